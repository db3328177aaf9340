"""The base station's step from its estimate, by the equations and defaults of ``torch.optim``."""

import numpy as np

from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import Array

Memory = dict[str, Array]
"""What an optimiser keeps for each element between rounds. It is empty before the first."""

_BETAS, _EPSILON = (0.9, 0.999), 1e-8
_ADAMS_LONGEST = 10
"""In rounds. Adam's step does not shrink with the gradient, so a longer one overshoots."""


def direction(
    options: RunOptions, estimate: Array, weights: Array, memory: Memory, carried: Array | None
) -> tuple[Array, Memory]:
    """Return the d of θ ← θ − γ d, and the memory after it.

    With carry, an element that is ``carried`` after T rounds brings the sum of T gradients. It gets
    one step of the optimiser on their mean, T times as long. The others rest: their zeros are no
    gradients, and momentum would hand a whole sum on before any device could answer it.
    """
    if carried is None or options.optimizer == "sgd":
        return _step(options, estimate, weights, memory)
    waits = memory.get("waits", np.zeros_like(weights)) + 1
    own = {name: values[carried] for name, values in memory.items()}
    part, own = _step(options, estimate[carried] / waits[carried], weights[carried], own)
    step, after = np.zeros_like(weights), {"waits": waits}
    longest = _ADAMS_LONGEST if options.optimizer == "adam" else np.inf
    step[carried], waits[carried] = part * np.minimum(waits[carried], longest), 0
    for name, values in own.items():
        after[name] = memory[name].copy() if name in memory else np.zeros(len(step), values.dtype)
        after[name][carried] = values
    return step, after


def _step(
    options: RunOptions, gradient: Array, weights: Array, memory: Memory
) -> tuple[Array, Memory]:
    if options.weight_decay:
        gradient = gradient + np.float32(options.weight_decay) * weights
    if options.optimizer == "momentum":
        velocity = options.momentum * memory.get("velocity", 0) + gradient
        return velocity, {"velocity": velocity}
    if options.optimizer == "adam":
        (b1, b2), wide = _BETAS, gradient.astype(np.float64)  # whose square cannot overflow
        mean = b1 * memory.get("mean", 0) + (1 - b1) * wide
        square = b2 * memory.get("square", 0) + (1 - b2) * wide**2
        # The weight that the two averages have gathered: 1 − βⁿ after n steps.
        in_mean = b1 * memory.get("in_mean", np.zeros(len(wide))) + (1 - b1)
        in_square = b2 * memory.get("in_square", np.zeros(len(wide))) + (1 - b2)
        step = mean / in_mean / (np.sqrt(square / in_square) + _EPSILON)
        after = {"mean": mean, "square": square, "in_mean": in_mean, "in_square": in_square}
        return step.astype(np.float32), after
    return gradient, memory
