"""Noticing that a file has changed which a node has imported. Python never reads it again."""

from collections.abc import Iterable
from pathlib import Path

from ota_blocks.core.catalogue import file_hash
from ota_blocks.core.errors import InputError
from ota_blocks.core.users_code import files_of
from ota_blocks.core.values import is_factory


class LoadedCode:
    """For the node's data set, model, loss and schemes, once those have been loaded."""

    def __init__(self, references: Iterable[str]) -> None:
        self._references = [*filter(is_factory, references)]
        self._hashes: dict[Path, str] = {}
        self.check()

    def check(self) -> None:
        """Otherwise a run would pass with the new files' hash, and learn with the old code."""
        for reference in self._references:
            run_anew = Path(reference.rpartition(":")[0])
            for file in files_of(reference) - {run_anew}:
                self._hashes.setdefault(file, file_hash(str(file)))
        for file, at_first in self._hashes.items():
            if file_hash(str(file)) != at_first:
                raise InputError(
                    f"its {file.name} has changed since the node imported it. Start the node again."
                )
