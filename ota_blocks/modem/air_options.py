"""The settings of the air interface. They are the top level of a bench's profile."""

import math
from dataclasses import MISSING, dataclass, replace

from ota_blocks.core.options import Options, option
from ota_blocks.core.values import Real, Whole
from ota_blocks.modem.burst import GUARD, Burst
from ota_blocks.modem.pulse import OVERSHOOT, SAMPLES_PER_SYMBOL, SUBCARRIER

# In seconds. gr-uhd gives up on a burst that a radio has not taken within one.
LONGEST_LEAD = 0.8
# In seconds: how far off a device can be found, and how far apart a search puts the devices.
WIDEST_SEARCH, SEARCH_STAGGER = 0.16, 0.002


@dataclass(frozen=True)
class AirOptions(Options):
    frequency: float = option(
        MISSING, Real(1e7, 1e11), "The centre of the signal, such as 915e6.", "Hz"
    )
    sample_rate: int = option(
        MISSING, Whole(100_000, 25_000_000), "The radios' sample rate, such as 1e6.", "S/s"
    )
    lead: float | str = option(
        0.1,
        Real(0.001, LONGEST_LEAD, words=("auto",)),
        'How far ahead a burst is scheduled once it is built. "auto" finds the shortest safe time.',
        "s",
    )
    amplitude: float = option(
        0.4,
        Real(0.001, math.floor(100 / OVERSHOOT) / 100),
        "The pilots and the largest data symbol, as a fraction of a transmitter's full scale.",
    )
    padding: float = option(250e-6, Real(0, 0.01), "Silence at each end of a burst.", "s")
    timeout: float = option(
        5.0, Real(0.1, 60), "The longest wait for a radio's answer or for a burst.", "s"
    )
    share_tolerance: float = option(
        0.3,
        Real(0.01, 1),
        "A burst is repeated if a device's share of the sum is off by more than this fraction.",
    )
    free: bool = False
    """Whether the transmitters share no clock. That is no key, but follows from the radios."""

    @property
    def tuning(self) -> float:
        """What the radios are tuned to, in Hz, so that the signal is centred on `frequency`."""
        return self.frequency - SUBCARRIER * self.sample_rate

    def sounding(self, devices: int, serial: int = 0) -> Burst:
        padding = max(GUARD, round(self.padding * self.sample_rate / SAMPLES_PER_SYMBOL))
        layout = self.sample_rate, self.frequency, self.amplitude, padding
        return Burst(serial, devices, *layout, free=self.free)

    def search(self, devices: int, serial: int, reach: float) -> Burst:
        """A burst that holds the devices' staggered slots, if each is up to `reach` seconds off."""
        sounding, seconds = self.sounding(devices, serial), reach + devices * SEARCH_STAGGER
        more = round(seconds * self.sample_rate / SAMPLES_PER_SYMBOL)
        return replace(sounding, padding=sounding.padding + more, search=True)

    def message_limit(self, devices: int, symbols: int) -> int:
        """A size in bytes above any honest message: a burst's samples on two channels."""
        burst = replace(self.sounding(devices), symbols=symbols)
        search = 2 * self.search(devices, 0, WIDEST_SEARCH).samples if self.free else 0
        return 2**20 + 16 * max(burst.samples, search)
