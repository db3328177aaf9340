"""Accuracy of several settings, with confidence bands over their trials."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fl_bridge.plots.style import COLOURS, MARKERS, new_figure, plain
from fl_bridge.scores.confidence import mean_and_margin
from fl_bridge.scores.metrics import Metric
from ota_blocks.core.arrays import Array

_REFERENCE = {"color": "black", "linestyle": "--", "zorder": 3}


class Curve(NamedTuple):
    label: str
    x: Array
    accuracy: Array
    """(trials, points), in %."""
    is_reference: bool


def style_of(index: int) -> dict[str, Any]:
    marker = MARKERS[(index + index // len(COLOURS)) % len(MARKERS)]
    return {"color": COLOURS[index % len(COLOURS)], "marker": marker}


def plot_curve(axis: Any, curve: Curve, style: dict[str, Any]) -> Any:
    """Draw the mean with its band, and return the line."""
    mean, margin = mean_and_margin(curve.accuracy)
    every, label = max(1, len(mean) // 10), plain(curve.label)
    (line,) = axis.plot(
        curve.x, mean, label=label, markersize=3.5, markevery=every, lw=1.3, **style
    )
    if np.isfinite(margin).all():
        band = np.maximum(mean - margin, 0), mean + margin
        axis.fill_between(curve.x, *band, color=style["color"], alpha=0.12, linewidth=0)
    return line


def draw_accuracy(
    curves: Sequence[Curve], title: str, x_label: str, metric: Metric, log_x: bool = False
) -> Figure:
    figure, (axis,) = new_figure()
    styles = map(style_of, itertools.count())
    for curve in curves:
        plot_curve(axis, curve, _REFERENCE if curve.is_reference else next(styles))
    lowest = min(curve.accuracy.mean(axis=0).min() for curve in curves)
    axis.set(xlabel=x_label, ylabel=metric.axis_label, ylim=(max(0, 1.3 * lowest - 30), 100))
    axis.set_title(title, fontsize=10)
    if log_x:
        axis.set_xscale("log")
    else:
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axis.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    figure.set_figwidth(min(6 + 0.06 * max(len(curve.label) for curve in curves), 12))
    return figure
