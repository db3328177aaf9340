"""What a report is made of, whatever it reports."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from fl_bridge.plots.chart import MOST_LINES, MOST_PANELS, Chart, draw_chart
from fl_bridge.plots.style import source_title
from fl_bridge.report.layout import shared_by
from fl_bridge.report.naming import Named, phrase
from fl_bridge.report.table import Table
from fl_bridge.studies.tables import Row
from ota_blocks.channel.cell import LOSS_OPTIONS


class Captioned(NamedTuple):
    name: str
    figure: Figure | None
    """If there is none, the caption says why."""
    caption: str
    rows: list[Row]
    """The numbers that it shows."""

    @classmethod
    def of(cls, name: str, chart: Chart, caption: str) -> "Captioned":
        name = re.sub(r"[^\w.+-]", "_", name)  # an option's name comes from the folder's files
        lines, panels = len({line.name for line in chart.lines}), len(chart.panels)
        if lines > MOST_LINES or panels > MOST_PANELS:
            reason = (
                f"{name} is not drawn: it has {lines} lines in {panels} panels, and the limits are "
                f"{MOST_LINES} and {MOST_PANELS}. Choose other --group or --x, or use its table."
            )
            return cls(name, None, reason, chart.rows())
        return cls(name, draw_chart(chart), caption, chart.rows())


@dataclass
class Content:
    subtitle: str
    tables: list[Table]
    figures: Iterator[Captioned]
    common: dict[str, Any]
    notices: list[str]
    verdicts: list[Any] = field(default_factory=list)


def sources_of(members: Iterable[Named]) -> str:
    return " and ".join(sorted({source_title(each.options["backend"]) for each in members}))


def cell_of(members: Sequence[Named]) -> list[str]:
    """Return words for the path loss, if all have the same."""
    shared = shared_by(members, hidden=()).options
    return [
        "path loss" if isinstance(shared[name], (list, tuple)) else phrase(name, shared[name])
        for name in LOSS_OPTIONS
        if shared.get(name)
    ]
