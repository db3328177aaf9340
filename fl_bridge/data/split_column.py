"""The column that says which rows are for training and which for the tests."""

import re

import numpy as np

from fl_bridge.data.columns import FEW, distinct_texts
from fl_bridge.data.corrections import Correction
from fl_bridge.data.names import ROLES, Name
from fl_bridge.data.reading import Reading, listed
from fl_bridge.data.stacking import Table
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

_USUAL_NAMES = re.compile(r".*split.*|(data|sub)?[ _]?set|partition|fold|usage", re.IGNORECASE)
_ABBREVIATIONS = {"tr": "train", "va": "val", "te": "test", "ts": "test"}


def find_splits(table: Table, columns: list[int], reading: Reading) -> tuple[int, Array] | None:
    """Return the first such column, and each row's role, which is "" where the cell is empty."""
    for column in columns:
        if table.cells[column].dtype.kind in "iuf":
            continue
        rows, texts = distinct_texts(table.cells[column])
        spellings = {text.casefold() for text in texts if text}
        if len(spellings) > 2 * FEW:
            continue
        is_named = bool(_USUAL_NAMES.fullmatch(table.names[column]))
        names = [_name(text, is_named) for text in texts]
        roles = np.array([name.role or "" for name in names])[rows]
        is_filled = np.array([bool(text) for text in texts])[rows]
        unclear = [t for t, n in zip(texts, names, strict=True) if t and (n.rest or not n.role)]
        found = set(roles) - {""}
        is_plain = not unclear and is_filled.all() and len(spellings) > 1
        has_both = "train" in found and len(found) > 1
        is_mostly_roles = 2 * np.count_nonzero(roles) > is_filled.sum()
        is_half_marked = is_named and len(found) == 1 and not is_filled.all()
        if not (is_plain or (is_mostly_roles and (has_both or is_half_marked))):
            continue

        title = table.title(column)
        if not is_plain or len(spellings) > len(ROLES) or spellings & _ABBREVIATIONS.keys():
            fault = f"learnt from the column {title}, which gives the splits"
            reading.corrections.append(Correction(fault, since=4))
        if unclear or is_half_marked:
            what = listed(map(repr, unclear)) or "empty cells"
            raise InputError(
                f"the column {title} seems to give the splits, but also has {what}. Write train, "
                "val or test in each row, or name the column in --ignore-columns or --keep-columns."
            )
        return column, roles
    return None


def _name(text: str, is_named_for_splits: bool) -> Name:
    if is_named_for_splits:
        text = _ABBREVIATIONS.get(text.casefold(), text)
    name = Name.of(text)  # which sees the words in PublicTest
    return name if name.role else Name.of(text.casefold())
