"""A table's labels: their column, which rows have none, and which spellings are one class."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from fl_bridge.data.cells import MISSING, is_number
from fl_bridge.data.columns import (
    FEW,
    column_values,
    distinct_texts,
    find_column,
    find_columns,
    in_one_spelling,
    is_missing,
)
from fl_bridge.data.corrections import Correction
from fl_bridge.data.reading import Reading, listed
from fl_bridge.data.sheet import Sheet
from fl_bridge.data.stacking import Table
from fl_bridge.data.table_text import LABEL_NAMES
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming

_NEVER_CLASSES = {text for text in MISSING if text[:1] in "#<" or text.lower() == "nan"}
"""The empty cell, and what only programs write for a gap."""
_SELDOM_CLASSES = {"?", "n/a", "N/A", "NULL"}
_RARE = 0.05


def label_columns(names: list[str], wanted: str | None) -> list[int]:
    if wanted and wanted.casefold() in map(str.casefold, names):
        return [find_column(names, wanted, "--label-column")]
    if found := find_columns(names, wanted, "--label-column"):
        return found
    for usual in (LABEL_NAMES, ("y",)):
        if found := [n for n, name in enumerate(names) if name.casefold() in usual]:
            break
    if len(found) != 1:
        raise InputError(
            f"it is unclear which column holds the labels: {listed(names[:-1])}, or {names[-1]}? "
            "Give its name or its number, from 1, in --label-column."
        )
    return found


def labelled_rows(table: Table, columns: list[int], sheets: list[Sheet], reading: Reading) -> Array:
    """Return which rows have a label. ``sheets`` show how the files use quotes."""
    gaps = MISSING
    if _may_be_names(table, columns, reading):
        gaps = MISSING - _classes_like_gaps(table, columns[0], sheets, reading)
    has_label = ~np.any([is_missing(table.cells[n], gaps) for n in columns], axis=0)
    if not has_label.any():
        title = listed(map(table.title, columns))
        raise InputError(f"the column {title} is empty. Choose another --label-column.")
    unlabelled = table.cells[~has_label]
    is_empty = np.all([is_missing(unlabelled[n]) for n in unlabelled], axis=0)
    if count := np.count_nonzero(~is_empty):
        marks = {text for n in columns for text in distinct_texts(unlabelled[n], ())[1]} & gaps
        spelt = f" (only {listed(sorted(marks - {''}))})" if any(marks) else ""
        reading.notes.append(f"{count:,} rows have no label{spelt}, and are left out.")
    return has_label


def read_labels(table: Table, columns: list[int], reading: Reading) -> Array:
    """Return numbers or names, of shape (rows, columns), for a table whose rows all have them."""
    if _may_be_names(table, columns, reading):
        rows, texts = distinct_texts(table.cells[columns[0]], ())
        has_words = not all(is_number(text) for text in texts if text)
        if has_words or _are_padded_codes(texts, rows, table.origins, reading):
            names = _class_names(texts, reading)
            reading.spellings = _commonest_spellings(texts, names, rows)
            return np.array(names, object)[rows, np.newaxis]
    labels = []
    for column in columns:
        title = table.title(column)
        with blaming(f"the column {title}"):
            labels.append(column_values(table.cells[column], title, table.decimal, reading))
    return np.column_stack(labels)


def _may_be_names(table: Table, columns: list[int], reading: Reading) -> bool:
    if len(columns) > 1 or reading.options.target_kind == "numbers":
        return False
    cells = table.cells[columns[0]]
    if cells.dtype.kind in "iuf":
        return False
    # Many fractions are measurements, and a word among them is a mistake.
    texts = distinct_texts(cells)[1]
    fractions = sum(bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", text)) for text in texts)
    return fractions <= max(FEW, len(texts) / 2) or reading.options.targets == "classes"


def _classes_like_gaps(
    table: Table, column: int, sheets: list[Sheet], reading: Reading
) -> set[str]:
    """Return the labels, such as - beside + or NA beside EU, that elsewhere mean a gap."""
    rows, texts = distinct_texts(table.cells[column], ())
    counts: Counter[str] = Counter()
    for index, count in pd.Series(rows).value_counts().items():
        counts[texts[index]] += count
    others = [text for text in counts if text not in MISSING]
    marks = (MISSING - _NEVER_CLASSES) & counts.keys()
    if not marks or not others or (len(others) > 1 and all(map(is_number, others))):
        return set()

    def is_quoted(text: str) -> bool:
        return any(sheet.has_in_quotes(text) for sheet in sheets)

    if all(map(is_quoted, others)):  # R quotes each name, and leaves its NA bare
        marks = frozenset(filter(is_quoted, marks))
    classes = {m for m in marks if m not in _SELDOM_CLASSES or counts[m] > _RARE * len(rows)}
    for name in sorted(classes):
        reading.corrections.append(Correction(f"left out the rows labelled {name}", since=4))
        reading.notes.append(
            f"The label {name} is a class, of {counts[name]:,} rows. If it means that a row has "
            "no label, empty those cells."
        )
    return classes


def _are_padded_codes(texts: list[str], rows: Array, origins: Array, reading: Reading) -> bool:
    """Whether one file has both 1 and 01. Between files, a spreadsheet may have cut the zeros."""
    if not all(text.isdecimal() for text in texts if text):
        return False
    for origin in np.unique(origins):
        own = {texts[index] for index in np.unique(rows[origins == origin])}
        if len({text.lstrip("0") for text in own}) < len(own):
            fault = "merged labels that differ in their leading zeros"
            reading.corrections.append(Correction(fault, since=4))
            reading.notes.append("Labels that differ in leading zeros are different classes.")
            return True
    return False


def _commonest_spellings(texts: list[str], names: list[str], rows: Array) -> dict[str, str]:
    """These are only shown. The classes keep the order of their names, whatever the spelling."""
    counts = np.bincount(rows, minlength=len(texts))
    rarest_first = sorted(zip(counts, texts, names, strict=True))
    return {name: text for _, text, name in rarest_first if text.casefold() == name.casefold()}


def _class_names(texts: list[str], reading: Reading) -> list[str]:
    names = in_one_spelling(texts, reading)
    known = set(filter(None, names))
    stripped = {name: name.strip('."') for name in sorted(known)}
    slips = {name: bare for name, bare in stripped.items() if bare != name and bare in known}
    if slips:
        fault = "took a label with a full stop or a quote for another class"
        reading.corrections.append(Correction(fault, since=4))
        pairs = listed(f"{slip} as {name}" for slip, name in slips.items())
        reading.notes.append(f"Labels are read without a full stop or a stray quote: {pairs}.")
    spellings = Counter(name.casefold() for name in known)
    if twins := sorted(name for name in known if spellings[name.casefold()] > 1):
        reading.notes.append(
            f"The labels {listed(twins)} are different classes. If letter case means nothing, "
            "spell them alike."
        )
    return [slips.get(name, name) for name in names]
