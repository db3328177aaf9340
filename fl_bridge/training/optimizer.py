"""The base station's step from its estimate, by the equations and defaults of ``torch.optim``."""

import numpy as np

from fl_bridge.run_options import RunOptions
from ota_blocks.core.arrays import Array

Memory = dict[str, Array]
"""What an optimiser keeps between rounds. It is empty before the first."""

_BETAS, _EPSILON = (0.9, 0.999), 1e-8


def direction(
    options: RunOptions, estimate: Array, weights: Array, memory: Memory, rounds: int
) -> tuple[Array, Memory]:
    """Return the d of θ ← θ − γ d in the last of so many ``rounds``, and the memory after it."""
    if options.weight_decay:
        estimate = estimate + np.float32(options.weight_decay) * weights
    if options.optimizer == "momentum":
        velocity = options.momentum * memory.get("velocity", 0) + estimate
        return velocity, {"velocity": velocity}
    if options.optimizer == "adam":
        (b1, b2), wide = _BETAS, estimate.astype(np.float64)  # whose square cannot overflow
        mean = b1 * memory.get("mean", 0) + (1 - b1) * wide
        square = b2 * memory.get("square", 0) + (1 - b2) * wide**2
        step = mean / (1 - b1**rounds) / (np.sqrt(square / (1 - b2**rounds)) + _EPSILON)
        return step.astype(np.float32), {"mean": mean, "square": square}
    return estimate, memory
