"""Image files of any usual mode and size, as one array."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import ExifTags, Image, ImageOps

from fl_bridge.data.corrections import Correction
from fl_bridge.data.dataset import check_size
from fl_bridge.data.reading import Reading
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

LONGEST_SIDE = 128
"""Of images that have no size in common, and are resized anyway."""
_GROUNDS = {"white": 255, "black": 0, "grey": 128}
_LEAST_CONTRAST = 48


class _Header(NamedTuple):
    size: tuple[int, int]
    is_grey: bool
    full_scale: int | None
    """None for floats and 32-bit integers, which have none."""
    is_animated: bool


def read_images(paths: list[Path], reading: Reading) -> Array:
    """Return (N, C, H, W), with one channel if all are grey: bytes, or floats if any is deeper."""
    headers = [_header(path) for path in paths]
    width, height = size = _common_size([header.size for header in headers], reading)
    channels = 1 if all(header.is_grey for header in headers) else 3
    check_size(len(paths) * channels * height * width, len(paths), "Add --image-size, such as 64.")
    is_deep = _check_depths(paths, headers, reading)
    if count := sum(header.is_animated for header in headers):
        reading.notes.append(f"{count:,} files have several frames, of which the first is used.")

    images = np.empty((len(paths), channels, height, width), np.float32 if is_deep else np.uint8)
    opacities = {}
    for index, (path, header) in enumerate(zip(paths, headers, strict=True)):
        pixels, opacity = _pixels(path, header, size)
        images[index] = (
            pixels[:channels] / (header.full_scale or 1) if is_deep else pixels[:channels]
        )
        if opacity is not None:
            opacities[index] = opacity
    if opacities:
        _put_on_ground(images, opacities, reading)
    if reading.schema and reading.schema.are_bytes and is_deep and headers[0].full_scale:
        reading.notes.append("They get the training host's 8 bits.")
        images = np.rint(255 * images.clip(0, 1)).astype(np.uint8)
    return images[:, :1] if all((image == image[:1]).all() for image in images) else images


def _header(path: Path) -> _Header:
    with _opened(path) as image:
        size, mode = image.size, image.mode
        if "exif" in image.info and image.getexif().get(ExifTags.Base.Orientation) in (5, 6, 7, 8):
            size = size[::-1]
        has_16_bits = mode.startswith("I;16") or (mode == "I" and image.format != "TIFF")
        full_scale = 65535 if has_16_bits else None if mode in ("I", "F") else 255
        is_animated = image.format != "MPO" and getattr(image, "is_animated", False)
        return _Header(size, mode[0] in "1IF" or mode in ("L", "LA"), full_scale, is_animated)


def _common_size(sizes: list[tuple[int, int]], reading: Reading) -> tuple[int, int]:
    ((size, count),) = Counter(sizes).most_common(1)
    if reading.schema and len(reading.schema.shape) == 3:
        _, height, width = reading.schema.shape
        if resized := sum(other != (width, height) for other in sizes):
            reading.notes.append(
                f"{resized:,} images are resized to the training host's {height} × {width}."
            )
        return width, height
    if side := reading.options.image_size:
        size = side, side
    elif 2 * count <= len(sizes):
        median = np.median(sizes, axis=0)
        width, height = np.ceil(median * min(1, LONGEST_SIDE / median.max())).astype(int).tolist()
        size = width, height
    if resized := sum(other != size for other in sizes):
        cure = "" if side else " --image-size chooses another size."
        reading.notes.append(f"{resized:,} images are resized to {size[1]} × {size[0]}.{cure}")
    return size


def _check_depths(paths: list[Path], headers: list[_Header], reading: Reading) -> bool:
    """Return whether any image has more than 8 bits."""
    examples = {header.full_scale: path for path, header in zip(paths, headers, strict=True)}
    if None in examples and len(examples) > 1:
        raise InputError(
            f"{examples[None]} has 32 bits and no full scale, so it cannot be compared with the "
            "images that have 8 or 16. Save all with one depth."
        )
    if 65535 in examples:
        reading.notes.append("There are 16-bit images, so each is read as a share of full scale.")
    return examples.keys() != {255}


def _pixels(path: Path, header: _Header, size: tuple[int, int]) -> tuple[Array, Array | None]:
    """Return (C, H, W) values, and the (H, W) opacity of an image that is transparent anywhere."""
    with _opened(path) as stored:
        image = ImageOps.exif_transpose(stored) or stored
        if header.full_scale != 255:
            image = Image.fromarray(np.asarray(image, np.float32))
        elif "transparency" in image.info or image.mode in ("LA", "PA", "RGBA"):
            image = image.convert("RGBA")
        else:
            image = image.convert("L" if header.is_grey else "RGB")
        if image.size != size:
            image = image.resize(size, Image.Resampling.BILINEAR)
        pixels = np.atleast_3d(np.asarray(image)).transpose(2, 0, 1)
    return pixels[:3], pixels[3].copy() if len(pixels) == 4 and pixels[3].min() < 255 else None


def _put_on_ground(images: Array, opacities: dict[int, Array], reading: Reading) -> None:
    """Use one ground for all: the first against which hardly any drawing vanishes."""
    unit = 1 if images.dtype == np.uint8 else 1 / 255
    grounds = np.reshape([*_GROUNDS.values()], (-1, 1, 1, 1))
    contrasts = np.array(
        [
            (np.abs(images[index] / unit - grounds) * (opacity / 255)).max(axis=(1, 2, 3))
            for index, opacity in opacities.items()
        ]
    )
    lost = (contrasts < np.minimum(_LEAST_CONTRAST, contrasts.max(axis=1, keepdims=True) / 4)).sum(
        0
    )
    name, ground = list(_GROUNDS.items())[lost.argmin()]
    for index, opacity in opacities.items():
        mixed = ground * unit + (images[index] - float(ground * unit)) * (opacity / 255)
        images[index] = mixed.round() if unit == 1 else mixed
    reading.notes.append(f"{len(opacities):,} images are transparent, and are put on {name}.")
    reading.corrections.append(Correction("ignored the transparency of its images", since=3))


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    try:
        with Image.open(path) as image:
            yield image
    except (OSError, SyntaxError, ValueError, EOFError, Image.DecompressionBombError) as error:
        raise InputError(f"{path} is cut off or no image ({error}). Remove it.") from None
