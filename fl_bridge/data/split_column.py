"""The column that says which rows are for training and which for the tests."""

import re

import numpy as np

from fl_bridge.data.columns import FEW, distinct_texts
from fl_bridge.data.corrections import Correction
from fl_bridge.data.names import ROLES, Name, words_in
from fl_bridge.data.reading import Reading, listed
from fl_bridge.data.stacking import Table
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

_USUAL_NAMES = re.compile(r".*split.*|(data|sub)?[ _]?set|partition|fold|usage", re.IGNORECASE)
_ABBREVIATIONS = {"tr": "train", "va": "val", "te": "test", "ts": "test"}
_FLAG_WORDS = {"is", "in", "for", "use", "used", "flag", "mask", "set", "split"}
_NUMBERED_SPLITS = re.compile(r"(data )?split|(is )?train (or |val )?test( split| flag)?")
_ANSWERS = {
    **dict.fromkeys(("1.0", "true", "t", "yes", "y"), "1"),
    **dict.fromkeys(("0.0", "false", "f", "no", "n"), "0"),
}


def find_splits(
    table: Table, columns: list[int], file_roles: Array, reading: Reading
) -> tuple[int, Array] | None:
    """Return that column, and each row's role, which is "" where the cell is empty."""
    found = []
    for column in columns:
        roles = _from_flags(table, column, file_roles, reading)
        if roles is None:
            roles = _from_words(table, column, reading)
        if roles is not None:
            found.append((column, roles))
    if len(found) > 1:
        titles = listed(table.title(column) for column, _ in found)
        reading.corrections.append(Correction(f"learnt from the splits in {titles}", since=4))
        raise InputError(
            f"the columns {titles} all seem to give the splits. Name all but one in "
            "--ignore-columns, or write train, val or test in one column."
        )
    return found[0] if found else None


def _from_flags(table: Table, column: int, file_roles: Array, reading: Reading) -> Array | None:
    """Read a column such as is_train, of yes and no."""
    words = words_in(re.sub(r"(?i)^is(?=train|test|val)", "is ", table.names[column]))
    name = Name.of(" ".join(word for word in words if word not in _FLAG_WORDS))
    is_marked = bool(_FLAG_WORDS.intersection(words))
    names_a_role = name.role and not name.rest and (is_marked or name.role != "val")
    if not names_a_role and not _NUMBERED_SPLITS.fullmatch(" ".join(words)):
        return None
    rows, texts = distinct_texts(table.cells[column])
    answers = np.array([_ANSWERS.get(text.casefold(), text) for text in texts])[rows]
    if not {"0", "1"} <= set(answers) <= {"", "0", "1", "2"}:
        return None

    title = table.title(column)
    fault = f"learnt from the column {title}, which gives the splits"
    reading.corrections.append(Correction(fault, since=4))
    # A person may have had training or a test, and a record may be valid.
    if not (names_a_role and is_marked) or "valid" in words or "2" in answers:
        raise InputError(
            f"the column {title} may give the splits. If so, write train, val or test in each row. "
            "If not, name it in --keep-columns or --ignore-columns."
        )
    other = "test" if name.role == "train" else "train"
    others = np.where((file_roles == "") | (file_roles == name.role), other, file_roles)
    return np.select([answers == "1", answers == "0"], [str(name.role), others], "")


def _from_words(table: Table, column: int, reading: Reading) -> Array | None:
    if table.cells[column].dtype.kind in "iuf":
        return None
    rows, texts = distinct_texts(table.cells[column])
    spellings = {text.casefold() for text in texts if text}
    if len(spellings) > 2 * FEW:
        return None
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
        return None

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
    return roles


def _name(text: str, is_named_for_splits: bool) -> Name:
    if is_named_for_splits:
        text = _ABBREVIATIONS.get(text.casefold(), text)
    name = Name.of(text)  # which sees the words in PublicTest
    return name if name.role else Name.of(text.casefold())
