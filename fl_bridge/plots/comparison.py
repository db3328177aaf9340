"""Several schemes under several conditions: a table of winners, and a grid of curves."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fl_bridge.plots.accuracy import Curve, plot_curve, style_of
from fl_bridge.plots.channel import PHASE_NOISE
from fl_bridge.plots.style import COLOURS, plain, tidy
from fl_bridge.scores.metrics import Metric


class Condition(NamedTuple):
    snr: float | None
    phase_noise: float

    @property
    def snr_title(self) -> str:
        return "No common SNR" if self.snr is None else f"SNR {self.snr:g} dB".replace("-", "−")

    def rank(self) -> tuple[float, float]:
        """From the best channel to the worst."""
        return -math.inf if self.snr is None else -self.snr, self.phase_noise


class Score(NamedTuple):
    value: float
    is_best: bool
    is_close: bool


Scores = Mapping[Condition, Mapping[str, Score]]


def draw_winners(
    accuracy: Scores, airtime: Scores, target: float, title: str, metric: Metric
) -> Figure:
    names = _names(accuracy)
    width = 1.2 + 0.07 * max(map(len, names)) + max(0.5 * len(accuracy), 4)
    figure = Figure(figsize=(width, 2.2 + 0.52 * len(names)), layout="constrained")
    above, below = figure.subplots(2)
    best = max(score.value for cell in accuracy.values() for score in cell.values())
    _table(above, accuracy, "{:.1f}".format, "Blues", PowerNorm(2, best - 20, best + 5, clip=True))
    above.set_title(f"{metric.axis_label} in the last epoch", fontsize=10, loc="left")

    costs = [s.value for cell in airtime.values() for s in cell.values() if 0 < s.value < math.inf]
    least = min(costs, default=1)
    _table(below, airtime, _millions, "Greens_r", LogNorm(least / 10, least * 300, clip=True))
    heading = f"Airtime to reach {target:g}% (millions of symbols, pilots included)"
    below.set_title(heading, fontsize=10, loc="left")
    figure.suptitle(title, fontsize=10)
    return figure


def draw_grid(
    cells: Mapping[Condition, Mapping[str, Curve]],
    title: str,
    x_label: str,
    metric: Metric,
    log_x: bool = False,
) -> Figure:
    """A row of panels for each SNR, and a column for each phase noise."""
    rows = list(dict.fromkeys(c.snr for c in sorted(cells, key=Condition.rank)))
    columns, names = sorted({c.phase_noise for c in cells}), _names(cells)
    size = max(2.3 * len(columns), 6), 1.1 + 2.1 * len(rows)
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(len(rows), len(columns), sharex=True, sharey=True, squeeze=False)
    lines = {}
    for condition, curves in cells.items():
        axis = axes[rows.index(condition.snr), columns.index(condition.phase_noise)]
        for name, curve in curves.items():
            lines[plain(name)] = plot_curve(axis, curve, style_of(names.index(name)))
        heading = f"{condition.snr_title}, {PHASE_NOISE} = {condition.phase_noise:g}"
        axis.set_title(heading, fontsize=9)
    best = max(curve.accuracy.max() for curves in cells.values() for curve in curves.values())
    for axis in axes.flat:
        tidy(axis)
        axis.set(xscale="log" if log_x else "linear", ylim=(0, 100))
        if best > 80:  # the cube spreads out the high accuracies, where the rivals lie close
            axis.set_yscale("function", functions=(lambda y: y**3, np.cbrt))
            axis.set_yticks([0, 50, 70, 80, 90, 95, 100])
    for axis in axes[-1]:
        axis.set_xlabel(x_label)
    for axis in axes[:, 0]:
        axis.set_ylabel(metric.axis_label)
    figure.suptitle(title, fontsize=10)
    across = max(1, min(4, int(size[0] / (0.6 + 0.085 * max(map(len, lines))))))
    figure.supxlabel("\n" * math.ceil(1.2 * len(lines) / across), fontsize=10)  # room for a legend
    figure.legend(list(lines.values()), list(lines), loc="lower center", ncol=across, frameon=False)
    return figure


def _names(cells: Mapping[Condition, Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for cell in cells.values() for name in cell))


def _millions(symbols: float) -> str:
    if symbols == math.inf:
        return "–"
    return f"{symbols / 1e6:.2g}" if symbols < 1e7 else f"{symbols / 1e6:.0f}"


def _table(
    axis: Any, scores: Scores, text: Callable[[float], str], colours: str, norm: Normalize
) -> None:
    names, conditions = _names(scores), sorted(scores, key=Condition.rank)
    values = np.full((len(names), len(conditions)), np.nan)
    for x, condition in enumerate(conditions):
        for name, score in scores[condition].items():
            values[(y := names.index(name)), x] = score.value
            weight = "bold" if score.is_close else "normal"
            axis.text(x, y, text(score.value), ha="center", va="center", size=8, weight=weight)
            if score.is_best:
                frame = {"fill": False, "edgecolor": COLOURS[1], "linewidth": 2, "zorder": 3}
                axis.add_patch(Rectangle((x - 0.46, y - 0.45), 0.92, 0.9, **frame))
    axis.imshow(values, cmap=colours, norm=norm, aspect="auto", alpha=0.6)
    axis.set_yticks(range(len(names)), map(plain, names), size=9)
    axis.set_xticks(range(len(conditions)), [f"{c.phase_noise:g}" for c in conditions], size=8)
    axis.set_xlabel(f"Phase noise {PHASE_NOISE}", size=9)
    axis.tick_params(length=0)
    start = 0
    for heading, group in itertools.groupby(conditions, lambda condition: condition.snr_title):
        end = start + len(list(group))
        axis.text((start + end - 1) / 2, -0.9, heading, ha="center", va="center", size=9)
        axis.axvline(start - 0.5, color="black", linewidth=0.8)
        start = end
    axis.set_ylim(len(names) - 0.5, -1.4)
