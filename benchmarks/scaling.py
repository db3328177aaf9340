"""The link's time and memory as K and D grow, and a run's memory as it goes on."""

import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from measuring import family_megabytes, print_table
from startup import run_command

from fl_bridge import open_link
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import keep_freed_memory

SHAPES = [(10, 1758), (100, 1758), (10, 17_580), (1000, 1758), (10, 1_000_000)]
LONG_RUN = 36_000
MILLION = """from torch.nn import *
def model(): return Sequential(Flatten(), Linear(784, 1258), ReLU(), Linear(1258, 10))
"""


def _seconds_per_round(backend: str, devices: int, dimension: int) -> float:
    keep_freed_memory()  # as the ota-fl command does
    gradients = np.random.default_rng(0).standard_normal((devices, dimension), np.float32)
    seconds = []
    with open_link(backend, devices=devices, dimension=dimension) as link:
        for _ in range(max(8, 10**7 // gradients.size)):
            start = time.perf_counter()
            link.aggregate(gradients)
            seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def _watch(pid: int, has_ended: Callable[[], bool]) -> list[float]:
    samples = [0.0]
    while not has_ended():
        samples.append(family_megabytes(pid))
        time.sleep(0.02)
    return samples


def _link_row(devices: int, dimension: int) -> list[object]:
    row: list[object] = [f"{devices:,}", f"{dimension:,}"]
    for backend in ("numpy", "sim"):
        # A fresh process, so that no earlier shape's memory counts.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pid = pool.submit(os.getpid).result()
            timing = pool.submit(_seconds_per_round, backend, devices, dimension)
            peak = max(_watch(pid, timing.done))
        seconds = timing.result()
        row += [
            f"{1e3 * seconds:.2f}",
            f"{1e9 * seconds / (devices * dimension):.0f}",
            f"{peak:.0f}",
        ]
    return row


def _run_memory(options: RunOptions, folder: str, *flags: str) -> list[float]:
    command = run_command(options, f"{folder}/run", *flags)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        samples = _watch(run.pid, lambda: run.poll() is not None)
    if run.returncode:
        sys.exit(f"failed: {command}")
    return samples


def main(options: RunOptions) -> None:
    columns = [f"`{name}` {what}" for name in ("numpy", "sim") for what in ("ms", "ns/value", "MB")]
    print_table("One round of the link", ["K", "D", *columns], [_link_row(*s) for s in SHAPES])

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "large.py").write_text(MILLION)
        large = _run_memory(
            options, folder, "--model", f"{folder}/large.py:model", "--rounds", "10"
        )
    with tempfile.TemporaryDirectory() as folder:
        long = _run_memory(options, folder, "--rounds", str(LONG_RUN))
    early, late = (long[int(share * len(long))] for share in (0.2, 0.9))
    rows = [
        ["1,000,120 parameters, at the peak", f"{max(large):.0f}"],
        [f"The paper's CNN, 20% into {LONG_RUN:,} rounds", f"{early:.0f}"],
        ["The same run, 90% in", f"{late:.0f}"],
    ]
    print_table("A whole run through `sim`, with PyTorch and the data", ["", "MB"], rows)
