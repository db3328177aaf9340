"""Columns that name groups of rows, such as patients. A model can learn a group's label by rote."""

from enum import Enum, auto

import numpy as np
import pandas as pd

from fl_bridge.data import identifiers
from fl_bridge.data.columns import FEW
from fl_bridge.data.times import are_stamps
from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import generator

_GIVEN_AWAY = 0.9
_PARTLY_GIVEN_AWAY = 0.3
"""This is enough where the name already speaks of an identifier."""
_MOST_WORDS = 50
"""More words than this that each decide the label are rather names than categories."""


class Grouping(Enum):
    NONE = auto()
    HARMLESS = auto()
    """It may name groups, but nothing speaks against it as a feature."""
    DOUBTFUL = auto()
    """It gives the labels away, as an identifier would, but so might a feature."""
    IDENTIFIER = auto()


class Labels:
    """The labels of a fixed sample of the rows, in an order that owes nothing to the file's."""

    def __init__(self, labels: Array, are_numbers: bool) -> None:
        count = len(labels)
        # So many hold some 450 pairs from one group, even if each group has only two rows.
        size = min(count, int(30 * count**0.5))
        self.rows = generator(0, 0, "groups").choice(count, size, replace=False)
        sample = labels[self.rows]
        self._are_numbers = are_numbers and sample.dtype.kind == "f"
        self._labels = sample if self._are_numbers else pd.factorize(sample[:, 0])[0]

    def agreement(self, these: Array, those: Array, telling: int = 0) -> float:
        """Return 1 if these rows have the labels of those, and about 0 if only by chance.

        It is 0 too where chance would give fewer than ``telling`` pairs of different classes.
        """
        if len(these) < FEW:
            return 0.0
        ours, theirs = self._labels[these], self._labels[those]
        both = np.concatenate([ours, theirs])
        if self._are_numbers:
            found, by_chance = np.sum((ours - theirs) ** 2), 2 * len(ours) * both.var(axis=0).sum()
            return float(1 - found / by_chance) if np.ptp(both, axis=0).any() else 0.0
        by_chance = len(ours) * identifiers.chance_to_differ(both)
        return float(1 - np.sum(ours != theirs) / by_chance) if by_chance > telling else 0.0


def grouping_of(name: str, values: Array, labels: Labels) -> Grouping:
    """``values`` are numbers with NaN for gaps, or text with "" for gaps."""
    is_text = values.dtype.kind != "f"
    sample = values[labels.rows]
    keys = np.where(sample == "", np.nan, pd.factorize(sample)[0]) if is_text else sample
    order = np.argsort(keys, kind="stable")[: np.count_nonzero(~np.isnan(keys))]
    these, those = order[:-1], order[1:]
    is_same = keys[these] == keys[those]
    within = labels.agreement(these[is_same], those[is_same], telling=FEW)
    is_named = identifiers.is_named_for_groups(name)

    if is_named or within >= _GIVEN_AWAY:
        filled = values[values != ""] if is_text else values[~np.isnan(values)]
        groups, distinct = pd.factorize(filled)
        if 1 < len(distinct) <= len(filled) * 2 / 3:
            if is_named:
                return _when_named(name, len(distinct), within)
            # A value that very many rows have, as 0 may be, is no group's name.
            if len(distinct) > FEW and np.bincount(groups).max() < len(groups) / 4:
                between = labels.agreement(these[~is_same], those[~is_same])
                return _under_any_name(name, groups, distinct, between)
    is_stamp = not is_text and np.count_nonzero(~is_same) >= FEW and are_stamps(name, keys[order])
    if is_stamp and labels.agreement(these, those, telling=FEW) >= _GIVEN_AWAY:
        return Grouping.DOUBTFUL
    return Grouping.NONE


def _when_named(name: str, count: int, within: float) -> Grouping:
    if count <= FEW:  # as many as a category has, such as type_id
        return Grouping.DOUBTFUL if within >= _GIVEN_AWAY else Grouping.NONE
    if within < _PARTLY_GIVEN_AWAY:
        return Grouping.HARMLESS
    return Grouping.IDENTIFIER if identifiers.is_named_id(name) else Grouping.DOUBTFUL


def _under_any_name(name: str, groups: Array, distinct: Array, between: float) -> Grouping:
    """Judge a column whose values each have one label. ``between`` is for neighbouring values.

    A feature's values come as often as chance has it, and close ones have like labels. Groups were
    recorded one after the other or planned to be of one size, and their names are arbitrary.
    """
    sizes = np.bincount(groups)
    runs = np.count_nonzero(np.diff(groups)) + 1
    stand_together = runs <= 1.1 * len(sizes) and sizes.mean() >= 3
    are_even = sizes.var() < (sizes.mean() - 1) / 4 and not identifiers.is_calendar(name)
    is_planned = stand_together or are_even

    if distinct.dtype.kind != "f":
        is_counted = identifiers.serial_numbers(distinct) is not None
        has_digits = any(map(str.isdigit, "".join(distinct)))
        is_arbitrary, otherwise = has_digits or len(sizes) > _MOST_WORDS, Grouping.HARMLESS
    elif identifiers.is_like_a_counter(name, np.sort(distinct)):
        is_arbitrary, otherwise = between < 0.5, Grouping.NONE
        is_counted = is_arbitrary and np.ptp(distinct) == len(sizes) - 1
    else:  # a measurement, which may have been taken once for each group
        return Grouping.HARMLESS if between < 0.5 else Grouping.NONE
    if is_planned and is_counted:
        return Grouping.IDENTIFIER
    return Grouping.DOUBTFUL if is_planned or is_arbitrary else otherwise
