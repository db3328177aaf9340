"""What a node keeps between rounds, on its own disk: carry's buffers and a scheme's memory.

Each attempt at a round writes a new file. The base station's ledger says which of them counts.
"""

import os
import zipfile
from collections.abc import Collection
from pathlib import Path

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.files import write_arrays
from ota_blocks.core.toml_file import check_format_version

FORMAT_VERSION = 1
State = dict[str, Array]


def usual_folder(node: str) -> Path:
    data = os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share"
    return Path(data, "ota-fl", "nodes", node)


class Journal:
    """For one run. Attempt 0 stands for the start, where nothing is kept yet."""

    def __init__(self, folder: Path, run: int) -> None:
        self.run, self.folder = run, folder / f"run-{run:d}"
        self._at_hand: dict[int, State] = {}
        self._on_disk_for_sure: set[int] = set()

    def read(self, attempt: int) -> State:
        if attempt and attempt not in self._at_hand:
            self._at_hand[attempt] = self._load(self._path(attempt))
        return self._at_hand.get(attempt, {})

    def write(self, attempt: int, state: State, start: int, keep: Collection[int]) -> None:
        """Remove all others, but the one that it came from and those that checkpoints ``keep``."""
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Waiting for the disk in every round would be slow, and only a power cut needs it.
        versioned = state | {"format_version": np.array(FORMAT_VERSION)}
        write_arrays(self._path(attempt), versioned, sync=False)
        for number in set(keep) - self._on_disk_for_sure:
            self._sync(self._path(number))
        self._on_disk_for_sure = set(keep)
        self._at_hand = {start: self.read(start), attempt: state}
        kept = {self._path(number) for number in (attempt, start, *keep)}
        for path in set(self.folder.iterdir()) - kept:
            path.unlink()

    def _path(self, attempt: int) -> Path:
        return self.folder / f"{attempt:d}.npz"

    def _sync(self, path: Path) -> None:
        if path.exists():  # the checkpoint also names the other nodes' attempts
            with path.open("rb") as file:
                os.fsync(file.fileno())

    def _load(self, path: Path) -> State:
        with blaming(path):
            try:
                with np.load(path, allow_pickle=False) as file:
                    state = dict(file)
                version = int(state.pop("format_version"))
            except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
                raise InputError("this file is missing or damaged") from None
            check_format_version(version, FORMAT_VERSION)
        return state
