"""A table's columns: finding one by its name, and reading its cells as numbers or categories."""

import re
from collections import Counter
from collections.abc import Container
from unicodedata import normalize

import numpy as np
import pandas as pd

from fl_bridge.data.cells import MISSING, is_number, to_numbers
from fl_bridge.data.corrections import Correction
from fl_bridge.data.reading import Reading, listed
from fl_bridge.data.units import are_quantities, without_unit
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.values import suggestion

FEW = 12
"""So few distinct cells are categories even if most are numbers, as 0, 1, 2 and 3+ are."""
_SHORT_WORDS = ("no", "ok", "on", "up", "ja", "si")


def find_column(names: list[str], wanted: str, flag: str) -> int:
    found = [n for n, name in enumerate(names) if name == wanted]
    found = found or [n for n, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are named {wanted}. Give {flag} a number, from 1.")
    if found:
        return found[0]
    if re.fullmatch(r"-?[1-9]\d*", wanted) and abs(number := int(wanted)) <= len(names):
        return number - 1 if number > 0 else len(names) + number
    hint = suggestion(wanted, filter(None, names), f"It has {listed(names)}.")
    raise InputError(f"it has no column {wanted} for {flag}. {hint}")


def find_columns(names: list[str], listing: str | None, flag: str) -> list[int]:
    wanted = [name.strip() for name in (listing or "").split(",")]
    return [find_column(names, name, flag) for name in wanted if name]


def distinct_texts(cells: pd.Series, gaps: Container[str] = MISSING) -> tuple[Array, list[str]]:
    """Return each cell's index among the distinct texts, in which a missing cell is ""."""
    rows, found = pd.factorize(cells)
    # In NFKC, macOS's ü is that of Windows, and full-width digits are digits.
    texts = [
        f"{x:.17g}" if isinstance(x, float) else normalize("NFKC", str(x)).strip() for x in found
    ]
    return rows, ["" if text in gaps else text for text in texts] + [""]  # NaN's index is -1


def is_missing(cells: pd.Series, gaps: Container[str] = MISSING) -> Array:
    rows, texts = distinct_texts(cells, gaps)
    return np.array([not text for text in texts])[rows]


def column_values(cells: pd.Series, title: str, decimal: str | None, reading: Reading) -> Array:
    """Return a column as numbers with NaN for gaps, or as text."""
    if cells.dtype.kind in "iuf":
        values = cells.to_numpy(float)
    else:
        rows, texts = distinct_texts(cells)
        words = [text for text in texts if text and not is_number(text)]
        if words == ["None"] and len(texts) > FEW:  # as Python prints a gap
            texts = ["" if text == "None" else text for text in texts]
        elif words:
            if len(texts) > FEW and 2 * len(words) < len(texts):
                raise InputError(
                    f"it holds numbers, but also {listed(map(repr, words))}. Correct or empty "
                    "those cells, or name the column in --ignore-columns."
                )
            if len(words) <= FEW or not are_quantities(texts):
                return np.array(in_one_spelling(texts, reading), object)[rows]
            fault = f"took the numbers with units in the column {title} for text"
            reading.corrections.append(Correction(fault, since=4))
            texts, unit = without_unit(texts)
            reading.units[title] = unit
            reading.notes.append(f"The column {title} is read as numbers, in the unit {unit}.")
        numbers, is_filled = np.full(len(texts), np.nan), np.array([*map(bool, texts)])
        numbers[is_filled] = to_numbers([*filter(None, texts)], decimal)
        values = numbers[rows]
    if np.isinf(values).any():
        raise InputError("it holds an infinite number. Correct or empty that cell.")
    return values


def in_one_spelling(texts: list[str], reading: Reading) -> list[str]:
    """Cat and CAT are one category, as are No and no, or 1 and 1.0. The codes Aa and AA are two."""
    known = set(texts)
    spellings = Counter(text.casefold() for text in known)
    result = []
    for text in texts:
        folded = text.casefold()
        if (whole := re.fullmatch(r"(-?\d+)\.0+", text)) and whole[1] in known:
            result.append(whole[1])
        elif len(text) > 2:
            result.append(folded)
        elif folded in _SHORT_WORDS and spellings[folded] > 1:
            reading.corrections.append(Correction(f"told spellings of {folded!r} apart", since=4))
            result.append(folded)
        else:
            result.append(text)
    return result
