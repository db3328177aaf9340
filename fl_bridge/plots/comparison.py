"""Several schemes under several conditions: a table of winners."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fl_bridge.plots.channel import PHASE_NOISE
from fl_bridge.plots.style import COLUMN_WIDTH, PAGE_WIDTH, label_for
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


_LONGEST_NAME = 40
Scores = Mapping[Condition, Mapping[str, Score]]


def draw_winners(
    accuracy: Scores, airtime: Scores, target: float, title: str, metric: Metric
) -> Figure:
    names = _names(accuracy)
    needed = 0.3 + 0.056 * min(max(map(len, names)), _LONGEST_NAME) + 0.65 * len(accuracy)
    size = COLUMN_WIDTH if needed < COLUMN_WIDTH else PAGE_WIDTH, 1.8 + 0.44 * len(names)
    figure = Figure(figsize=size, layout="constrained")
    above, below = figure.subplots(2)
    best = max(score.value for cell in accuracy.values() for score in cell.values())
    _table(above, accuracy, "{:.1f}".format, "Blues", PowerNorm(2, best - 20, best + 5, clip=True))
    above.set_title(f"{metric.axis_label} at the end", loc="right")

    costs = [s.value for cell in airtime.values() for s in cell.values() if 0 < s.value < math.inf]
    least = min(costs, default=1)
    _table(below, airtime, _millions, "Greens_r", LogNorm(least / 10, least * 300, clip=True))
    heading = f"Airtime to reach {target:g}% (millions of symbols)"
    below.set_title(heading, loc="right")
    figure.suptitle(label_for(title))
    return figure


def winners_rows(accuracy: Scores, airtime: Scores) -> list[dict[str, Any]]:
    return [
        {"setting": name, **condition._asdict(), "score_percent": round(score.value, 4)}
        | {"is_best": score.is_best, "airtime": airtime[condition][name].value}
        for condition, cell in accuracy.items()
        for name, score in cell.items()
    ]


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
            axis.text(x, y, text(score.value), ha="center", va="center", size=7, weight=weight)
            if score.is_best:
                frame = {"fill": False, "edgecolor": "black", "linewidth": 1.2, "zorder": 3}
                axis.add_patch(Rectangle((x - 0.46, y - 0.45), 0.92, 0.9, **frame))
    axis.imshow(values, cmap=colours, norm=norm, aspect="auto", alpha=0.6)
    axis.set_yticks(range(len(names)), [label_for(name, _LONGEST_NAME) for name in names])
    axis.set_xticks(range(len(conditions)), [f"{c.phase_noise:g}" for c in conditions])
    axis.set_xlabel(f"Phase noise {PHASE_NOISE}")
    axis.tick_params(length=0)
    start = 0
    for heading, group in itertools.groupby(conditions, lambda condition: condition.snr_title):
        end = start + len(list(group))
        axis.text((start + end - 1) / 2, -0.9, heading, ha="center", va="center", size=7)
        axis.axvline(start - 0.5, color="black", linewidth=0.8)
        start = end
    axis.set_ylim(len(names) - 0.5, -1.4)
