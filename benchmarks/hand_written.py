"""The time of a ``numpy`` link's round, over that of a round that is written by hand."""

import math
import statistics
import time
from collections.abc import Callable

import numpy as np
from measuring import one_core, print_table, with_spread

from fl_bridge import open_link
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import Array

SIZES = [(10, 1758), (20, 64)]
TURNS, ROUNDS = 41, 200


def hand_written_round(gradients: Array, rng: np.random.Generator, options: RunOptions) -> Array:
    """The paper's round in float32, with no checks, no permutation and no figures.

    Inversion cancels the channel, so only |h|² is drawn, for the truncation.
    """
    devices, dimension = gradients.shape
    is_heard = rng.standard_exponential(devices, np.float32) >= options.threshold
    symbols = gradients.view(np.complex64)[is_heard]
    steps = rng.standard_normal(symbols.shape, np.float32)
    steps[:, 0] = 0
    phase = steps.cumsum(axis=1) * math.sqrt(options.phase_noise)
    turns = np.empty_like(symbols)
    turns.real, turns.imag = np.cos(phase), np.sin(phase)
    total = (symbols * turns).sum(axis=0).view(np.float32)
    total += rng.standard_normal(dimension, np.float32) * math.sqrt(options.thermal_noise / 2)
    return total * (math.exp(options.threshold) / devices)


def _microseconds(one_round: Callable[[], object]) -> float:
    start = time.perf_counter()
    for _ in range(ROUNDS):
        one_round()
    return 1e6 * (time.perf_counter() - start) / ROUNDS


def _row(devices: int, dimension: int) -> list[str]:
    rng, options = np.random.default_rng(0), RunOptions()
    gradients = rng.standard_normal((devices, dimension), np.float32)
    by_hand, by_link = [], []
    with open_link("numpy", devices=devices, dimension=dimension) as link, one_core():
        for _ in range(TURNS):
            by_hand.append(_microseconds(lambda: hand_written_round(gradients, rng, options)))
            by_link.append(_microseconds(lambda: link.aggregate(gradients)))
    ratios = [ours / theirs for ours, theirs in zip(by_link, by_hand, strict=True)]
    times = [f"{statistics.median(each):.0f}" for each in (by_hand, by_link)]
    return [str(devices), f"{dimension:,}", *times, with_spread(ratios, 2)]


def main(options: RunOptions) -> None:
    header = ["K", "D", "By hand, µs", "The link, µs", "Ratio"]
    print_table("A round of the link alone", header, [_row(*size) for size in SIZES])
