"""Telling a stray quote, which swallows the rows below it, from a cell of several lines."""

import re
from collections import Counter

from fl_bridge.data.cells import MISSING, is_number
from fl_bridge.data.corrections import Correction
from fl_bridge.data.reading import Reading
from ota_blocks.core.errors import InputError

_LINES_COMPARED = 100
_CURE = 'Remove or close it. Within a quoted cell, write a quote twice, as in "5"" disk".'


def check_quotes(text: str, separator: str, reading: Reading) -> None:
    """Refuse a text whose quoted line breaks mostly lie between what look like whole rows."""
    if '"' not in text:
        return
    quoted_cell = re.compile(rf'(?<![^\n{re.escape(separator)}]) *"[^"]*(?:""[^"]*)*("|\Z)')
    long_cells = [cell for cell in quoted_cell.finditer(text) if "\n" in cell[0] or not cell[1]]
    if not long_cells:
        return
    width, numeric = _usual_row(text, separator)

    def is_row(line: str) -> bool:
        cells = _cells(line, separator)
        if len(cells) != width or width < 2:
            return False
        return all(cells[n] in MISSING or is_number(cells[n]) for n in numeric)

    strays = []
    for cell in long_cells:
        lines = _lines_of(cell, text)
        if len(lines) > 1 and 2 * sum(map(is_row, lines)) > len(lines):
            strays.append(cell)
    if 2 * len(strays) >= len(long_cells):
        if strays[0][1]:
            reading.corrections.append(Correction("lost the rows after a stray quote", since=4))
        raise InputError(
            f"a quote is not closed in line {_line_number(strays[0], text)}, so the rows below "
            f"it would become one cell. {_CURE}"
        )
    if not long_cells[-1][1]:
        line = _line_number(long_cells[-1], text)
        raise InputError(f"a quote is not closed in line {line}, or the file is cut off. {_CURE}")


def _usual_row(text: str, separator: str) -> tuple[int, list[int]]:
    """Return the commonest number of cells in a line, and the columns that hold numbers."""
    lines = text.split("\n", _LINES_COMPARED)[:_LINES_COMPARED]
    rows = [_cells(line, separator) for line in lines if line.strip()] or [[]]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    numeric = [n for n in range(width) if 2 * sum(is_number(row[n]) for row in rows) > len(rows)]
    return width, numeric


def _cells(line: str, separator: str) -> list[str]:
    """Split one line, in which only the quotes around a whole cell count."""
    mark = re.escape(separator)
    line = " ".join(line.split()) if separator == " " else line
    cells = re.findall(rf'( *"[^"]*(?:""[^"]*)*" *|[^{mark}]*){mark}', line + separator)
    return [cell.strip('" ') for cell in cells]


def _lines_of(cell: re.Match[str], text: str) -> list[str]:
    """Return the first of the whole lines that a cell touches."""
    start = text.rfind("\n", 0, cell.start()) + 1
    end = text.find("\n", cell.end())
    lines = text[start : end if end >= 0 else None].split("\n", _LINES_COMPARED)
    return [line for line in lines[:_LINES_COMPARED] if line.strip()]


def _line_number(cell: re.Match[str], text: str) -> int:
    return text.count("\n", 0, cell.start()) + 1
