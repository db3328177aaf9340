"""What a burst holds, and where. Transmitters and the receiver share nothing else.

    zeros | slot 0 … slot K−1 | payload | slot K−1 … slot 0 | zeros

Device k sends pilots in its two slots, alone and without inverting its channel. The first slots
are the preamble. The last mirror them, so that every device is measured about the same instant,
the burst's centre. In the payload all active devices send at once: data, and between the data
tracking pilots. Between them too are blanks, in which nobody sends, so that whatever is heard
there is another user of the band. A sounding is a burst whose payload is empty.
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
SOUNDING_GAP = 512
# The data is judged and repeated in segments of this length. Each has a blank in its middle.
SEGMENT = TRACKING_INTERVAL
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
    parts: tuple[tuple[int, int], ...] = ()
    """In a repeat of only some of a round's symbols: where each stretch begins and ends."""
    scale: float = 1.0
    """What the devices multiply the data by. A repeat's may differ from its first burst's."""
    version: int = 2
    """Recordings of version 1 have no blanks, and are received with no regard for other users."""

    @cached_property
    def _interval(self) -> int:
        return self.symbols if self.probe or self.free else TRACKING_INTERVAL

    @cached_property
    def _has_blanks(self) -> bool:
        return self.version > 1 and not self.probe

    def _blanks_before(self, index: Any) -> Any:
        return (index + SEGMENT // 2) // SEGMENT * self._has_blanks

    @cached_property
    def _payload(self) -> int:
        if not self.symbols:
            return SOUNDING_GAP
        pilots = -(-self.symbols // self._interval) + 1
        return self.symbols + pilots + self._blanks_before(self.symbols - 1)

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
        data = self.data_positions
        return np.append(data[:: self._interval] - 1, data[-1] + 1)

    @cached_property
    def data_positions(self) -> Array:
        index, first = np.arange(self.symbols), (self.length - self._payload) // 2 + 1
        return first + index + index // self._interval + self._blanks_before(index)

    @cached_property
    def blank_positions(self) -> Array:
        """One for each segment, but for a last one that ends before its middle."""
        positions = self.data_positions[SEGMENT // 2 :: SEGMENT] - 1
        return positions if self._has_blanks else positions[:0]

    @cached_property
    def picked(self) -> Array:
        """Which of the round's symbols the data are."""
        return np.concatenate([np.arange(*part) for part in self.parts or [(0, self.symbols)]])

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
        parts = tuple((begin, end) for begin, end in fields.get("parts", ()))
        return cls(**{"version": 1, **fields, "active": tuple(fields["active"]), "parts": parts})

    def _signs(self, purpose: int, count: int) -> Array:
        # NumPy keeps a bit generator's raw stream fixed, so any two hosts agree on the pilots.
        return 1.0 - 2.0 * (np.random.PCG64([self.serial, purpose]).random_raw(count) & 1)
