"""Running a trainer to its end, with tests, tables and checkpoints on the way."""

import logging
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fl_bridge.training.federation import DivergedError
from fl_bridge.training.folder import RunFolder
from fl_bridge.training.progress import Progress
from fl_bridge.training.record import note_warnings
from fl_bridge.training.scalar_board import ScalarBoard
from fl_bridge.training.table import Table
from fl_bridge.training.trainer import Trainer
from ota_blocks.core.errors import LinkError

CHECKPOINT_SECONDS = 5.0

log = logging.getLogger(__name__)


class Loop:
    def __init__(self, trainer: Trainer, folder: RunFolder, progress: Progress) -> None:
        self._trainer, self._folder, self._progress = trainer, folder, progress
        self._metrics, self._rounds = (
            Table(path, trainer.state.table_bytes.get(path.name, 0))
            for path in (folder.metrics, folder.rounds)
        )
        self._board: ScalarBoard | None = None
        self._clock = time.perf_counter()
        self._was_silent = False

    def run(self) -> tuple[str, str]:
        """Return the run's status, and the reason if that is not "finished"."""
        if not self._trainer.options.tensorboard:
            return self._run()
        with ScalarBoard(self._folder) as self._board:
            return self._run()

    def _run(self) -> tuple[str, str]:
        trainer, state = self._trainer, self._trainer.state
        self._progress.follow(trainer, self._metrics.path)
        self._progress.start(state.round, trainer.total_rounds)
        try:
            with _stop_requests(self._progress.owns_signals) as stop:
                while state.round < trainer.total_rounds and not stop.is_set():
                    self._round()
                    if time.perf_counter() - self._clock > CHECKPOINT_SECONDS:
                        self._checkpoint()
                self._checkpoint()
            if state.round < trainer.total_rounds:
                return "interrupted", "it was interrupted"
            # After the checkpoint, so that an extended run has the rows of an unbroken one.
            if not trainer.test_is_due:
                self._test()
        except DivergedError as error:
            self._count_time()
            message = (
                f"The model diverged after round {state.round}: {error}. A lower learning rate "
                "prevents that. With phase noise, so may less of it, or the practical estimator."
            )
            if trainer.options.learns_on_nodes:
                message += " If a warning named a node's data, check that first."
            return "diverged", message
        except LinkError as error:
            self._count_time()
            note_warnings(state, trainer.link)
            # A dead link has no state to give, and then the last checkpoint stands.
            with suppress(LinkError):
                self._checkpoint()
            return "failed", str(error)
        return "finished", ""

    def _round(self) -> None:
        figures = self._trainer.step()
        if self._trainer.link.on_radios:
            self._rounds.append(figures)
        self._progress.advance()
        if self._trainer.test_is_due:
            self._test()

    def _test(self) -> None:
        trainer = self._trainer
        row = trainer.test()
        self._metrics.append(row)
        if self._board:
            self._board.add(row)
        if row.get("power") == 0 and not self._was_silent:
            log.warning(
                "No device has sent anything since the last test, so the model learns nothing. "
                "Is threshold too high, or abstain_below, or does a scheme's plan choose nobody?"
            )
        self._was_silent = row.get("power") == 0
        self._progress.tested(row, trainer.at_end_of_epoch)
        trainer.check_loss(row["test_loss"])

    def _checkpoint(self) -> None:
        state = self._trainer.state
        state.link = self._trainer.link.state_dict()
        note_warnings(state, self._trainer.link)
        state.buffers = self._trainer.learner.buffers()
        state.table_bytes = {
            table.path.name: table.sync() for table in (self._metrics, self._rounds)
        }
        self._count_time()
        state.save(self._folder.checkpoint)

    def _count_time(self) -> None:
        previous, self._clock = self._clock, time.perf_counter()
        self._trainer.state.seconds += self._clock - previous


@contextmanager
def _stop_requests(owns_signals: bool) -> Iterator[threading.Event]:
    """Let Ctrl-C and SIGTERM end the run between two rounds. A second one ends it at once."""
    requested = threading.Event()

    def request(*_: object) -> None:
        if requested.is_set():
            raise KeyboardInterrupt
        requested.set()

    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if owns_signals and on_main_thread else ()
    previous = {number: signal.signal(number, request) for number in numbers}
    try:
        yield requested
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
