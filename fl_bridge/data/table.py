"""Tables: which columns are labels, numbers and categories, and which are of no use."""

import re
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pandas as pd

from fl_bridge.data.cells import MISSING, is_number, to_numbers
from fl_bridge.data.dataset import check_size
from fl_bridge.data.names import ROLES, Name, is_device
from fl_bridge.data.reading import Part, Reading, listed
from fl_bridge.data.table_text import LABEL_NAMES, Sheet, read_sheet
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.values import suggestion

MAX_CATEGORIES = 1000
_FEW = 12
"""So few distinct cells are categories even if most are numbers, as 0, 1, 2 and 3+ are."""
_ROW_NUMBERS = re.compile(r"|id|index|idx|row|no\.?|nr\.?|unnamed: 0|.*[ _]id", re.IGNORECASE)


def read_tables(files: dict[Path, tuple[str | None, str | None]], reading: Reading) -> list[Part]:
    """Read files, each with its role and its device, as one table: they share the categories."""
    options, reading.is_table = reading.options, True
    sheet, origins = _stacked(list(files), reading)
    names, targets = sheet.names, _label_columns(sheet.names, options.label_column)
    title = listed(names[number] for number in targets)
    wanted = [options.device_column] if options.device_column else []
    device = [_column(names, name, "--device-column") for name in wanted]
    listing = filter(None, map(str.strip, (options.ignore_columns or "").split(",")))
    ignored = {_column(names, name, "--ignore-columns") for name in listing}

    has_label = ~np.any([_is_missing(sheet.cells[number]) for number in targets], axis=0)
    is_empty = np.all([_is_missing(sheet.cells[n][~has_label]) for n in sheet.cells], axis=0)
    if count := np.count_nonzero(~is_empty):
        reading.notes.append(f"{count:,} rows have no label, and are left out.")
    if not has_label.any():
        raise InputError(f"the column {title} is empty. Choose another --label-column.")
    if not has_label.all():
        sheet, origins = sheet._replace(cells=sheet.cells[has_label]), origins[has_label]

    labels = np.column_stack([_values(sheet, number) for number in targets])
    roles = np.array([role or "" for role, _ in files.values()])[origins]
    columns = {n: _values(sheet, n) for n in sheet.cells if n not in {*targets, *device, *ignored}}
    for number in [n for n, values in columns.items() if _are_splits(values)][:1]:
        distinct, rows = np.unique(columns.pop(number), return_inverse=True)
        roles = np.array([Name.of(text).role for text in distinct])[rows]
    inputs = _features(columns, names, reading)
    for name in (names[number] for number in columns if not device):
        if is_device(re.sub(r"(?i)[ _]?id$", "", name) + "1"):
            reading.notes.append(f"To give each {name} a device, add --device-column {name}.")
    reading.notes.append(f"The labels are the column {title}.")

    parts = []
    for origin, (path, (_, owner)) in enumerate(files.items()):
        for role in np.unique(roles[origins == origin]):
            rows = (origins == origin) & (roles == role)
            owners = _owners(sheet.cells[device[0]][rows], role) if device else owner
            source = path.name if role == (files[path][0] or "") else f"the {role} rows"
            own = slice(None) if rows.all() else rows
            parts.append(Part(source, str(role) or None, inputs[own], labels[own], owners))
    return parts


def _stacked(paths: list[Path], reading: Reading) -> tuple[Sheet, Array]:
    """Return all rows under the first file's header, and the number of each row's file."""
    if len(paths) == 1:
        sheet = read_sheet(paths[0], reading)
        return sheet, np.zeros(len(sheet.cells), int)
    frames, first = [], None
    for path in paths:
        with blaming(path.name):
            sheet = read_sheet(path, Reading(reading.options) if first else reading)
        first = first or sheet
        ours, theirs = ([name.casefold() for name in each.names] for each in (first, sheet))
        if sorted(ours) != sorted(theirs):
            raise InputError(
                f"{paths[0].name} and {path.name} differ in the columns "
                f"{listed(sorted({*ours} ^ {*theirs}))}. Give all the same, or name one file."
            )
        order = range(len(ours)) if ours == theirs else map(theirs.index, ours)
        frames.append(sheet.cells[list(order)].set_axis(range(len(ours)), axis=1))
    assert first
    origins = np.repeat(range(len(frames)), [len(frame) for frame in frames])
    return first._replace(cells=pd.concat(frames, ignore_index=True)), origins


def _label_columns(names: list[str], wanted: str | None) -> list[int]:
    if wanted:
        is_one = wanted.casefold() in map(str.casefold, names)
        listing = [wanted] if is_one else wanted.split(",")
        return [_column(names, name.strip(), "--label-column") for name in listing]
    for usual in (LABEL_NAMES, ("y",)):
        if found := [n for n, name in enumerate(names) if name.casefold() in usual]:
            break
    if len(found) != 1:
        raise InputError(
            f"it is unclear which column holds the labels: {listed(names[:-1])}, or {names[-1]}? "
            "Give its name or its number, from 1, in --label-column."
        )
    return found


def _column(names: list[str], wanted: str, flag: str) -> int:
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


def _distinct(cells: pd.Series) -> tuple[Array, list[str]]:
    """Return each cell's index among the distinct texts, in which a missing cell is ""."""
    rows, found = pd.factorize(cells)
    # In NFKC, macOS's ü is that of Windows, and full-width digits are digits.
    texts = [
        f"{x:.17g}" if isinstance(x, float) else normalize("NFKC", str(x)).strip() for x in found
    ]
    return rows, ["" if text in MISSING else text for text in texts] + [""]  # NaN's index is -1


def _is_missing(cells: pd.Series) -> Array:
    rows, texts = _distinct(cells)
    return np.array([not text for text in texts])[rows]


def _values(sheet: Sheet, number: int) -> Array:
    """Return a column as numbers with NaN for gaps, or as text."""
    cells = sheet.cells[number]
    with blaming(f"the column {sheet.names[number] or number + 1}"):
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(float)
        else:
            rows, texts = _distinct(cells)
            words = [text for text in texts if text and not is_number(text)]
            if words == ["None"] and len(texts) > _FEW:  # as Python prints a gap
                texts = ["" if text == "None" else text for text in texts]
            elif words:
                if len(texts) > _FEW and 2 * len(words) < len(texts):
                    raise InputError(
                        f"it holds numbers, but also {listed(map(repr, words))}. Correct or empty "
                        "those cells, or name the column in --ignore-columns."
                    )
                return _in_one_spelling(texts)[rows]
            numbers, is_filled = np.full(len(texts), np.nan), np.array([*map(bool, texts)])
            numbers[is_filled] = to_numbers([*filter(None, texts)], sheet.decimal)
            values = numbers[rows]
        if np.isinf(values).any():
            raise InputError("it holds an infinite number. Correct or empty that cell.")
    return values


def _in_one_spelling(texts: list[str]) -> Array:
    """Cat and CAT are one category. Short codes, such as the letters a and A, are two."""
    return np.array([text.casefold() if len(text) > 2 else text for text in texts], object)


def _are_splits(values: Array) -> bool:
    if values.dtype.kind == "f" or len(distinct := set(values)) > len(ROLES):
        return False
    names = [Name.of(text) for text in distinct]
    return len(names) > 1 and all(name.role and not name.rest for name in names)


def _features(columns: dict[int, Array], names: list[str], reading: Reading) -> Array:
    """Each category of a column becomes a feature of its own, which is 1 or 0."""
    numbers, categories, unused = {}, {}, []
    for number, values in columns.items():
        name = names[number] or f"column {number + 1}"
        if values.dtype.kind != "f":
            rows, distinct = pd.factorize(values, sort=True)
            if len(distinct) <= min(MAX_CATEGORIES, max(_FEW, len(values) / 2)):
                categories[number] = rows, len(distinct)
            else:
                unused.append(name)
        elif _ROW_NUMBERS.fullmatch(names[number]) and _count_rows(values):
            unused.append(name)
        elif not np.isnan(values).all():
            numbers[number] = values
    reading.leave_out(unused, "as row numbers or free text")
    width = len(numbers) + sum(count for _, count in categories.values())
    if not width:
        raise InputError("it has no column of numbers or categories to learn from")
    samples = len(next(iter(columns.values())))
    check_size(samples * width, samples, "Use fewer rows, or --ignore-columns.")

    inputs, place = np.zeros((samples, width)), 0
    for number in sorted([*numbers, *categories]):
        if number in numbers:
            inputs[:, place], count = numbers[number], 1
        else:
            rows, count = categories[number]
            inputs[np.arange(samples), place + rows] = 1
        place += count
    if categories:
        found = listed(f"{names[n] or n + 1} ({count})" for n, (_, count) in categories.items())
        reading.notes.append(f"Categories, each a feature of its own: {found}.")
    if gaps := int(np.isnan(inputs).sum()):
        reading.notes.append(f"{gaps:,} missing numbers get their column's mean in training.")
    return inputs


def _count_rows(values: Array) -> bool:
    """Whether they are whole numbers that hardly repeat. Sorted rows would give the label away."""
    return not (values % 1).any() and len(np.unique(values)) > max(_FEW, len(values) / 3)


def _owners(cells: pd.Series, role: str) -> Array | None:
    if role in ("val", "test"):
        return None
    if _is_missing(cells).any():
        raise InputError("some rows have no device in --device-column. Fill those cells.")
    rows, texts = _distinct(cells)
    return np.array(texts)[rows]
