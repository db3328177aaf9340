"""One file's rows as cells: numbers where a whole column plainly is, and otherwise text."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from fl_bridge.data.cells import MISSING, is_number
from fl_bridge.data.corrections import Correction
from fl_bridge.data.reading import Reading, listed
from ota_blocks.core.errors import InputError

USE_QUOTES = "Put cells that hold the separator, as a decimal comma may, in double quotes."
_PANDAS = tuple(int(number) for number in pd.__version__.split(".")[:2])
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
"""Later versions find the nearest float by themselves, and deprecate this keyword."""


class Sheet:
    """``cells`` has the columns by number, from 0."""

    def __init__(
        self, names: list[str], rows: bytes, separator: str, decimal: str | None, lines_above: int
    ) -> None:
        self.names, self.decimal = names, decimal
        self._rows, self._separator = rows, separator
        with _explaining(len(names), lines_above):
            self.cells: pd.DataFrame = self._parsed(rows, na_values=MISSING)
            self.read_as_text([n for n in self.cells if self.cells[n].dtype.kind not in "iuf"])

    def is_text(self, column: int) -> bool:
        return self.cells[column].dtype.kind not in "iuf"

    def has_in_quotes(self, text: str) -> bool:
        return f'"{text}"'.encode() in self._rows

    def empty_bare_cells(self, column: int, text: str) -> None:
        """Empty a column's cells that have this text without quotes."""
        marked = self._rows.replace(f'"{text}"'.encode(), b'"quoted"')
        cells = self._parsed(marked, usecols=[column], dtype=object).loc[self.cells.index, column]
        self.cells.loc[cells == text, column] = ""

    def read_as_text(self, columns: list[int]) -> None:
        """Give these columns their cells as they are spelt in the file."""
        if columns:
            texts = self._parsed(self._rows, usecols=columns, dtype=object).loc[self.cells.index]
            for column in columns:
                self.cells[column] = texts[column]

    def drop_repeated_headers(self, reading: Reading) -> None:
        """Files that were joined end to end keep their headers."""
        header = [_bare(name) for name in self.names if _bare(name) and not is_number(name)]
        columns = [n for n in self.cells if self.is_text(n)]
        if not header or len(columns) < len(header):
            return
        names_in_row = np.zeros(len(self.cells), int)
        for column in columns:
            cells = self.cells[column]
            names_in_row += cells.isin([x for x in cells.unique() if _bare(x) in header]).to_numpy()
        repeats = self.cells.loc[names_in_row >= len(header), columns]
        if repeats.empty:
            return
        reading.corrections.append(Correction("took a repeated header for a sample", since=4))
        for row in repeats.to_numpy():
            if [_bare(cell) for cell in row if _bare(cell) in header] != header:
                raise InputError(
                    f"its header comes again in another order ({listed(row)}). Save each part in "
                    "a file of its own, and name their folder."
                )
        self.cells = self.cells.drop(repeats.index)
        reading.notes.append(f"{len(repeats):,} rows repeat the header, and are left out.")

    def _parsed(self, rows: bytes, **how: Any) -> Any:
        return pd.read_csv(
            io.BytesIO(rows),
            sep=r"\s+" if self._separator == " " else self._separator,
            decimal=self.decimal or ".",
            header=None,
            names=range(len(self.names)),
            skipinitialspace=True,
            keep_default_na=False,
            **_EXACT_FLOATS,
            **how,
        )


def _bare(name: object) -> str:
    return str(name).strip('\ufeff#%" ').casefold()


@contextmanager
def _explaining(width: int, lines_above: int) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # those are read again as text
            yield
    except pd.errors.ParserError as error:
        if found := re.search(r"line (\d+), saw (\d+)", str(error)):
            raise InputError(
                f"line {int(found[1]) + lines_above} has {found[2]} cells, and the table has "
                f"{width} columns. {USE_QUOTES}"
            ) from None
        raise InputError(f"a quote is not closed, or the file is cut off ({error})") from None
