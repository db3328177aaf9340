"""Several files as one table, in which a cell means the same whichever file it is in."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fl_bridge.data.columns import distinct_texts
from fl_bridge.data.corrections import Correction
from fl_bridge.data.reading import Reading, listed
from fl_bridge.data.sheet import Sheet
from fl_bridge.data.table_text import read_sheet
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming


class Table(NamedTuple):
    names: list[str]
    cells: pd.DataFrame
    decimal: str | None
    origins: Array
    """The number of each row's file."""

    def only(self, rows: Array) -> "Table":
        if rows.all():
            return self
        return self._replace(cells=self.cells[rows], origins=self.origins[rows])

    def title(self, column: int) -> str:
        """What to call a column in a message. The options for columns take this too."""
        return self.names[column] or str(column + 1)


def read_sheets(paths: list[Path], reading: Reading) -> list[Sheet]:
    if len(paths) == 1:
        sheet = read_sheet(paths[0], reading)
        sheet.drop_repeated_headers(reading)
        return [sheet]
    sheets: list[Sheet] = []
    for path in paths:
        # How the first file was read is said, and stands for all.
        quiet = Reading(reading.options, corrections=reading.corrections)
        with blaming(path.name):
            sheets.append(read_sheet(path, quiet if sheets else reading))
            sheets[-1].drop_repeated_headers(reading)
        ours, theirs = _folded_names(sheets[0]), _folded_names(sheets[-1])
        if sorted(ours) != sorted(theirs):
            raise InputError(
                f"{paths[0].name} and {path.name} differ in the columns "
                f"{listed(sorted({*ours} ^ {*theirs}))}. Give all the same, or name one file."
            )
    return sheets


def stacked(sheets: list[Sheet], labels: list[int], reading: Reading) -> Table:
    """Return all rows under the first header. Labels, and what is text in any file, are text."""
    first = sheets[0]
    orders = [_order(sheet, first) for sheet in sheets]
    texts = {
        column
        for sheet, order in zip(sheets, orders, strict=True)
        for column, own in enumerate(order)
        if sheet.is_text(own)
    }
    has_quoted_na = any(sheet.has_in_quotes("NA") for sheet in sheets)
    frames = []
    for sheet, order in zip(sheets, orders, strict=True):
        shared = [order[n] for n in sorted(texts) if _can_respell(sheet, order[n], first)]
        before = [distinct_texts(sheet.cells[own])[1] for own in shared]
        sheet.read_as_text(shared)
        for own, numbers in zip(shared, before, strict=True):
            if set(numbers) != set(distinct_texts(sheet.cells[own])[1]):
                fault = f"read the column {sheet.names[own]} as numbers in only some of its files"
                reading.corrections.append(Correction(fault, since=4))
        codes = [order[n] for n in labels if _can_respell(sheet, order[n], first)]
        sheet.read_as_text([own for own in codes if not (sheet.cells[own] % 1).any()])
        for own in (order[n] for n in labels if has_quoted_na and sheet.is_text(order[n])):
            _tell_gaps_from_the_class_na(sheet, own)
        frames.append(sheet.cells[order].set_axis(range(len(order)), axis=1))
    origins = np.repeat(range(len(frames)), [len(frame) for frame in frames])
    return Table(first.names, pd.concat(frames, ignore_index=True), first.decimal, origins)


def _tell_gaps_from_the_class_na(sheet: Sheet, column: int) -> None:
    """R quotes each name, also "NA", and leaves its gaps bare."""
    if all(map(sheet.has_in_quotes, filter(None, distinct_texts(sheet.cells[column])[1]))):
        sheet.empty_bare_cells(column, "NA")


def _folded_names(sheet: Sheet) -> list[str]:
    return [name.casefold() for name in sheet.names]


def _order(sheet: Sheet, first: Sheet) -> list[int]:
    """Return where a sheet has each of the first one's columns."""
    ours, theirs = _folded_names(first), _folded_names(sheet)
    return list(range(len(ours))) if ours == theirs else [theirs.index(name) for name in ours]


def _can_respell(sheet: Sheet, column: int, first: Sheet) -> bool:
    """Numbers stay numbers where their text would bring a second decimal mark into the column."""
    cells = sheet.cells[column]
    if cells.dtype.kind == "f" and cells.notna().any():
        return (sheet.decimal or ".") == (first.decimal or ".")
    return not sheet.is_text(column)
