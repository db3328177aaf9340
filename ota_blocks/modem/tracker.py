"""What the base station believes of each device's channel, and feeds back to it."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import PILOTS, Burst
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL
from ota_blocks.modem.receiver import Reception

# An offset is corrected only if it is this many deviations of the noise from zero, ...
SIGNIFICANCE = 5.0
# ... and more than the oscillators' own phase noise would feign: in Hz within one burst, and in
# radians from one burst to the next.
LEAST_OFFSET = 2.0
LEAST_TURN = 0.02
# The error power of a symbol that is sampled one sample off, for these pulses.
TIMING_LOSS = 1.8 / SAMPLES_PER_SYMBOL**2


class Tracker:
    """Each device's gain, delay (samples) and own frequency offset (Hz). Times are in seconds.

    Devices apply `delays` and `offsets` to their whole bursts, so a reception shows what is left
    of them. What all devices share is not tracked: the receiver removes it from each burst.
    """

    def __init__(self, devices: int) -> None:
        self.gains: Array = np.zeros(devices, complex)
        self.delays: Array = np.zeros(devices)
        self.offsets: Array = np.zeros(devices)
        self.time = -np.inf
        self.bursts = 0
        """How many have been measured since `restart`. It takes two to know the offsets."""

    def restart(self) -> None:
        """Forget the phases and offsets. Delays stay, to keep the devices in their slots."""
        self.offsets = np.zeros_like(self.offsets)
        self.time, self.bursts = -np.inf, 0

    def gains_at(self, time: float) -> Array:
        if not self.bursts:
            return self.gains
        return self.gains * np.exp(2j * np.pi * self.offsets * (time - self.time))

    def update(self, reception: Reception, time: float) -> None:
        """Take in a burst whose centre was at `time`."""
        strongest = int(np.argmax(np.abs(reception.gains)))
        if self.bursts:
            # The phase gained since the last burst gives the offset some 30 times more finely
            # than one burst can. That precision is what it takes to predict the next.
            radians_per_hz = 2 * np.pi * (time - self.time)
            surprise = reception.gains * self.gains_at(time).conj()
            turn = np.angle(surprise * surprise[strongest].conj())
            offsets = self.offsets - self.offsets[strongest] + turn / radians_per_hz
            offsets *= surprise != 0
            errors = 1 / np.sqrt(2 * PILOTS * reception.snr + 1e-20) / radians_per_hz
            least = LEAST_TURN / radians_per_hz
        else:
            offsets, errors, least = reception.offsets, reception.offset_errors, LEAST_OFFSET
        noise = SIGNIFICANCE * np.hypot(errors, errors[strongest])
        self.offsets = np.where(np.abs(offsets) > np.maximum(noise, least), offsets, 0.0)
        delays = self.delays + reception.delays
        self.delays = reception.heard * (delays - delays[reception.heard].mean())
        self.gains, self.time = reception.gains, time
        self.bursts += 1


def misalignment(reception: Reception, burst: Burst, assumed: Array) -> Array:
    """For each active device, the power of the error in its share of the sum, over that share's.

    It comes from pilots alone: the gain against the `assumed` one that the device inverted, and
    what was left of its offset and delay. The tracking pilots' level counts too, since they alone
    pass through the inversion.
    """
    active = list(burst.active)
    ratio = reception.gains[active] / assumed[active]
    common = reception.tracking_gain * np.exp(1j * np.angle(ratio.sum()))
    offsets, delays = reception.offsets[active], reception.delays[active]
    seconds = burst.symbols * SAMPLES_PER_SYMBOL / burst.sample_rate
    return (
        np.abs(ratio / common - 1) ** 2
        + (2 * np.pi * (offsets - offsets.mean()) * seconds) ** 2 / 12
        + TIMING_LOSS * (delays - delays.mean()) ** 2
    )
