"""IDX files, as MNIST, Fashion-MNIST, KMNIST and EMNIST come."""

import gzip
import math
import re
import struct
import zlib
from pathlib import Path

import numpy as np

from fl_bridge.data.dataset import Split, check_size
from fl_bridge.data.reading import listed
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming

_NAME = re.compile(r"(.*?)(train|t10k|test)[-_.](images|labels)[-_.]idx\d[-_.]ubyte(\.gz)?")
_KINDS = [(split, content) for split in ("train", "test") for content in ("images", "labels")]
_CHECKSUMS = {
    "mnist": (0xF3639B56, 0xBA07E8EF, 0xE4CA5F57, 0xEE8604D9),
    "fashion-mnist": (0xAE65DCCD, 0x2ED6E46A, 0x12728439, 0x242BC73F),
}
"""The CRC-32 of the values in each of the four files."""


def find_files(folder: Path, prefix: str | None = None) -> list[Path] | None:
    """Return the four files of the folder's data set, gzipped or not, or None if it has none."""
    sets = _sets_in(folder)
    if not sets:
        return None
    if prefix is None and "" not in sets and len(sets) > 1:
        raise InputError(
            f"{folder} holds several data sets: {listed(name.strip('-_.') for name in sets)}. "
            "Name any one file of yours in --dataset."
        )
    prefix = min(sets) if prefix is None else prefix
    if missing := [f"{prefix}{'-'.join(kind)}" for kind in _KINDS if kind not in sets[prefix]]:
        raise InputError(f"{folder} lacks {' and '.join(missing)}. Copy all four files there.")
    return [sets[prefix][kind] for kind in _KINDS]


def files_beside(path: Path) -> list[Path] | None:
    """Return the four files of which this is one, or None if it has no IDX file's name."""
    match = _NAME.fullmatch(path.name.lower())
    return find_files(path.parent, match[1]) if match else None


def place_of(files: list[Path]) -> Path:
    """Return what ``--dataset`` takes for these files."""
    return files[0].parent if len(_sets_in(files[0].parent)) == 1 else files[0]


def named_by_labels(files: list[Path]) -> str | None:
    """Tell quickly MNIST from Fashion-MNIST, whose files have the same names."""
    checksum = zlib.crc32(_read_array(files[1], axes=1).data)
    return next((name for name, sums in _CHECKSUMS.items() if sums[1] == checksum), None)


def identify(splits: tuple[Split, Split]) -> str | None:
    """Return the name of a public data set only if every value is that one's."""
    found = tuple(zlib.crc32(array.data) for split in splits for array in split)
    return next((name for name, sums in _CHECKSUMS.items() if sums == found), None)


def _sets_in(folder: Path) -> dict[str, dict[tuple[str, str], Path]]:
    """Return the files by their prefix and their kind. An unpacked one wins over its archive."""
    sets: dict[str, dict[tuple[str, str], Path]] = {}
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        match = _NAME.fullmatch(path.name.lower())
        if match and path.is_file() and not path.name.startswith("."):
            kind = match[2].replace("t10k", "test"), match[3]
            sets.setdefault(match[1], {}).setdefault(kind, path)
    return sets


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
