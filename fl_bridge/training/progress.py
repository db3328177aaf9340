"""Showing how far a run has come: a bar on a terminal, and a line per epoch in a log."""

import logging
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from fl_bridge.scores.metrics import in_words

if TYPE_CHECKING:  # it imports PyTorch
    from fl_bridge.training.trainer import Trainer

log = logging.getLogger(__name__)


class Progress:
    """Shows nothing."""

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

    def tell(self, text: str, level: int = logging.INFO) -> None:
        log.log(level, "%s", text)

    def start(self, done: int, total: int) -> None:
        self._bar = self.enter_context(
            tqdm(initial=done, total=total, unit=" rounds", disable=None, dynamic_ncols=True)
        )
        self.enter_context(logging_redirect_tqdm())

    def advance(self) -> None:
        self._bar.update()

    def tested(self, row: Mapping[str, float], ends_epoch: bool) -> None:
        if sys.stderr.isatty():
            self._bar.set_postfix_str(f"epoch {row['epoch']}, {in_words(row)}", refresh=False)
        elif ends_epoch:
            log.info("epoch %d, round %d: %s", row["epoch"], row["round"], in_words(row))
