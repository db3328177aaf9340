"""What it takes to conduct the rounds of a bench, whether its radios share a clock or not."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.channel.knowledge import as_known
from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.power import largest_scale
from ota_blocks.modem.reception import Reception
from ota_blocks.station.payload import Payload

# Channels are sounded again after a pause of this many seconds, and so are unheard devices.
FRESH_SECONDS = 1.0


class ChannelReport(NamedTuple):
    """What is known of each device before a round."""

    gains: Array
    mean_powers: Array
    heard: Array
    """Who is there at all."""
    usable: Array
    fading: Array
    """Who may send, and who may not only because of a fade that will pass."""
    noise: float
    """The variance of the noise on a received symbol."""


def gain_unit(gains: Array) -> float:
    """The root of the mean |h|² of the devices that are heard. Schemes see gains in this unit."""
    return float(np.sqrt(np.mean(np.abs(gains[gains != 0]) ** 2))) if gains.any() else 1.0


def inverted(gains: Array, active: Array) -> Array:
    """The factors 1 / h, and 0 for those that are silent."""
    return np.divide(1, gains.astype(complex), out=np.zeros(len(gains), complex), where=active)


class Precoded(NamedTuple):
    fields: Fields
    factors: Array
    scale: float
    powers: Array
    """(K,) means of |x|² of the data symbols as sent, for a transmitter's full scale of 1."""


class SumRequest(NamedTuple):
    """One round's sum, as the stages ask for it."""

    payload: Payload
    active: Array
    fields: Fields
    """For the devices' frames."""
    knowledge: str
    planned: Array
    """Each device's factor times what it knew of its channel: 1 where it inverts that."""
    weights: Array
    """What a device counts for in the estimate, over the plan's share. 0 if it is absent."""
    is_carried: bool
    """Whether a device keeps for later what it does not get through."""
    is_scheduled: bool
    """Whether a scheme's own plan chose the devices, so that silence is not to be made up for."""
    parts: tuple[tuple[int, int], ...] = ()
    """As a burst's: the symbols that are still missing, if some have come."""

    def fitted(self, burst: Burst, precoded: Precoded) -> Burst:
        """The data `burst` with only those parts, and at the scale of the `precoded` symbols."""
        symbols = sum(end - begin for begin, end in self.parts) or self.payload.length
        return replace(burst, symbols=symbols, parts=self.parts, scale=precoded.scale)

    def precoded(self, gains: Array, peaks: Array, amplitude: float) -> Precoded:
        """For devices that now assume these `gains`, at the largest scale that saturates nothing.

        The plan stays, also in a repeat: the factors follow the gains, to arrive as it wanted.
        """
        unit = gain_unit(gains)
        known = unit * as_known(gains / unit, self.knowledge, np.abs(gains) / unit)
        factors = (self.planned * inverted(known, self.active)).astype(np.complex64)
        arriving = peaks * np.abs(factors * gains)
        scale = largest_scale(arriving[self.active], gains[self.active], amplitude)
        powers = scale**2 * self.payload.powers * np.square(np.abs(factors), dtype=float)
        return Precoded(self.fields | {"scale": scale}, factors, scale, powers)


class Sum(NamedTuple):
    """An accepted data burst. Its unspoiled symbols estimate `scale` times the devices' sum."""

    burst: Burst
    reception: Reception
    time: float
    """Of its centre, in seconds on the transmitters' common time."""
    precoded: Precoded
    figures: dict[str, float | Array]
    """For the report: one number, or one for each device."""
    missed: Array | None = None
    """The share of each device's values that a fade took, and that carry is to send again."""


class RoundController(Protocol):
    """A method raises SpoiledBurstError if it is to be called again."""

    def survey(self, knows_fading: bool, threshold: float, present: Array) -> ChannelReport: ...

    def add_up(self, request: SumRequest) -> Sum: ...

    def probe(self, symbols: Array, fields: Fields) -> tuple[Reception, Reception]:
        """Sound all devices, then send (K, S) symbols from those that have any. Return both.

        The symbols come back uncorrected, and no coherence is asked for.
        """

    def sound(self) -> tuple[Reception, float]:
        """Return one sounding of all devices, however they fade, and its time."""

    def mend(self, fault: str) -> None:
        """Forget what may have led to a spoiled burst."""
