"""What a channel is told when its gains are drawn."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import complex_normal, generator, phasors

RAYS = 64
"""The sinusoids of a gain that moves. Its correlation is Jakes' for about 20 Doppler cycles."""


@dataclass(frozen=True)
class Draw:
    """What a channel is told when its gains are drawn: ``draw`` in ``gains``."""

    seed: int
    """The run's seed."""
    round: int
    """The round, from 0."""
    shape: tuple[int, int, int, int]
    """(devices, antennas, paths, times). The times are the round's coherence blocks."""
    doppler: float | None = None
    """The link's, in cycles a round, or ``None`` if each time is independent of the others."""
    is_for_the_sample: bool = False
    """Then ``scatter`` is independent at each time, which shows its distribution soonest."""

    @property
    def times(self) -> Array:
        """(times,) when each coherence block begins, in rounds."""
        return self.round + np.arange(self.shape[3]) / self.shape[3]

    def rng(self, purpose: str = "") -> np.random.Generator:
        """Return random numbers that are new in each round. They start anew at each call."""
        return generator(self.seed, self.round, f"channel {purpose}")

    def fixed_rng(self, purpose: str = "") -> np.random.Generator:
        """Return random numbers that are the same in all rounds of a run."""
        return generator(self.seed, 0, f"fixed channel {purpose}")

    def scatter(self, purpose: str = "") -> Array:
        """Return independent CN(0, 1) gains of the whole ``shape``.

        With a Doppler shift f, their correlation after t rounds is J₀(2π f t). Another ``purpose``
        gives gains that are independent of these.
        """
        purpose = f"fading {purpose}".strip()
        if self.doppler is None or self.is_for_the_sample:
            return complex_normal(generator(self.seed, self.round, purpose), self.shape, 1.0)
        cosines, phases = _rays(self.seed, purpose, self.shape[:3])
        cycles = ((self.doppler * time * cosines + phases) % 1 for time in self.times)
        sums = [phasors(np.float32(2 * np.pi) * each.astype(np.float32)).sum(-1) for each in cycles]
        return np.stack(sums, axis=-1) / np.float32(np.sqrt(RAYS))


@lru_cache(maxsize=4)
def _rays(seed: int, purpose: str, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the cosines of the angles of arrival, one in each sector, and the phases in cycles."""
    draws = generator(seed, 0, f"rays of {purpose}").random((*shape, 2, RAYS))
    return np.cos(np.pi * (np.arange(RAYS) + draws[..., 0, :]) / RAYS), draws[..., 1, :]
