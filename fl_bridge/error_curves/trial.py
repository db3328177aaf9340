"""Sending values through one link, and adding up what comes of it.

Round n sends set n mod M of the values. So each set is sent several times, on channels that are
far apart in time, and what its errors have in common is the bias.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fl_bridge.error_curves.options import BATCHES
from fl_bridge.error_curves.settling import is_settled
from fl_bridge.links.link import Link
from ota_blocks.core.arrays import Array

_ROUNDS_OF_A_STEP = 20


class Trial(NamedTuple):
    sums: dict[str, Array]
    """Over the rounds of each batch: their number, and their signal, error, variance, power and
    airtime. The signal is Σ g² of the true mean g, and the error Σ (ĝ − g)²."""
    unsettled: list[str]
    """Which of nmse and power a few rounds decide."""
    settings: dict[str, Any]
    warnings: list[str]


def run_trial(link: Link, sets: Array, rounds: int, advance: Callable[[int], object]) -> Trial:
    truths = sets.mean(axis=1, dtype=float)
    totals = np.zeros_like(truths)
    errors, powers, airtimes = np.empty((3, rounds))
    warnings = dict.fromkeys(link.warnings)
    for number in range(rounds):
        index = number % len(sets)
        error = link.aggregate(sets[index]) - truths[index]
        totals[index] += error
        errors[number] = np.einsum("d,d", error, error)  # unlike dot, on one thread
        report = link.report
        powers[number] = report.get("power", np.nan)
        airtimes[number] = report.get("symbols", np.nan) + report.get("pilots", 0)
        if link.warnings:
            warnings |= dict.fromkeys(link.warnings)
        if number % _ROUNDS_OF_A_STEP == _ROUNDS_OF_A_STEP - 1:
            advance(_ROUNDS_OF_A_STEP)
    advance(rounds % _ROUNDS_OF_A_STEP)

    indices = np.arange(rounds) % len(sets)
    counts, squares = np.bincount(indices), np.bincount(indices, errors)
    by_set = {
        "rounds": counts,
        "signal": counts * np.square(truths).sum(axis=1),
        "error": squares,
        "variance": (counts * squares - np.square(totals).sum(axis=1)) / (counts - 1),
        "power": np.bincount(indices, powers),
        "airtime": np.bincount(indices, airtimes),
    }
    sums = {name: each.reshape(BATCHES, -1).sum(axis=1) for name, each in by_set.items()}
    unsettled = [
        name for name, each in (("nmse", errors), ("power", powers)) if not is_settled(each)
    ]
    return Trial(sums, unsettled, link.settings | {"backend": link.backend}, list(warnings))
