"""The IDX files of MNIST and Fashion-MNIST."""

import gzip
import hashlib
import math
import struct
import zlib
from pathlib import Path

import numpy as np

from fl_bridge.data.dataset import Split, check_size
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming

_FILES = [
    f"{split}-{content}-ubyte"
    for split in ("train", "t10k")
    for content in ("images-idx3", "labels-idx1")
]
_TRAINING_LABELS_MD5 = {
    "a25bea736e30d166cdddb491f175f624": "mnist",
    "9018921c3c673c538a1fc5bad174d6f9": "fashion-mnist",
}


def find_files(folder: Path) -> list[Path] | None:
    """Return the folder's four files, gzipped or not, or None if it has none of them."""
    present = {
        path.name.lower().replace(".idx", "-idx"): path
        for path in (folder.iterdir() if folder.is_dir() else ())
        if path.is_file()
    }
    found = {name: present.get(name) or present.get(f"{name}.gz") for name in _FILES}
    paths = [path for path in found.values() if path]
    if missing := [name for name, path in found.items() if paths and not path]:
        raise InputError(f"{folder} lacks {' and '.join(missing)}. Copy all four files there.")
    return paths or None


def identify(files: list[Path]) -> str | None:
    """Tell MNIST from Fashion-MNIST, whose files have the same names. None for other data."""
    labels = _read_array(files[1], axes=1)
    canonical = struct.pack(">II", 0x801, len(labels)) + labels.tobytes()
    return _TRAINING_LABELS_MD5.get(hashlib.md5(canonical, usedforsecurity=False).hexdigest())


def read_splits(files: list[Path]) -> tuple[Split, Split]:
    train, test = (
        Split(_read_array(images, axes=3), _read_array(labels, axes=1))
        for images, labels in (files[:2], files[2:])
    )
    return train, test


def _read_array(path: Path, axes: int) -> Array:
    cure = "Delete it and get it again."
    with blaming(path):
        try:
            with path.open("rb") as raw:
                # By content: browsers unzip a download and keep its name.
                file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
                magic, *shape = struct.unpack(f">{1 + axes}I", file.read(4 + 4 * axes))
                if magic != 0x800 + axes:
                    raise InputError(f"this is not an IDX file of bytes with {axes} axes. {cure}")
                check_size(math.prod(shape))
                content = file.read(math.prod(shape) + 1)
        except (OSError, EOFError, zlib.error, struct.error) as error:
            raise InputError(f"it is cut off or unreadable ({error}). {cure}") from None
        if len(content) != math.prod(shape):
            raise InputError(
                f"it is cut off or damaged: it should hold {math.prod(shape):,} values. {cure}"
            )
    return np.frombuffer(content, np.uint8).reshape(shape)
