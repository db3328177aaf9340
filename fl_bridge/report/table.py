"""A table of a report, for the page, a terminal and a CSV file."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from fl_bridge.report.layout import Member, differing, factors, numeric, shared_by
from fl_bridge.report.naming import describe, title_of
from fl_bridge.scores.rounding import rounded_if_finite
from fl_bridge.studies.tables import Row

NOTHING = "–"


class Number(NamedTuple):
    mean: float
    margin: float = math.inf
    style: str = ".1f"
    mark: str = ""

    def __str__(self) -> str:
        if math.isnan(self.mean):
            return NOTHING
        if not 0 < self.margin < math.inf:
            return format(self.mean, self.style) + self.mark
        styles = self.style, self.style
        if self.style.endswith("g"):  # to the margin's second digit, unless that takes too many
            decimals = 1 - math.floor(math.log10(self.margin))
            styles = (f".{decimals}f",) * 2 if 0 <= decimals <= 6 else (self.style, ".2g")
        return f"{self.mean:{styles[0]}} ± {self.margin:{styles[1]}}{self.mark}"


Cell = Number | str


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    columns: dict[str, list[Cell]]
    method: str
    details: Collection[str] = ()
    """The columns that would make it too wide for print."""

    def for_print(self) -> "Table":
        return replace(
            self, columns={k: v for k, v in self.columns.items() if k not in self.details}
        )

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*self.columns.values(), strict=True))

    def as_records(self) -> list[Row]:
        records: list[Row] = [{} for _ in self.rows]
        for heading, cells in self.columns.items():
            has_margins = any(isinstance(c, Number) and c.margin < math.inf for c in cells)
            for record, cell in zip(records, cells, strict=True):
                record[heading] = rounded_if_finite(cell.mean) if isinstance(cell, Number) else cell
                if has_margins and isinstance(cell, Number):
                    record[f"{heading} ±"] = rounded_if_finite(cell.margin)
        return records

    def as_text(self) -> str:
        columns = [[heading, *map(str, cells)] for heading, cells in self.columns.items()]
        widths = [max(map(len, column)) for column in columns]
        padded = [
            [text.rjust(width) if number else text.ljust(width) for text in column]
            for number, (column, width) in enumerate(zip(columns, widths, strict=True))
        ]
        return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


def naming_columns(members: Sequence[Member]) -> dict[str, list[Cell]]:
    """Return each member's name, and a column for each number that was varied or tuned."""
    told_by = factors(members)
    tuned = {"learning_rate"} & {*differing(members)}
    apart = numeric(members, dict.fromkeys([*told_by, *tuned]))
    shared = [shared_by([member], apart) for member in members]
    columns: dict[str, list[Cell]] = {"Setting": [describe(s, shared, told_by) for s in shared]}
    for name in apart:
        columns[title_of(name)] = [Number(m.options[name], style=".10g") for m in members]
    return columns


def filled(
    members: Sequence[Member], columns: dict[str, Callable[[Member], Cell]]
) -> dict[str, list[Cell]]:
    """Leave out a column that has nothing."""
    found = {heading: [*map(cell, members)] for heading, cell in columns.items()}
    return {k: cells for k, cells in found.items() if any(str(c) != NOTHING for c in cells)}
