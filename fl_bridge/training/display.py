"""Where bars and news go: to our own terminal, or into a program or notebook that calls us."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

log = logging.getLogger(__name__)


class Display:
    """That of a caller's process, whose logging stays as it is."""

    def __init__(self, is_shown: bool = True) -> None:
        self._is_shown = is_shown

    @property
    def has_a_bar(self) -> bool:
        is_a_notebook = "ipykernel" in sys.modules and hasattr(sys.stderr, "pub_thread")
        return self._is_shown and (is_a_notebook or sys.stderr.isatty())

    def tell(self, text: str, level: int = logging.INFO) -> None:
        """Python shows no logged news unless asked, and what was guessed must be seen."""
        if self._is_shown and not log.isEnabledFor(level):
            tqdm.write(text, sys.stderr)
        log.log(level, "%s", text)

    @contextmanager
    def bar(self, **style: Any) -> Iterator["tqdm[Any]"]:
        with tqdm(disable=not self.has_a_bar, dynamic_ncols=True, **style) as bar:
            yield bar


class Terminal(Display):
    """That of the ``ota-fl`` command."""

    @contextmanager
    def bar(self, **style: Any) -> Iterator["tqdm[Any]"]:
        from tqdm.contrib.logging import logging_redirect_tqdm  # which warns in a notebook

        with super().bar(**style) as bar, logging_redirect_tqdm():
            yield bar
