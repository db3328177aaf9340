"""Gains that were measured, or made elsewhere, and stored in an .npz file."""

import zipfile
import zlib
from collections.abc import Sequence

import numpy as np

from ota_blocks.channels.channel import Channel
from ota_blocks.channels.draw import Draw
from ota_blocks.core.arrays import Array
from ota_blocks.core.catalogue import Origin, file_hash
from ota_blocks.core.errors import InputError, blaming

SUFFIX, FORMAT_VERSION = ".npz", 1
MOST_GAINS = 5 * 10**7
_LAYOUT = (
    "(rounds, devices), (rounds, devices, antennas) or (rounds, devices, antennas, subcarriers)"
)
_SIZES = 1e-15, 1e15
"""Of a device's root mean square, so that its square fits float32."""


class Trace(Channel):
    """Each coherence block takes the next row. Where it has subcarriers, those are its paths."""

    def __init__(self, path: str) -> None:
        super().__init__()
        with blaming(path):
            self.h = _checked(_read(path))
        """(devices, antennas, subcarriers, rows)."""
        self.origin = Origin(path, path, file_hash(path))
        self.subcarriers = self.h.shape[2] if self.h.shape[2] > 1 else None

    def delays(self) -> Sequence[float]:
        return [0] * self.h.shape[2]

    def gains(self, draw: Draw) -> Array:
        times = draw.shape[3]
        return self.h[..., (draw.round * times + np.arange(times)) % self.h.shape[3]]

    def check_fits(self, devices: int, antennas: int, subcarriers: int | None) -> None:
        sizes = {"devices": (self.h.shape[0], devices), "antennas": (self.h.shape[1], antennas)}
        if self.subcarriers:
            sizes["subcarriers"] = self.subcarriers, subcarriers or 1
        for name, (own, wanted) in sizes.items():
            if own != wanted:
                raise InputError(
                    f"{self.origin.name} has {own} {name}, and the link {wanted}. Give --{name} "
                    f"{own}, or store h as {_LAYOUT}. For subcarriers on one antenna, "
                    "that is h[:, :, None]."
                )


def _read(path: str) -> Array:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 17 * MOST_GAINS:
                raise _too_large()
        with np.load(path, allow_pickle=False) as file:
            keys = {key.lower(): key for key in file.files}
            if "format_version" in keys and not file[keys["format_version"]] <= FORMAT_VERSION:
                raise InputError("it is from a later ota-fl. Update this one.")
            if "h" not in keys:
                found = ", ".join(file.files) or "none"
                raise InputError(f"it has no array h, but {found:.200}. Save it with h=gains.")
            return np.asarray(file["h" if "h" in file.files else keys["h"]])
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except (OSError, EOFError, ValueError, TypeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"it is damaged, or no .npz of plain arrays ({error}). Save it with np.savez."
        ) from None


def _checked(h: Array) -> Array:
    if h.ndim not in (2, 3, 4) or not h.size:
        raise InputError(f"h has the shape {h.shape}. It must be {_LAYOUT}.")
    if h.size > MOST_GAINS:
        raise _too_large()
    if h.dtype.kind != "c":
        raise InputError(
            f"h must be complex, not {h.dtype}, so that no power or dB is taken for a gain. For "
            "magnitudes |h|, save h.astype(complex)."
        )
    if not np.isfinite(h).all():
        row, device, *_ = np.argwhere(~np.isfinite(h))[0]
        raise InputError(f"h has NaN or infinity, first in round {row} of device {device}. Cut it.")
    h = np.moveaxis(h.reshape(*h.shape, *[1] * (4 - h.ndim)), 0, -1)
    for device, own in enumerate(h):
        if not _SIZES[0] < np.sqrt(np.mean(np.square(np.abs(own), dtype=float))) < _SIZES[1]:
            raise InputError(
                f"device {device}'s gains are all 0, or their size is not between {_SIZES[0]:g} "
                f"and {_SIZES[1]:g}. Leave it out, or scale h."
            )
    return h.astype(np.complex64)


def _too_large() -> InputError:
    return InputError(f"it is above the limit of {MOST_GAINS:,} gains. Keep fewer rounds.")
