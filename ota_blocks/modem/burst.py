"""What a burst holds, and where. Transmitters and the receiver share nothing else.

    zeros | slot 0 … slot K−1 | payload | slot K−1 … slot 0 | zeros

Device k sends pilots in its two slots, alone and without inverting its channel. The first slots
are the preamble. The last mirror them, so that every device is measured about the same instant,
the burst's centre. In the payload all active devices send at once: data, and between the data
tracking pilots. A sounding is a burst whose payload is blank.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL

# Lengths in symbols.
PILOTS = 64
GUARD = 16
TRACKING_INTERVAL = 32
BLANK = 512
# How far apart, in samples, devices may arrive before their delays are corrected.
DELAY_RANGE = 32


@dataclass(frozen=True)
class Burst:
    """All that the receiver knows of a burst. Every field is a JSON value."""

    serial: int
    """Chooses the pilots, so that an earlier burst is never taken for this one."""
    devices: int
    sample_rate: float
    frequency: float
    """The centre of the signal, in Hz."""
    amplitude: float
    """Of the pilots and the largest data symbol, as a fraction of a transmitter's full scale."""
    padding: int
    """Zero symbols at each end, which hold a radio's switching transients."""
    symbols: int = 0
    """Data symbols; none in a sounding."""
    active: tuple[int, ...] = ()
    """The devices that send the payload."""
    tracking_level: float = 0.0
    """The amplitude at which each active device's tracking pilots should arrive."""
    probe: bool = False
    """A probe's data is not interrupted by tracking pilots, and is not corrected by them."""
    free: bool = False
    """Its transmitters share no clock, so there is no common phase for tracking pilots to show."""
    search: bool = False
    """It has only the first slots, and so much padding that the devices may be far apart."""

    @cached_property
    def _interval(self) -> int:
        return self.symbols if self.probe or self.free else TRACKING_INTERVAL

    @cached_property
    def _payload(self) -> int:
        if not self.symbols:
            return BLANK
        return self.symbols + -(-self.symbols // self._interval) + 1

    @cached_property
    def length(self) -> int:
        """The whole burst, in symbols."""
        return 2 * (self.padding + self.devices * (PILOTS + GUARD)) + self._payload

    @property
    def kind(self) -> str:
        return "data" if self.symbols else "search" if self.search else "sounding"

    @property
    def samples(self) -> int:
        return self.length * SAMPLES_PER_SYMBOL

    @property
    def centre(self) -> float:
        """The instant to which measured gains refer, in samples from the burst's start."""
        return (self.length - 1) / 2 * SAMPLES_PER_SYMBOL

    @cached_property
    def slot_positions(self) -> Array:
        """The symbol index of every pilot: (2, devices, PILOTS), first slots then last."""
        first = self.padding + (PILOTS + GUARD) * np.arange(self.devices)
        return np.stack([first, self.length - PILOTS - first])[..., None] + np.arange(PILOTS)

    @cached_property
    def tracking_positions(self) -> Array:
        """Tracking pilots open and close the payload, with TRACKING_INTERVAL data between two."""
        inside = np.append(np.arange(0, self._payload - 1, self._interval + 1), self._payload - 1)
        return inside + (self.length - self._payload) // 2

    @cached_property
    def data_positions(self) -> Array:
        index = np.arange(self.symbols)
        return self.tracking_positions[0] + 1 + index + index // self._interval

    @cached_property
    def slot_pilots(self) -> Array:
        """±1, shaped as `slot_positions`. Real pilots keep delay and frequency errors apart."""
        return self._signs(0, self.slot_positions.size).reshape(self.slot_positions.shape)

    @cached_property
    def tracking_pilots(self) -> Array:
        return self._signs(1, len(self.tracking_positions))

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Burst":
        """The inverse of `dataclasses.asdict`, after a trip through JSON."""
        return cls(**{**fields, "active": tuple(fields["active"])})

    def _signs(self, purpose: int, count: int) -> Array:
        # NumPy keeps a bit generator's raw stream fixed, so any two hosts agree on the pilots.
        return 1.0 - 2.0 * (np.random.PCG64([self.serial, purpose]).random_raw(count) & 1)
