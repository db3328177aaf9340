"""Accuracy of several settings, with confidence bands over their trials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fl_bridge.confidence import mean_and_margin
from fl_bridge.plots.style import COLOURS, MARKERS, new_figure, plain
from ota_blocks.core.arrays import Array


class Curve(NamedTuple):
    label: str
    x: Array
    accuracy: Array
    """(trials, points), in %."""
    is_reference: bool


def draw_accuracy(curves: Sequence[Curve], title: str, x_label: str, log_x: bool = False) -> Figure:
    figure, (axis,) = new_figure()
    coloured = 0
    lowest = 100.0
    for curve in curves:
        mean, margin = mean_and_margin(curve.accuracy)
        lowest = min(lowest, mean.min())
        if curve.is_reference:
            style = {"color": "black", "linestyle": "--", "zorder": 3}
        else:
            style = {
                "color": COLOURS[coloured % len(COLOURS)],
                "marker": MARKERS[(coloured + coloured // len(COLOURS)) % len(MARKERS)],
            }
            coloured += 1
        every = max(1, len(mean) // 10)
        label = plain(curve.label)
        axis.plot(curve.x, mean, label=label, markersize=3.5, markevery=every, lw=1.3, **style)
        if np.isfinite(margin).all():
            band = mean - margin, mean + margin
            axis.fill_between(curve.x, *band, color=style["color"], alpha=0.12, linewidth=0)
    axis.set(xlabel=x_label, ylabel="Test accuracy (%)", ylim=(max(0, 1.3 * lowest - 30), 100))
    axis.set_title(title, fontsize=10)
    if log_x:
        axis.set_xscale("log")
    else:
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axis.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    figure.set_figwidth(min(6 + 0.06 * max(len(curve.label) for curve in curves), 12))
    return figure
