"""The time that beamforming takes to find a combiner, against a round of the plain PyTorch loop."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from baseline import Baseline
from measuring import print_table, with_spread

from fl_bridge.data.load import load_dataset
from fl_bridge.options.run import RunOptions
from fl_bridge.studies.processes import usable_cores
from ota_blocks.core.randomness import complex_normal
from ota_blocks.schemes.beamforming import best_combiner

SHAPES = [(20, 8), (10, 16), (100, 64)]
"""K and N."""
REPEATS, CALLS = 7, 50


def _milliseconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    for _ in range(CALLS):
        call()
    return 1e3 * (time.perf_counter() - start) / CALLS


def _fastest_round(baseline: Baseline) -> float:
    """At its best number of threads, and without its tests."""
    times = []
    for threads in sorted({1, usable_cores()}):
        torch.set_num_threads(threads)
        times.append(_milliseconds(baseline.step))
    return min(times)


def main(options: RunOptions) -> None:
    paper = replace(options, model="paper-cnn", backend="numpy")
    baseline, rng = Baseline(paper, load_dataset(paper)), np.random.default_rng(0)
    gains = [complex_normal(rng, shape, 1.0).astype(complex) for shape in SHAPES]
    calls = [partial(best_combiner, each, rng) for each in gains]
    # In turns, so that a ratio compares neighbours in time.
    rounds, *combiners = np.transpose(
        [[_fastest_round(baseline), *map(_milliseconds, calls)] for _ in range(REPEATS)]
    )
    rows = [
        [*shape, with_spread(times, 1), with_spread(times / rounds, 2)]
        for shape, times in zip(SHAPES, combiners, strict=True)
    ]
    title = f"A combiner, where a round of the baseline takes {with_spread(rounds, 1)} ms"
    print_table(title, ["K", "N", "ms", "Over a round of the baseline"], rows)
