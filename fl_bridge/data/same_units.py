"""Noticing a node's column that is in another unit than the training host's, or has a wild cell."""

from typing import NamedTuple

import numpy as np

from fl_bridge.data.dataset import Columns, Targets
from ota_blocks.core.arrays import Array

FAR_OFF = 10
"""Values whose size differs by this factor from the test set's are likely in another unit."""
_MOST_DEVIATIONS = 5
"""A root mean square. No group that is a 25th of the test set, such as a class, can exceed it."""
_FEWEST_VALUES, _LEAST_FILLED, _MOST_VALUES = 10, 0.1, 2**22


class Usual(NamedTuple):
    """A column's values in the host's test set."""

    mean: float
    deviation: float
    size: float
    """The median size of those that are not 0, and 0 if there are too few to judge by."""


def usual_values(table: Array) -> list[Usual]:
    """Return one for each column of (N, F) values."""
    rows = table[:: 1 + table.size // _MOST_VALUES]
    with np.errstate(over="ignore", invalid="ignore"):
        return [Usual(*_moments(column.astype(float)), _size(column)) for column in rows.T]


def as_stored(labels: Array, targets: Targets) -> Array:
    """Return regression targets in their own unit."""
    return labels * np.array(targets.scale) + targets.offset


def far_off(table: Array, usual: list[Usual], titles: list[str]) -> dict[str, str]:
    """Return the titles of the columns that are unlike the host's, each with its figures."""
    found = {}
    for column, hosts, title in zip(table.T, usual, titles, strict=True):
        if not (hosts.deviation and hosts.size):
            continue
        with np.errstate(over="ignore"):
            distance = np.sqrt(np.mean(np.square(column.astype(float) - hosts.mean)))
        if (
            distance > _MOST_DEVIATIONS * hosts.deviation
            or 0 < _size(column) < hosts.size / FAR_OFF
        ):
            found[title] = (
                f"from {column.min():.6g} to {column.max():.6g}, and on the training host "
                f"{hosts.mean:.4g} ± {hosts.deviation:.2g}"
            )
    return found


def feature_titles(columns: Columns | None, count: int) -> list[str]:
    """Each category of a table's column is a feature. An array's columns count from 1."""
    if columns is None:
        return [f"column {number + 1}" for number in range(count)]
    widths = [len(column.categories or [None]) for column in columns.features]
    return np.repeat([f"column {column.title}" for column in columns.features], widths).tolist()


def _moments(column: Array) -> tuple[float, float]:
    mean, deviation = float(column.mean()), float(column.std())
    return (mean, deviation) if np.isfinite(deviation) else (0.0, 0.0)


def _size(column: Array) -> float:
    filled = column[column != 0].astype(float)
    is_enough = len(filled) >= max(_FEWEST_VALUES, _LEAST_FILLED * len(column))
    return float(np.median(np.abs(filled))) if is_enough else 0.0
