"""From a table's columns to a model's inputs: numbers, categories, and what is left out."""

from collections.abc import Container, Sequence

import numpy as np
import pandas as pd

from fl_bridge.data import identifiers
from fl_bridge.data.columns import FEW, column_values
from fl_bridge.data.corrections import Correction
from fl_bridge.data.dataset import Column, check_size
from fl_bridge.data.groups import Grouping, Labels, grouping_of
from fl_bridge.data.identifiers import Rows
from fl_bridge.data.reading import Reading, listed
from fl_bridge.data.stacking import Table
from fl_bridge.data.times import are_written_times
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming

MAX_CATEGORIES = 1000
_KEEP = "To learn from such a column, name it in --keep-columns."
_AS_NUMBERS = "To learn from them, write what matters as a number, such as the hour or the age."
_DECIDE = (
    "If it is an identifier or a time, name it in --ignore-columns. If it is a feature, name it in "
    "--keep-columns."
)


def read_features(
    table: Table,
    columns: list[int],
    kept: Container[int],
    rows: Rows,
    labels: Labels,
    reading: Reading,
) -> tuple[Array, tuple[Column, ...], list[int]]:
    """Return the inputs, their columns, and the columns that may name groups of rows.

    ``kept`` are the columns that the user knows to be features.
    """
    features, groupings, unused, times = {}, {}, [], []
    for column in columns:
        title = table.title(column)
        with blaming(f"the column {title}"):
            values = column_values(table.cells[column], title, table.decimal, reading)
            grouping = groupings[column] = grouping_of(table.names[column], values, labels)
            if column in kept:
                _check_categories(values)
            elif _is_a_time(title, values, reading):
                times.append(title)
                continue
            elif _is_of_no_use(table, column, values, rows, grouping, reading):
                unused.append(table.names[column] or f"column {column + 1}")
                continue
        if values.dtype.kind != "f" or not np.isnan(values).all():
            features[column] = values
    left_out = [
        f"Left out, as {what}: {listed(names)}. {cure}"
        for what, names, cure in (
            ("row numbers, identifiers or free text", unused, _KEEP),
            ("dates or times", times, _AS_NUMBERS),
        )
        if names
    ]
    if not features:
        cause = "it has no column of numbers or categories to learn from."
        raise InputError(" ".join([cause, *left_out]))
    reading.notes.extend(left_out)
    numbers = {n: v for n, v in features.items() if v.dtype.kind == "f" and n not in kept}
    _question(table, numbers, rows, reading)
    doubtful = [n for n in features if groupings[n] is Grouping.DOUBTFUL and n not in kept]
    _refuse_groups(listed(map(table.title, doubtful)), reading)
    groups = [n for n in columns if groupings[n] is not Grouping.NONE]
    used = tuple(
        Column(table.names[n], n, _categories(own), reading.units.get(table.title(n), ""))
        for n, own in features.items()
    )
    return encoded(used, list(features.values()), reading), used, groups


def _check_categories(values: Array) -> None:
    if values.dtype.kind == "f":
        return
    if are_written_times(values):
        raise InputError(f"dates and times are no categories. {_AS_NUMBERS}")
    if (count := len(set(values))) > MAX_CATEGORIES:
        raise InputError(
            f"it has {count:,} different texts, and a feature may have {MAX_CATEGORIES:,} "
            "categories. Take it out of --keep-columns."
        )


def _is_free_text(values: Array) -> bool:
    most_categories = min(MAX_CATEGORIES, max(FEW, len(values) / 2))
    return values.dtype.kind != "f" and len(set(values)) > most_categories


def _is_a_time(title: str, values: Array, reading: Reading) -> bool:
    is_time = values.dtype.kind != "f" and are_written_times(values)
    if is_time and not _is_free_text(values):
        fault = f"took the dates or times in the column {title} for categories"
        reading.corrections.append(Correction(fault, since=4))
    return is_time


def _is_of_no_use(
    table: Table, column: int, values: Array, rows: Rows, grouping: Grouping, reading: Reading
) -> bool:
    if _is_free_text(values):
        return True
    name, title = table.names[column], table.title(column)
    is_identifier = grouping is Grouping.IDENTIFIER or identifiers.is_identifier(name, values, rows)
    if is_identifier != identifiers.is_plain_row_number(name, values):
        fault = f"learnt from the row numbers or identifiers in the column {title}"
        if not is_identifier:
            fault = f"took the column {title} for row numbers"
        reading.corrections.append(Correction(fault, since=4))
    return is_identifier


def _refuse_groups(titles: str, reading: Reading) -> None:
    if titles:
        fault = f"learnt the labels of groups of rows, through the column {titles}"
        reading.corrections.append(Correction(fault, since=4))
        raise InputError(
            f"the column {titles} alone gives the labels away, and seems to name groups of rows, "
            f"such as patients or days. {_DECIDE}"
        )


def _question(table: Table, numbers: dict[int, Array], rows: Rows, reading: Reading) -> None:
    """Point out features that may be identifiers, and refuse one that could decide the score."""
    doubtful = []
    for column, values in numbers.items():
        title = table.title(column)
        follows = identifiers.follows_the_rows(table.names[column], values, rows)
        leaks = follows and rows.are_sorted_by_label
        if leaks and identifiers.is_like_a_counter(table.names[column], values):
            fault = f"learnt the labels from the order of the rows, through the column {title}"
            reading.corrections.append(Correction(fault, since=4))
            raise InputError(
                f"the rows are in the order of the column {title}, and their labels come in "
                f"blocks, so that column alone gives the labels away. {_DECIDE}"
            )
        if leaks or identifiers.never_repeats(values):
            doubtful.append(title)
    if doubtful:
        reading.notes.append(
            f"Kept as features, though no value repeats: {listed(doubtful)}. Name an identifier "
            "or a time in --ignore-columns, since it can give the labels away."
        )


def _categories(values: Array) -> tuple[str, ...] | None:
    return None if values.dtype.kind == "f" else tuple(sorted(set(values)))


def encoded(columns: Sequence[Column], cells: Sequence[Array], reading: Reading) -> Array:
    """Each category of a column becomes a feature of its own, which is 1 or 0."""
    widths = [1 if column.categories is None else len(column.categories) for column in columns]
    samples = len(cells[0])
    check_size(samples * sum(widths), samples, "Use fewer rows, or --ignore-columns.")

    inputs, place = np.zeros((samples, sum(widths))), 0
    for column, values, width in zip(columns, cells, widths, strict=True):
        if column.categories is None:
            inputs[:, place] = values
        else:
            numbers = pd.Index(column.categories).get_indexer(values)
            inputs[numbers >= 0, place + numbers[numbers >= 0]] = 1
        place += width
    if found := listed(f"{c.title} ({len(c.categories)})" for c in columns if c.categories):
        reading.notes.append(f"Categories, each a feature of its own: {found}.")
    if gaps := int(np.isnan(inputs).sum()):
        reading.notes.append(f"{gaps:,} missing numbers get their column's mean in training.")
    return inputs
