"""What a run must remember to carry on, and its checkpoint file."""

import json
import zipfile
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.files import write_arrays
from ota_blocks.core.toml_file import check_format_version

FORMAT_VERSION = 4
"""Version 2 lacks ``optimizer``, and 1 also ``pilots``, ``file_hashes``, ``versions``, ``notes``.

Version 3 has the same fields. The version also tells which data and models were still misread.
"""
_ARRAY_GROUPS = ("link", "buffers", "magnitudes", "optimizer")


@dataclass
class State:
    """Randomness is a function of the round, so no generator is among these."""

    weights: Array
    data_fingerprint: str
    untrained_loss: float
    round: int = 0
    """Rounds done."""
    seconds: float = 0.0
    symbols: int = 0
    pilots: int | None = None
    is_stand_in: bool = False
    since_test: dict[str, float] = field(default_factory=dict)
    """Sums over the rounds since the last test."""
    setting_changes: list[dict[str, Any]] = field(default_factory=list)
    file_hashes: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each user's file that the run depends on, by the option that names it."""
    versions: dict[str, str] = field(default_factory=dict)
    """Of the libraries that ran the last round."""
    notes: list[dict[str, Any]] = field(default_factory=list)
    """What a reader of the results must know, each with the round after which it happened."""
    table_bytes: dict[str, int] = field(default_factory=dict)
    """How much of each CSV file belongs to these rounds."""
    link: dict[str, Array] = field(default_factory=dict)
    buffers: dict[str, Array] = field(default_factory=dict)
    magnitudes: dict[str, Array] = field(default_factory=dict)
    """Sums of the devices' mean |g|, over the ``first`` epoch and over the ``last``."""
    optimizer: dict[str, Array] = field(default_factory=dict)
    format_version: int = FORMAT_VERSION
    """Of the file that it was loaded from."""

    def save(self, path: Path) -> None:
        plain = {f.name: getattr(self, f.name) for f in fields(self)}
        arrays = {"weights": plain.pop("weights")}
        for group in _ARRAY_GROUPS:
            arrays |= {f"{group}/{name}": array for name, array in plain.pop(group).items()}
        arrays["state"] = np.array(json.dumps(plain | {"format_version": FORMAT_VERSION}))
        write_arrays(path, arrays)

    @classmethod
    def load(cls, path: Path) -> "State":
        with blaming(path):
            try:
                with np.load(path, allow_pickle=False) as file:
                    plain = json.loads(str(file["state"]))
                    check_format_version(plain["format_version"], FORMAT_VERSION)
                    state = cls(file["weights"], **plain)
                    for key in file.files:
                        group, _, name = key.partition("/")
                        if group in _ARRAY_GROUPS:
                            getattr(state, group)[name] = file[key]
            except InputError:
                raise
            except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
                raise InputError(
                    "this checkpoint is damaged. Delete it to resume from the first round."
                ) from None
        return state
