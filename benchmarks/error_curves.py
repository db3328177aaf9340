"""What ``mse`` adds to the time that its link takes, and what it gains from all cores."""

import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import one_core, print_table, with_spread

from fl_bridge import open_link
from fl_bridge.error_curves.options import MseOptions
from fl_bridge.error_curves.run import measure_study
from fl_bridge.error_curves.values import gaussian
from fl_bridge.options.run import RunOptions
from fl_bridge.studies.options import SweepOptions
from fl_bridge.studies.processes import usable_cores
from fl_bridge.studies.study import Typed, read_study
from fl_bridge.training.display import Display

SHAPES = [(20, 64), (10, 1758), (20, 1758)]
"""K and D."""
SNRS, REPEATS = [0, 10, 20, 30], 5
COMMON = {"phase_noise": 0, "power_rule": "budget", "threshold": 0.1}


def _links_alone(devices: int, dimension: int) -> float:
    """With the same values in every round, and nothing done with the estimates."""
    values = np.random.default_rng(0).standard_normal((devices, dimension), np.float32)
    seconds = 0.0
    for snr in SNRS:
        with open_link("numpy", devices=devices, dimension=dimension, snr=snr, **COMMON) as link:
            start = time.perf_counter()
            for _ in range(MseOptions.rounds):
                link.aggregate(values)
            seconds += time.perf_counter() - start
    return seconds


def _mse(devices: int, dimension: int, jobs: int) -> float:
    """From the options to mse.csv, without the figures."""
    gaussian.cache_clear()
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        typed = Typed(COMMON | {"devices": devices, "dimension": dimension}, {"snr": SNRS})
        study = read_study(None, typed, MseOptions)
        measure_study(study, Path(folder), SweepOptions(jobs=jobs), Display(is_shown=False))
        return time.perf_counter() - start


def _turn(shape: tuple[int, int]) -> tuple[float, float, float]:
    with one_core():
        link, alone = _links_alone(*shape), _mse(*shape, jobs=1)
    return link, alone, _mse(*shape, jobs=usable_cores())


def main(options: RunOptions) -> None:
    rows = []
    for shape in SHAPES:
        link, alone, together = np.transpose([_turn(shape) for _ in range(REPEATS)])
        figures = 1e3 * link / (len(SNRS) * MseOptions.rounds), alone / link, together / link
        rows.append([*shape, *(with_spread(each, 2) for each in figures)])
    cores = f"The same on {usable_cores()} cores"
    header = ["K", "D", "The link, ms a round", "mse over the link, on one core", cores]
    print_table(f"An error curve of {len(SNRS)} points", header, rows)
