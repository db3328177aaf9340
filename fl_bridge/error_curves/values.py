"""The sets of values that the rounds take in turn, as (sets, K, D) float32."""

import functools

import numpy as np

from fl_bridge.data.dataset import Dataset
from fl_bridge.error_curves.options import BATCHES, MseOptions
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.randomness import complex_normal, generator

_ROUNDS_OF_A_SET, _MOST_SETS, _ROOM = 10, 200, 2 * 10**7


def set_count(rounds: int, size: int) -> int:
    """Each batch has equally many sets, and each set is sent at least twice."""
    wanted = min(rounds // _ROUNDS_OF_A_SET, _MOST_SETS, _ROOM // size)
    return BATCHES * max(1, wanted // BATCHES)


@functools.lru_cache(1)  # the next point most often has the same
def gaussian(rounds: int, devices: int, dimension: int, correlation: float, seed: int) -> Array:
    """g_k = √ρ c + √(1 − ρ) n_k, for independent c and n_k from N(0, 1)."""
    sets = np.empty((set_count(rounds, devices * dimension), devices, dimension), np.float32)
    shape = devices + 1, (dimension + 1) // 2
    for number, values in enumerate(sets):
        pairs = complex_normal(generator(seed, number, "values"), shape, 2.0)
        normal = pairs.view(np.float32)[:, :dimension]
        values[:] = correlation**0.5 * normal[0] + (1 - correlation) ** 0.5 * normal[1:]
    return sets


def gradients(options: MseOptions, data: Dataset) -> Array:
    """Those of a run's first rounds, if its model stood still."""
    from fl_bridge.compute.choose import make_learner
    from fl_bridge.compute.matching import match
    from fl_bridge.data.partition import Batches
    from fl_bridge.data.seeding import torch_restored

    assert options.model
    with torch_restored():
        model, data, *_ = match(options.model, data, options.seed, options.standardise)
        learner, batches = make_learner(model, data, options), Batches.of(data, options)
        weights = learner.initial_weights
        MseOptions(devices=options.devices, dimension=len(weights))  # which checks the size
        count = set_count(options.rounds, options.devices * len(weights))
        sets = np.empty((count, options.devices, len(weights)), np.float32)
        step = options.local_learning_rate or MseOptions.learning_rate
        for number, values in enumerate(sets):
            values[:] = learner.updates(weights.copy(), batches.of_round(number), number, step)
    if not np.isfinite(sets).all() or not sets.any():
        raise InputError(f"the gradients of {options.model} are all 0, or not finite. Mend it.")
    return sets
