"""Writing files so that a reader, or a crash, never finds half of one."""

import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ota_blocks.core.arrays import Array


@contextmanager
def atomic_file(path: Path, sync: bool = True) -> Iterator[BinaryIO]:
    """Open a file that replaces ``path`` once it is complete and, with ``sync``, on disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            if sync:
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:  # a failed write does not say which file it was
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_atomically(path: Path, content: str | bytes) -> None:
    with atomic_file(path) as file:
        if isinstance(content, str):  # under an ASCII locale, paths hold their bytes as surrogates
            content = content.encode(errors="surrogateescape")
        file.write(content)


def write_arrays(path: Path, arrays: Mapping[str, Array], sync: bool = True) -> None:
    """Write an .npz file. ``np.savez`` leaves its archive open after an error."""
    with atomic_file(path, sync) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
