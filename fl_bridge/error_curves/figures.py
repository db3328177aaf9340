"""A point's figures and their intervals, from its trials."""

import math

import numpy as np

from fl_bridge.error_curves.trial import Trial
from fl_bridge.scores.confidence import decibels_with_interval, ratio_and_margin
from fl_bridge.scores.rounding import rounded

MEASURED = ("nmse_db", "bias", "variance", "power", "airtime")
"""Each is a column, and so are NAME_low and NAME_high."""


def figures_of(trials: list[Trial], delays_values: bool) -> dict[str, float]:
    """The intervals are over the seeds, or for one seed over its batches of rounds."""
    sums = trials[0].sums
    if len(trials) > 1:
        sums = {name: np.array([trial.sums[name].sum() for trial in trials]) for name in sums}
    ratios = {
        "bias": (sums["error"] - sums["variance"], sums["signal"]),
        "variance": (sums["variance"], sums["signal"]),
        "power": (sums["power"], sums["rounds"]),
        "airtime": (sums["airtime"], sums["rounds"]),
    }
    if delays_values:  # its rounds depend on each other
        del ratios["bias"], ratios["variance"]
    intervals = {
        "nmse_db": decibels_with_interval(*ratio_and_margin(sums["error"], sums["signal"]))
    }
    for name, (above, below) in ratios.items():
        mean, margin = ratio_and_margin(above, below)
        intervals[name] = mean, mean - margin, mean + margin
    return {
        name + suffix: rounded(value)
        for name, interval in intervals.items()
        for suffix, value in zip(("", "_low", "_high"), interval, strict=True)
        if not math.isnan(value)
    }
