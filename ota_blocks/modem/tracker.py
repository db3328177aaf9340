"""What the base station believes of each device's channel, and feeds back to it."""

from collections import deque

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import PILOTS, Burst
from ota_blocks.modem.phase_fit import PhaseFit, fit_phases, unwrap, wrapped
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL
from ota_blocks.modem.reception import Reception

# Phases and offsets are fitted over so many bursts, at least and at most.
FEWEST_BURSTS, MOST_BURSTS = 3, 16
# An offset has moved if it differs by this many standard deviations.
_MOVED = 5.0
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
        self._trusted: tuple[Array, PhaseFit] | None = None
        self.restart()

    def restart(self) -> None:
        """Forget the phases and offsets. Delays stay, to keep the devices in their slots."""
        self.offsets: Array = np.zeros_like(self.delays)
        self.times: deque[float] = deque(maxlen=MOST_BURSTS)
        """The centres of the last bursts since then."""
        self._phases: deque[Array] = deque(maxlen=MOST_BURSTS)
        self._rough_offsets: list[Array] = []

    @property
    def time(self) -> float:
        """The instant for which `gains` hold."""
        return self.times[-1] if self.times else -np.inf

    def can_predict(self, seconds: float = 0.0) -> bool:
        """Whether enough has been measured to know the phases so far ahead."""
        if len(self.times) < FEWEST_BURSTS:
            return False
        is_full = len(self.times) == MOST_BURSTS
        return is_full or not self.offsets.any() or self.time - self.times[0] >= seconds

    def turns_until(self, time: float) -> Array:
        """The cycles that each device gains from `self.time` on."""
        return self.offsets * (time - self.time) if self.times else np.zeros_like(self.offsets)

    def update(self, reception: Reception, time: float) -> None:
        """Take in a burst whose centre was at `time`. A newcomer counts after a `restart`."""
        if self.times and not reception.heard[self._reference]:
            self.restart()
        heard = reception.heard & (self.gains != 0 if self.times else True)
        if not self.times:
            self._reference: int = int(np.argmax(np.abs(reception.gains)))
        reference = self._reference
        phases = np.angle(reception.gains) - np.angle(reception.gains[reference])
        if len(self.times) >= FEWEST_BURSTS:
            # The devices have undone their turns, so the reception shows the phases without them.
            expected = self._fit.phases
            phases = expected + wrapped(phases - expected) + 2 * np.pi * self.turns_until(time)
        else:
            self._rough_offsets.append(reception.offsets - reception.offsets[reference])
        is_first_fit = len(self.times) == FEWEST_BURSTS - 1
        self.times.append(time)
        self._phases.append(phases)

        times, history = np.array(self.times), np.array(self._phases)
        if is_first_fit:
            history = unwrap(times, history, np.array(self._rough_offsets), reception.spans)
            self._phases = deque(history, MOST_BURSTS)
        if len(times) >= FEWEST_BURSTS:
            noise = 1 / np.sqrt(4 * PILOTS * reception.snr + 1e-20)
            least_scatter = np.hypot(noise, noise[reference])
            self._fit: PhaseFit = fit_phases(times, history * heard, least_scatter)
            phases, self.offsets = self._fit.phases, self._fit.offsets
        self.gains = heard * np.abs(reception.gains) * np.exp(1j * phases)
        delays = self.delays + reception.delays
        self.delays = heard * (delays - delays[heard].mean())

    def mistaken_offsets(self, reception: Reception, least_turn: float) -> Array:
        """Which devices would have been far nearer in frequency without their corrections.

        A jump of the phase between soundings can pass for an offset. One that turns a burst by
        under `least_turn` radians is not judged, since jitter does as much.
        """
        heard = reception.heard
        left, applied = (f - np.median(f[heard]) for f in (reception.offsets, self.offsets))
        is_large = 2 * np.pi * np.abs(applied) * reception.spans > least_turn
        return heard & is_large & (np.abs(left + applied) < np.abs(left) / 2)

    def trust(self) -> None:
        """Note that the offsets have made a sum come out right."""
        if not self._trusted or len(self.times) == MOST_BURSTS:
            self._trusted = self.gains != 0, self._fit

    def moved_offsets(self) -> Array:
        """The Hz by which each offset has left the trusted one; 0 if that may be chance.

        On one reference they stay as they are, whatever else disturbs the phases. A move to zero
        does not count: it shows that a jump of the phase was once taken for an offset.
        """
        if not self._trusted or not self._trusted[0][self._reference]:
            return np.zeros_like(self.offsets)
        heard, before = self._trusted
        moves = self.offsets - (before.offsets - before.offsets[self._reference])
        chance = _MOVED * np.hypot(self._fit.errors, before.errors)
        return moves * (heard & (self.offsets != 0) & (np.abs(moves) > chance))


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
