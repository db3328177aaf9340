"""Reading a node's table by the training host's columns, whatever it would make of it alone."""

import numpy as np

from fl_bridge.data.columns import column_values, distinct_texts, in_one_spelling
from fl_bridge.data.dataset import Column
from fl_bridge.data.features import encoded
from fl_bridge.data.reading import MismatchError, Reading, listed
from fl_bridge.data.stacking import Table
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming


def places_of(columns: tuple[Column, ...], names: list[str]) -> list[int]:
    """Return where a table with these ``names`` has the host's ``columns``."""
    places = [_place(column, names) for column in columns]
    if lacking := [c.title for c, place in zip(columns, places, strict=True) if place is None]:
        raise MismatchError(
            f"its table lacks the training host's column {listed(lacking)}. Give both tables the "
            "same header. To do without a feature, name it in the run's --ignore-columns."
        )
    return [place for place in places if place is not None]


def _place(column: Column, names: list[str]) -> int | None:
    name, folded = column.name.casefold(), [each.casefold() for each in names]
    if folded[column.place : column.place + 1] == [name]:
        return column.place
    return folded.index(name) if name and folded.count(name) == 1 else None


def features_like(table: Table, columns: tuple[Column, ...], reading: Reading) -> Array:
    cells = []
    for column, place in zip(columns, places_of(columns, table.names), strict=True):
        with blaming(f"the column {column.title}"):
            read = _numbers if column.categories is None else _categories
            cells.append(read(table, place, column, reading))
        if (
            unit := reading.units.get(column.title, column.unit)
        ).casefold() != column.unit.casefold():
            raise MismatchError(
                f"its column {column.title} is in {unit}, and the training host's in "
                f"{column.unit or 'no stated unit'}. Write both in one unit."
            )
    return encoded(columns, cells, reading)


def _numbers(table: Table, place: int, column: Column, reading: Reading) -> Array:
    values = column_values(table.cells[place], column.title, table.decimal, reading)
    if values.dtype.kind != "f":
        raise InputError(
            f"it holds text ({listed(sorted(set(values)))}), where the training host has numbers. "
            "Correct or empty those cells."
        )
    if np.isnan(values).all():
        raise InputError("it is empty. Fill it, or name it in the run's --ignore-columns.")
    return values


def _categories(table: Table, place: int, column: Column, reading: Reading) -> Array:
    known = column.categories or ()
    rows, texts = distinct_texts(table.cells[place])
    # Spelt together, so that both sides merge the same spellings.
    texts = in_one_spelling([*texts, *known], reading)[: len(texts)]
    by_folded = {category.casefold(): category for category in known}
    texts = [text if text in known else by_folded.get(text.casefold(), text) for text in texts]
    values = np.array(texts, object)[rows]
    if unknown := sorted(set(values) - set(known)):
        reading.notes.append(
            f"The training host's column {column.title} has no {listed(map(repr, unknown))}, so "
            "those rows get none of its categories."
        )
    return values
