"""From a table's columns to a model's inputs: numbers, categories, and what is left out."""

from collections.abc import Container

import numpy as np
import pandas as pd

from fl_bridge.data import identifiers
from fl_bridge.data.columns import FEW, column_values
from fl_bridge.data.corrections import Correction
from fl_bridge.data.dataset import check_size
from fl_bridge.data.identifiers import Rows
from fl_bridge.data.reading import Reading, listed
from fl_bridge.data.stacking import Table
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming

MAX_CATEGORIES = 1000
_KEEP = "To learn from such a column, name it in --keep-columns."


def read_features(
    table: Table, columns: list[int], kept: Container[int], rows: Rows, reading: Reading
) -> Array:
    """``kept`` are the columns that the user knows to be features."""
    features, unused = {}, []
    for column in columns:
        with blaming(f"the column {table.title(column)}"):
            values = column_values(table.cells[column], table.decimal, reading)
            if column in kept:
                _check_categories(values)
            elif _is_of_no_use(table, column, values, rows, reading):
                unused.append(table.names[column] or f"column {column + 1}")
                continue
        if values.dtype.kind != "f" or not np.isnan(values).all():
            features[column] = values
    left_out = f"Left out, as row numbers, identifiers or free text: {listed(unused)}. {_KEEP}"
    if not features:
        cause = "it has no column of numbers or categories to learn from."
        raise InputError(f"{cause} {left_out}" if unused else cause)
    if unused:
        reading.notes.append(left_out)
    numbers = {n: v for n, v in features.items() if v.dtype.kind == "f" and n not in kept}
    _question(table, numbers, rows, reading)
    return _encoded(table, features, reading)


def _check_categories(values: Array) -> None:
    if values.dtype.kind != "f" and (count := len(set(values))) > MAX_CATEGORIES:
        raise InputError(
            f"it has {count:,} different texts, and a feature may have {MAX_CATEGORIES:,} "
            "categories. Take it out of --keep-columns."
        )


def _is_of_no_use(table: Table, column: int, values: Array, rows: Rows, reading: Reading) -> bool:
    most_categories = min(MAX_CATEGORIES, max(FEW, len(values) / 2))
    if values.dtype.kind != "f" and len(set(values)) > most_categories:
        return True
    name, title = table.names[column], table.title(column)
    is_identifier = identifiers.is_identifier(name, values, rows)
    if is_identifier != identifiers.is_plain_row_number(name, values):
        fault = f"learnt from the row numbers or identifiers in the column {title}"
        if not is_identifier:
            fault = f"took the column {title} for row numbers"
        reading.corrections.append(Correction(fault, since=4))
    return is_identifier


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
                "blocks, so that column alone gives the labels away. If it is an identifier or a "
                "time, name it in --ignore-columns. If it is a feature, name it in --keep-columns."
            )
        if leaks or identifiers.never_repeats(values):
            doubtful.append(title)
    if doubtful:
        reading.notes.append(
            f"Kept as features, though no value repeats: {listed(doubtful)}. Name an identifier "
            "or a time in --ignore-columns, since it can give the labels away."
        )


def _encoded(table: Table, features: dict[int, Array], reading: Reading) -> Array:
    """Each category of a column becomes a feature of its own, which is 1 or 0."""
    categories = {}
    for column, values in features.items():
        if values.dtype.kind != "f":
            rows, distinct = pd.factorize(values, sort=True)
            categories[column] = rows, len(distinct)
    width = len(features) - len(categories) + sum(count for _, count in categories.values())
    samples = len(table.cells)
    check_size(samples * width, samples, "Use fewer rows, or --ignore-columns.")

    inputs, place = np.zeros((samples, width)), 0
    for column, values in features.items():
        if column in categories:
            rows, count = categories[column]
            inputs[np.arange(samples), place + rows] = 1
        else:
            inputs[:, place], count = values, 1
        place += count
    if categories:
        found = listed(f"{table.title(n)} ({count})" for n, (_, count) in categories.items())
        reading.notes.append(f"Categories, each a feature of its own: {found}.")
    if gaps := int(np.isnan(inputs).sum()):
        reading.notes.append(f"{gaps:,} missing numbers get their column's mean in training.")
    return inputs
