"""A table's cells: which are missing, and which are numbers, in whatever country's style."""

import re
from collections.abc import Iterable

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

_MISSING = "na n/a nan null <na> #n/a #na #nv #div/0! #value! #num! #ref! ? - -- – — ."
MISSING = frozenset(
    {"", "NaN"} | {case(word) for word in _MISSING.split() for case in (str.lower, str.upper)}
)
_GROUPING = " '’\xa0\u202f"
_DRESSING = "%$€£¥ \xa0\u202f"
_STYLES = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+|\d*)([{mark}]\d*)?"
        r"(e[-+]?\d+)?|[-+]?inf(inity)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def is_number(cell: str) -> bool:
    return bool(_marks(cell))


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """Return a table's mark, or None where it is open whether 1,234 is about one or a thousand."""
    distinct = set(cells)
    certain = {marks for marks in map(_marks, distinct) if len(marks) == 1}
    if certain:
        return certain.pop() if len(certain) == 1 else None
    if separator == ";" and any("," in cell and is_number(cell) for cell in distinct):
        return ","
    return "." if separator in ",;" else None


def to_numbers(cells: list[str], decimal: str | None) -> Array:
    """Read one column's distinct cells, all of which are numbers."""
    marks = [mark for mark in _STYLES if all(mark in _marks(cell) for cell in cells)]
    marks = [decimal] if decimal and decimal in marks else marks
    readings = [np.array([_number(cell, mark) for cell in cells]) for mark in marks]
    has_commas = any("," in cell for cell in cells)
    if not readings or (has_commas and not np.array_equal(readings[0], readings[-1])):
        example = next(cell for cell in cells if "," in cell)
        raise InputError(
            f"it is unclear whether the comma in {example} is a decimal mark. Save the numbers "
            "with one decimal mark, and without separators for thousands."
        )
    return readings[0]


def _bare(cell: str) -> str:
    return re.sub(r"^([-+])[$€£¥]", r"\1", cell.replace("−", "-")).strip(_DRESSING)


def _marks(cell: str) -> str:
    """Return the decimal marks with which a cell is a number."""
    bare = _bare(cell)
    return "".join(mark for mark, style in _STYLES.items() if style.fullmatch(bare))


def _number(cell: str, mark: str) -> float:
    grouping = _GROUPING + ".,".replace(mark, "")
    return float(re.sub(f"[{grouping}]", "", _bare(cell)).replace(",", "."))
