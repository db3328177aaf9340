"""How a free oscillator strays from the frequency that it starts with."""

import math

import numpy as np

# The random walk of its fractional frequency, per √s.
FREQUENCY_WALK = 1e-9
WARM_UP_SECONDS = 100.0
_STEP_SECONDS, _STEPS_AT_ONCE = 0.05, 2000


class Straying:
    """A function of true time alone, so that it does not matter who asks, or when.

    `warm_up` is the drift of the fractional frequency at time 0, per second.
    """

    def __init__(self, warm_up: float, rng: np.random.Generator) -> None:
        self._settled = warm_up * WARM_UP_SECONDS
        self._seed = int(rng.integers(2**63))
        self._steps = np.zeros(0), np.zeros(0)
        """The walk in each step, and its integral up to that step."""

    def fraction(self, time: float) -> float:
        return self._walk(time)[0] - self._settled * math.expm1(-max(time, 0) / WARM_UP_SECONDS)

    def gained(self, time: float) -> float:
        """The seconds that a clock on it has gained since time 0: the integral of `fraction`."""
        time = max(time, 0)
        warming = time + WARM_UP_SECONDS * math.expm1(-time / WARM_UP_SECONDS)
        return self._walk(time)[1] + self._settled * warming

    def _walk(self, time: float) -> tuple[float, float]:
        step, rest = divmod(max(time, 0), _STEP_SECONDS)
        walk, integral = self._steps
        if step >= len(walk):  # drawn anew from the start, which gives the same beginning
            count = 2 * int(step) + _STEPS_AT_ONCE
            kicks = np.random.default_rng(self._seed).standard_normal(count)
            walk = np.cumsum(kicks) * FREQUENCY_WALK * math.sqrt(_STEP_SECONDS)
            integral = (np.cumsum(walk) - walk) * _STEP_SECONDS
            self._steps = walk, integral
        return walk[int(step)], integral[int(step)] + walk[int(step)] * rest
