"""Lines with their intervals, in one panel or several, and the table behind them."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from fl_bridge.plots.style import COLUMN_WIDTH, PAGE_WIDTH, label_for, line_style, tidy
from fl_bridge.scores.rounding import rounded_if_finite
from ota_blocks.core.arrays import Array

MOST_PANELS, MOST_LINES = 30, 40
_REFERENCE = {"color": "black", "linestyle": "--", "marker": "", "zorder": 3}
_CROSS: dict[str, Any] = {"color": "black", "linestyle": "", "marker": "x", "markersize": 7}
_FEW_POINTS = 10
_LETTER, _ROW, _ROW_WITH_MATHS = 0.056, 0.145, 0.18
"""In inches: the room that a legend takes."""


class Axis(NamedTuple):
    column: str
    """Its name in the table."""
    label: str
    scale: Literal["linear", "log", "count", "names"] = "linear"
    """A count is linear. It has whole numbers as ticks across, and starts at 0 upwards."""


class Line(NamedTuple):
    name: str
    x: Array
    mean: Array
    low: Array
    high: Array
    is_reference: bool = False
    is_doubtful: Array | None = None
    """Which points get a cross."""


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    panels: dict[str, list[Line]]
    has_bars: bool = False
    """Whether intervals are bars at each point, and not bands."""
    columns: int = 0
    """Of panels, if their order asks for so many."""
    doubt: str = ""
    """What a cross means."""

    @property
    def lines(self) -> list[Line]:
        return [line for lines in self.panels.values() for line in lines]

    def rows(self) -> list[dict[str, Any]]:
        return [
            ({"panel": panel} if panel else {})
            | {"line": line.name, self.x.column: x, self.y.column: rounded_if_finite(mean)}
            | {"low": rounded_if_finite(low), "high": rounded_if_finite(high)}
            for panel, lines in self.panels.items()
            for line in lines
            for x, mean, low, high in zip(
                line.x.tolist(), line.mean, line.low, line.high, strict=True
            )
        ]


def draw_chart(chart: Chart) -> Figure:
    """One panel is as wide as a journal's column, and several as its page."""
    count = len(chart.panels)
    columns = chart.columns or (2 if count == 4 else min(count, 3))
    rows = math.ceil(count / columns)
    width = COLUMN_WIDTH if count == 1 else PAGE_WIDTH
    labels = {line.name: label_for(line.name, int(width / _LETTER) - 10) for line in chart.lines}
    has_crosses = any(
        line.is_doubtful is not None and line.is_doubtful.any() for line in chart.lines
    )
    if has_crosses:
        labels[chart.doubt] = chart.doubt
    longest = max(len(part) for label in labels.values() for part in label.split("\n"))
    across = max(1, min(len(labels), int(width / (0.55 + _LETTER * longest))))
    tallest = max(label.count("\n") + 1 for label in labels.values())
    row = _ROW_WITH_MATHS if any("$" in label for label in labels.values()) else _ROW
    legend_height = row * tallest * math.ceil(len(labels) / across)
    height = 2.3 if count == 1 else 0.5 + 1.65 * rows

    figure = Figure(figsize=(width, height + legend_height), layout="constrained")
    above, below = figure.subfigures(2, height_ratios=[height, legend_height])
    axes = above.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    styles, drawn = _styles(chart), {}
    for axis, (title, lines) in zip(axes, chart.panels.items(), strict=False):
        tidy(axis)
        for line in lines:
            drawn[line.name] = _plot(axis, chart, line, styles[line.name])
        heading = ", ".join(filter(None, [chart.title, title])) if count == 1 else title
        axis.set_title(_heading(heading, int(0.75 * width / columns / _LETTER)))
    if has_crosses:
        drawn[chart.doubt] = Line2D([], [], **_CROSS)
    for axis in axes[count:]:
        axis.set_visible(False)
    x_label, y_label = _scale_x(axes[0], chart, columns), _scale_y(axes[0], chart)
    for axis in axes[count - columns : count]:
        axis.set_xlabel(x_label)
        axis.tick_params(labelbottom=True, labelrotation=0)
        if chart.x.scale == "names":
            _slant(axis)
    for axis in axes[::columns]:
        axis.set_ylabel(y_label)
    if count > 1:
        above.suptitle(label_for(chart.title))
    below.legend([*drawn.values()], [labels[name] for name in drawn], loc="center", ncol=across)
    return figure


def _heading(text: str, width: int) -> str:
    """Break a long one after its commas."""
    lines: list[str] = []
    for part in text.split(", "):
        if lines and len(lines[-1]) + len(part) < width:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return ",\n".join(label_for(line, width + 2) for line in lines)


def _styles(chart: Chart) -> dict[str, dict[str, Any]]:
    """Each line differs in its dashes and marker too, so that they can be told apart in grey."""
    names = dict.fromkeys(line.name for line in chart.lines if not line.is_reference)
    styles = {name: line_style(index) for index, name in enumerate(names)}
    return styles | {line.name: _REFERENCE for line in chart.lines if line.is_reference}


def _plot(axis: Any, chart: Chart, line: Line, style: dict[str, Any]) -> Any:
    x, mean = line.x, line.mean
    if chart.x.scale == "names":
        x, style = np.array([*map(_names(chart).index, x)]), style | {"linestyle": ""}
    if len(x) == 1:
        style = style | {"marker": style["marker"] or "*"}
    every = 1 if chart.has_bars else math.ceil(len(x) / _FEW_POINTS)
    (drawn,) = axis.plot(x, mean, markevery=every, **style)
    if chart.has_bars or len(x) == 1:
        known = np.isfinite(line.low) & np.isfinite(line.high)
        axis.vlines(x[known], line.low[known], line.high[known], style["color"], linewidth=0.8)
    else:
        axis.fill_between(x, line.low, line.high, color=style["color"], alpha=0.12, linewidth=0)
    if line.is_doubtful is not None:
        axis.plot(x[line.is_doubtful], mean[line.is_doubtful], **_CROSS)
    return drawn


def _names(chart: Chart) -> list[str]:
    return list(dict.fromkeys(name for line in chart.lines for name in line.x))


def _scale_x(axis: Any, chart: Chart, columns: int) -> str:
    """Return the axis's label, which says so if it is not linear."""
    if chart.x.scale == "names":
        names = _names(chart)
        axis.set_xticks(range(len(names)), [label_for(name, 30) for name in names])
        axis.set_xlim(-0.5, len(names) - 0.5)
        return label_for(chart.x.label)
    values = np.unique(np.concatenate([line.x for line in chart.lines]))
    label = chart.x.label
    is_log = chart.x.scale == "log" and values[-1] > 10 * values[0]
    if is_log and values[0] > 0:
        axis.set_xscale("log")
        label += ", log scale"
    elif is_log and len(values) > 1:
        axis.set_xscale("symlog", linthresh=values[1], linscale=0.6)
        axis.set_xlim(-0.15 * values[1], 1.3 * values[-1])
        label += f", log scale above {values[1]:g}"
    elif chart.x.scale == "count":
        axis.xaxis.set_major_locator(
            MaxNLocator(6 if columns < 3 else 3, integer=True, steps=[1, 2, 5, 10])
        )
    gaps = np.diff(axis.xaxis.get_transform().transform(values))
    if chart.has_bars and len(gaps) and gaps.min() > gaps.sum() / 12:
        axis.set_xticks(values, [f"{value:g}".replace("-", "−") for value in values])
        axis.xaxis.set_minor_locator(NullLocator())
    width = 60 if len(chart.panels) == 1 else 30
    return "\n".join(map(label_for, textwrap.wrap(label, width)))


def _scale_y(axis: Any, chart: Chart) -> str:
    """The limits follow the means: with few trials, an interval can be far wider than those."""
    means = np.concatenate([line.mean for line in chart.lines])
    means = means[np.isfinite(means)]
    if chart.y.scale == "log" and len(means) and 0 < 10 * means.min() < means.max():
        axis.set_yscale("log")
        axis.set_ylim(means.min() / 2, means.max() * 2)
        return label_for(f"{chart.y.label}, log scale", 32)
    if chart.y.scale == "count":
        axis.set_ylim(0, 1.08 * means.max(initial=1))
    elif len(means) > 1 and (span := np.ptp(means)) > 1e-3 * np.abs(means).max():
        low, high = axis.get_ylim()
        axis.set_ylim(max(low, means.min() - span / 4), min(high, means.max() + span / 4))
    axis.ticklabel_format(axis="y", useOffset=False)
    return label_for(chart.y.label, 32)


def _slant(axis: Any) -> None:
    for text in axis.get_xticklabels():
        text.set(rotation=25, horizontalalignment="right", rotation_mode="anchor")
