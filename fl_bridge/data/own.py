"""Users' own data: an .npz, a folder of images by class, or a factory."""

import logging
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fl_bridge.data.dataset import MAX_INPUT_VALUES, Split, check_size
from fl_bridge.seeding import seeded_globally
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.randomness import generator
from ota_blocks.core.users_code import load_factory, users_code

HELD_OUT = 5
"""Data that has no test set gives one sample in this many to it."""
_IMAGE_SUFFIXES = (
    ".bmp",
    ".gif",
    ".jpeg",
    ".jpg",
    ".pgm",
    ".png",
    ".ppm",
    ".tif",
    ".tiff",
    ".webp",
)

log = logging.getLogger(__name__)


def read_npz(path: Path) -> tuple[Split, Split]:
    """Read ``x_train, y_train, x_test, y_test``, or ``x, y`` and hold a test set out."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 8 * MAX_INPUT_VALUES:
                raise InputError("it unpacks to more than a data set may hold in memory")
        with np.load(path, allow_pickle=False) as file:
            arrays = {name.lower(): file[name] for name in file.files}
    except (OSError, EOFError, ValueError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"it is cut off, or no .npz of plain arrays ({error}). Save it again with numpy.savez."
        ) from None
    if {"x_train", "y_train", "x_test", "y_test"} <= arrays.keys():
        train, test = (Split(arrays[f"x_{s}"], arrays[f"y_{s}"]) for s in ("train", "test"))
        return train, test
    if {"x", "y"} <= arrays.keys():
        return _hold_out(Split(arrays["x"], arrays["y"]))
    raise InputError(
        f"it has the arrays {', '.join(arrays)}. "
        "Name them x_train, y_train, x_test and y_test, or x and y."
    )


def read_image_folder(folder: Path) -> tuple[Split, Split]:
    """Read ``train/CLASS/*`` and ``test/CLASS/*``, or ``CLASS/*`` and hold a test set out."""
    parts = {path.name.lower(): path for path in _subfolders(folder)}
    test = parts.get("test") or parts.get("val")
    roots = [parts["train"], test] if "train" in parts and test else [parts.get("train", folder)]
    classes = [path.name for path in _subfolders(roots[0])]
    if len(classes) < 2:
        raise InputError(
            "a folder of images needs one subfolder for each class, and at least two. "
            "For IDX or CIFAR-10 files use --data-dir."
        )
    listed = [_labelled_files(root, classes) for root in roots]
    images = _read_images([path for files in listed for path, _ in files])
    everything = Split(images, np.array([label for files in listed for _, label in files]))
    if len(roots) == 1:
        return _hold_out(everything)
    return _divided(everything, np.arange(len(images)) >= len(listed[0]))


def call_factory(reference: str) -> tuple[Split, Split]:
    """Call a factory for (train, test): each (inputs, labels), or a PyTorch data set of pairs."""
    # A fixed seed, so that the data is the same at every run's seed, and on resuming.
    with seeded_globally(0), users_code(reference):
        made = load_factory(reference)()
        if not isinstance(made, (tuple, list)) or len(made) != 2:
            raise InputError(f"the factory must return (train, test), not a {type(made).__name__}")
        return _as_split(made[0]), _as_split(made[1])


def _as_split(made: Any) -> Split:
    if isinstance(made, (tuple, list)) and len(made) == 2:
        return Split(np.asarray(made[0]), np.asarray(made[1]))
    check_size(len(made) * np.size(np.asarray(made[0][0])))
    pairs = [made[index] for index in range(len(made))]
    return Split(np.stack([np.asarray(x) for x, _ in pairs]), np.array([int(y) for _, y in pairs]))


def _subfolders(folder: Path) -> list[Path]:
    return sorted(p for p in folder.iterdir() if p.is_dir() and not p.name.startswith((".", "__")))


def _labelled_files(root: Path, classes: list[str]) -> list[tuple[Path, int]]:
    files = []
    for folder in _subfolders(root):
        if folder.name not in classes:
            raise InputError(f"the class {folder.name} of {root.name} has no training images")
        paths = [
            path
            for path in sorted(folder.rglob("*"))
            if path.suffix.lower() in _IMAGE_SUFFIXES and not path.name.startswith(".")
        ]
        if not paths:
            raise InputError(f"{folder} has no images ({' '.join(_IMAGE_SUFFIXES)})")
        files += [(path, classes.index(folder.name)) for path in paths]
    return files


def _read_images(paths: list[Path]) -> Array:
    """Return (N, C, H, W) bytes, with one channel if every image is grey."""
    from PIL import Image, ImageOps

    images: list[Array] = []
    for path in paths:
        try:
            with Image.open(path) as image:
                if image.mode[0] in "IF":  # Pillow would clip these to 255 without a word
                    raise InputError(f"{path} has more than 8 bits. Put such data in an .npz.")
                images.append(np.asarray((ImageOps.exif_transpose(image) or image).convert("RGB")))
        except (OSError, SyntaxError, Image.DecompressionBombError) as error:
            raise InputError(f"{path} is cut off or no image ({error}). Remove it.") from None
        check_size(len(paths) * images[0].size)
        if images[-1].shape != images[0].shape:
            raise InputError(
                f"{path} has (height, width) = {images[-1].shape[:2]}, and {paths[0]} has "
                f"{images[0].shape[:2]}. Resize all images to one size."
            )
    stacked = np.stack(images).transpose(0, 3, 1, 2)
    return stacked[:, :1] if (stacked == stacked[:, :1]).all() else stacked


def _hold_out(everything: Split) -> tuple[Split, Split]:
    """The same samples are held out at every seed, so that runs can be compared."""
    if everything.labels.shape[:1] != everything.inputs.shape[:1] or not everything.labels.ndim:
        raise InputError("x and y must have one row for each sample")
    count = len(everything.labels)
    log.info("The data has no test set: %d of its %d samples become one.", count // HELD_OUT, count)
    return _divided(everything, generator(0, 0, "hold out").permutation(count) < count // HELD_OUT)


def _divided(everything: Split, is_test: Array) -> tuple[Split, Split]:
    train, test = (Split(*(array[rows] for array in everything)) for rows in (~is_test, is_test))
    return train, test
