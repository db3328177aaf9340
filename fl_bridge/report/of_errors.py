"""The report of an error curve."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from fl_bridge.error_curves.folder import ErrorTable
from fl_bridge.plots.chart import Axis
from fl_bridge.report.by_option import Doubt, Interval, chart_by_option, usual_axes
from fl_bridge.report.layout import check_view, factors
from fl_bridge.report.naming import phrase
from fl_bridge.report.parts import Captioned, Content, cell_of, sources_of
from fl_bridge.report.table import Number, Table, filled, naming_columns
from fl_bridge.report.view import View
from fl_bridge.studies.tables import Row
from ota_blocks.core.errors import InputError

_AXES = {
    "nmse": Axis("nmse_db", "NMSE (dB)"),
    "bias": Axis("bias", "Bias² / signal"),
    "variance": Axis("variance", "Variance / signal", "log"),
    "power": Axis("power", "Mean power sent", "log"),
    "airtime": Axis("airtime", "Airtime (symbols a round)", "count"),
}
_METHOD = (
    "The NMSE is the squared error of the estimate over the square of the true mean, and is the "
    "sum of the squared bias and the variance. Airtime includes pilots. Intervals hold with 95% "
    "confidence."
)


class ErrorPoint(NamedTuple):
    options: dict[str, Any]
    label: str
    row: Row

    def interval(self, column: str) -> Interval:
        mean, low, high = (self.row.get(column + end, math.nan) for end in ("", "_low", "_high"))
        return mean, low, high

    def is_unsettled(self, metric: str) -> bool:
        cause = "nmse" if metric in ("bias", "variance") else metric
        return cause in self.row.get("unsettled", "")

    def cell(self, metric: str, style: str) -> Number:
        mean, _, high = self.interval(_AXES[metric].column)
        margin = high - mean if high - mean > 1e-5 * abs(mean) else 0
        return Number(mean, margin, style, "†" if self.is_unsettled(metric) else "")


def content_of_errors(folder: Path, view: View) -> Content:
    stored = ErrorTable.read(folder)
    points = [
        ErrorPoint(
            stored.common | {name: row[name] for name in stored.varied if name in row},
            row.get("label", ""),
            row,
        )
        for row in stored.rows
        if row["status"] == "finished"
    ]
    if not points:
        raise InputError(f"no point in {folder} was measured. Its mse.csv says why.")
    check_view(view, points, is_training=False)
    if view.metric and view.metric not in _AXES:
        raise InputError(f"an error curve has no {view.metric}. Give one of {', '.join(_AXES)}.")
    notices = list(stored.notes)
    if missing := len(stored.rows) - len(points):
        notices.append(f"{missing} points failed or have not ended, and are left out.")
    kinds = dict.fromkeys(point.options["values"] for point in points)
    values = " and ".join({"gaussian": "Gaussian values"}.get(kind, kind) for kind in kinds)
    fixed = [phrase(k, stored.common[k]) for k in ("devices", "phase_noise") if k in stored.common]
    title = ", ".join(
        [values[0].upper() + values[1:], *fixed, *cell_of(points), sources_of(points)]
    )
    figures = _figures(points, view, title)
    subtitle = f"The error of the estimated mean, with no training. {title}."
    return Content(subtitle, [_table(points, title)], figures, stored.common, notices)


def _table(points: list[ErrorPoint], title: str) -> Table:
    styles = {"nmse": ".2f", "bias": ".3g", "variance": ".3g", "power": ".3g", "airtime": ".0f"}
    cells = {
        _AXES[metric].label: partial(ErrorPoint.cell, metric=metric, style=style)
        for metric, style in styles.items()
    }
    details = [_AXES[metric].label for metric in ("power", "airtime")]
    is_marked = any(point.row.get("unsettled") for point in points)
    method = _METHOD + (" A mean with † does not settle." if is_marked else "")
    columns = naming_columns(points) | filled(points, {**cells})
    return Table("results", f"Error. {title}", columns, method, details)


def _figures(points: list[ErrorPoint], view: View, title: str) -> Iterator[Captioned]:
    """The NMSE against each axis, and the other figures against the first."""
    axes = [view.axis] if view.axis else usual_axes(points)
    axes = [name for name in axes or factors(points)[:1] if name not in view.groups] or ["scheme"]
    wanted = [(name, view.metric or "nmse") for name in axes]
    wanted += [(axes[0], metric) for metric in _AXES if not view.metric and metric != "nmse"]
    for name, metric in wanted:
        y = _AXES[metric]
        if not (having := [point for point in points if y.column in point.row]):
            continue
        measure = partial(ErrorPoint.interval, column=y.column)
        doubt = Doubt("does not settle", partial(ErrorPoint.is_unsettled, metric=metric))
        chart = chart_by_option(having, name, view.groups, measure, y, title, doubt)
        yield Captioned.of(f"{metric}-by-{name}", chart, "Means with 95% intervals.")
