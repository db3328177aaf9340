"""A round of energy on several antennas, and how its time and memory grow with K, N and S."""

import statistics
import time
import tracemalloc
from contextlib import ExitStack

import numpy as np
from measuring import one_core, print_table, with_spread

from fl_bridge import Link, open_link
from fl_bridge.options.run import RunOptions

SHAPES = [
    (10, 1, 1758),
    (10, 8, 1758),
    (10, 64, 1758),
    (100, 8, 1758),
    (10, 8, 17_580),
    (100, 64, 17_580),
]
"""K, N and D."""
REPEATS = 9


def _open(devices: int, antennas: int, dimension: int) -> Link:
    shape = {"devices": devices, "antennas": antennas, "dimension": dimension}
    return open_link("numpy", scheme="energy", knowledge="mean", **shape)


def _seconds(link: Link, gradients: np.ndarray) -> float:
    count, start = max(1, 10**6 // gradients.size), time.perf_counter()
    for _ in range(count):
        link.aggregate(gradients)
    return (time.perf_counter() - start) / count


def _peak_bytes(shape: tuple[int, int, int], gradients: np.ndarray) -> int:
    tracemalloc.start()
    with _open(*shape) as link:
        link.aggregate(gradients)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(options: RunOptions) -> None:
    rng = np.random.default_rng(0)
    values = [rng.standard_normal((k, d), np.float32) for k, _, d in SHAPES]
    with ExitStack() as stack, one_core():
        links = [stack.enter_context(_open(*shape)) for shape in SHAPES]
        # In turns, so that a ratio compares neighbours in time.
        seconds = np.array([[*map(_seconds, links, values)] for _ in range(REPEATS)])
    peaks = [*map(_peak_bytes, SHAPES, values)]
    rows = [
        [
            *(f"{size:,}" for size in shape),
            f"{np.prod(shape) / np.prod(SHAPES[0]):,.0f}",
            f"{1e3 * statistics.median(seconds[:, number]):.2f}",
            with_spread(seconds[:, number] / seconds[:, 0], 1),
            f"{peaks[number] / peaks[0]:.1f}",
        ]
        for number, shape in enumerate(SHAPES)
    ]
    header = ["K", "N", "D", "K·N·S, over the first", "ms", "Time, over the first", "Peak memory"]
    print_table("A round of `energy` on `numpy`", header, rows)
