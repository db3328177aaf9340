"""A figure of one number for each setting, against an option that was varied."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fl_bridge.plots.chart import Axis, Chart, Line
from fl_bridge.report.layout import (
    LABEL,
    Member,
    arrange,
    factors,
    grouped,
    numeric,
    value_of,
)
from fl_bridge.report.naming import Named, title_of, unit_of, value_text

Interval = tuple[float, float, float]
"""The mean, and the low and the high end."""
_WIDE = 30
"""An option whose values span this factor gets a logarithmic axis."""


class Doubt(NamedTuple):
    """Which points get a cross, and why."""

    reason: str
    holds_for: Callable[[Any], bool]


def usual_axes(members: Sequence[Named]) -> list[str]:
    return numeric(members, factors(members), may_lack=True)


def chart_by_option(
    members: Sequence[Member],
    name: str,
    groups: Sequence[str],
    measure: Callable[[Member], Interval],
    y: Axis,
    title: str,
    doubt: Doubt,
) -> Chart:
    """A line that lacks the option, as another scheme's, is level."""
    x = _axis(members, name)
    every = [value_of(member, name) for member in members]

    def varies(panel: list[Member]) -> bool:
        return len(grouped(panel, [name])) > 1

    layout = arrange(members, name, groups, varies)
    if not layout.panels:
        layout = arrange(members, name, groups)

    def line(label: str, places: list[Any], at: list[Member]) -> Line:
        mean, low, high = np.transpose([*map(measure, at)])
        return Line(
            label, np.array(places), mean, low, high, False, np.array([*map(doubt.holds_for, at)])
        )

    def lines(label: str, of_line: list[Member]) -> list[Line]:
        if x.scale == "names":
            places = [_place(value_of(member, name), every) for member in of_line]
            return [line(label, places, of_line)]
        having = [member for member in of_line if value_of(member, name) is not None]
        having.sort(key=lambda member: value_of(member, name))
        found = [line(label, [value_of(m, name) for m in having], having)] if having else []
        ends = [extreme(value for value in every if value is not None) for extreme in (min, max)]
        for member in of_line:
            if value_of(member, name) is None:
                level = f"{label}, no {name.replace('_', ' ')}" if having else label
                found.append(line(level, ends, [member, member]))
        return found

    panels = {
        panel: [each for label, of_line in named.items() for each in lines(label, of_line)]
        for panel, named in layout.panels.items()
    }
    return Chart(title, x, y, panels, has_bars=True, columns=layout.columns, doubt=doubt.reason)


def _axis(members: Sequence[Named], name: str) -> Axis:
    column = "setting" if name == LABEL else name
    if not numeric(members, [name], may_lack=True):
        return Axis(column, title_of(name), "names")
    values = [value for member in members if (value := value_of(member, name)) is not None]
    positive = [value for value in values if value > 0]
    if unit_of(name) != "dB" and min(values) >= 0 and max(positive) >= _WIDE * min(positive):
        return Axis(column, title_of(name), "log")
    is_whole = all(isinstance(value, int) for value in values)
    return Axis(column, title_of(name), "count" if is_whole else "linear")


def _place(value: Any, beside: list[Any]) -> str:
    return "none" if value is None else value_text(value, beside)
