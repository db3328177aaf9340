"""Showing how far a run has come: a bar on a terminal, and a line per epoch in a log."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from fl_bridge.data.seeding import torch_restored
from fl_bridge.scores.metrics import in_words
from fl_bridge.training.display import Display, Terminal
from ota_blocks.core.errors import InputError

if TYPE_CHECKING:  # it imports PyTorch
    from fl_bridge.training.trainer import Trainer


class Progress:
    """Shows nothing."""

    owns_signals = True
    """Whether the process is ours, so that the run may catch Ctrl-C and SIGTERM."""

    def tell(self, text: str, level: int = logging.INFO) -> None:
        """Take what a sweep would only repeat for each of its points."""

    def follow(self, trainer: "Trainer", tests: Path) -> None:
        """Take what a window needs, before the first round. ``tests`` is metrics.csv."""

    def start(self, done: int, total: int) -> None:
        pass

    def advance(self) -> None:
        pass

    def tested(self, row: Mapping[str, float], ends_epoch: bool) -> None:
        pass

    def linger(self, status: str) -> None:
        """Called last, when the results are saved and announced."""


class TerminalProgress(Progress, ExitStack):
    _bar: "tqdm[Any]"

    def __init__(self, display: Display | None = None) -> None:
        super().__init__()
        self._display = display or Terminal()

    def tell(self, text: str, level: int = logging.INFO) -> None:
        self._display.tell(text, level)

    def start(self, done: int, total: int) -> None:
        self._bar = self.enter_context(self._display.bar(initial=done, total=total, unit=" rounds"))

    def advance(self) -> None:
        self._bar.update()

    def tested(self, row: Mapping[str, float], ends_epoch: bool) -> None:
        if self._display.has_a_bar:
            self._bar.set_postfix_str(f"epoch {row['epoch']}, {in_words(row)}", refresh=False)
        elif ends_epoch:
            self.tell(f"epoch {row['epoch']}, round {row['round']}: {in_words(row)}")


class CallersProgress(TerminalProgress):
    """For a run in a user's own process, which gets PyTorch's threads and generator back."""

    owns_signals = False

    def __init__(
        self, display: Display, callback: Callable[[dict[str, float]], object] | None
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError("callback must be a function, which is given each test's row")
        super().__init__(display)
        self._callback = callback

    def __enter__(self) -> "CallersProgress":
        self.enter_context(torch_restored())
        return self

    def tested(self, row: Mapping[str, float], ends_epoch: bool) -> None:
        super().tested(row, ends_epoch)
        if self._callback:
            self._callback(dict(row))
