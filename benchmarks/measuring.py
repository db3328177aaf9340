"""Clocks, memory gauges and tables."""

import os
import statistics
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import psutil


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print Markdown, ready for the docs."""
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n{title}\n", *("| " + " | ".join(map(str, line)) + " |" for line in lines), sep="\n")


def with_spread(values: Sequence[float], digits: int = 0) -> str:
    low, middle, high = min(values), statistics.median(values), max(values)
    return f"{middle:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def clock_method(target: Any, method: str, seconds: Counter[str], part: str) -> None:
    """Add the time spent in one object's method to ``seconds[part]``."""
    original = getattr(target, method)

    def clocked(*arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        result = original(*arguments, **keywords)
        seconds[part] += time.perf_counter() - start
        return result

    setattr(target, method, clocked)


@contextmanager
def one_core() -> Iterator[None]:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def family_megabytes(pid: int) -> float:
    """Resident memory of a process and its children. GNU Radio's buffers count twice in it."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        total = sum(member.memory_info().rss for member in [parent, *parent.children(True)])
    return total / 1e6
