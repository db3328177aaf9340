"""Telling row numbers and identifiers from features. In sorted rows they give the label away."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from fl_bridge.data.columns import FEW
from fl_bridge.data.names import words_in
from fl_bridge.data.times import are_stamps
from ota_blocks.core.arrays import Array

_PLAIN_NAMES = re.compile(r"|id|index|idx|row|no\.?|nr\.?|unnamed: 0|.*[ _]id", re.IGNORECASE)
_SURE_WORDS = {"id", "ids", "uid", "uuid", "guid", "identifier", "unnamed"}
_GLUED_ID = re.compile(
    r"(user|patient|customer|cust|sample|subject|record|row|case|item|order|client|person|p|s)id"
)
_LIKELY_ENDINGS = {"no", "nr", "num", "number", "key", "code", "serial", "record", "idx", "mrn"}
_GROUPS = {"patient", "subject", "subj", "participant", "person", "speaker", "user", "session"}
_CALENDAR = {"year", "yr", "month", "week", "day", "doy", "dayofyear", "hour", "hr", "minute"}
_TIMES = {"t", "time", "timestamp", "seconds", "elapsed"}
_TELLING_REPEATS = 8
"""Where chance would repeat this many values, it repeats none in one column of 3,000."""
_LONGEST_CYCLE = 31
"""Shorter runs that restart within a file are rather hours or days."""


class Rows(NamedTuple):
    """What is known of the rows besides the column in question."""

    groupings: list[Array]
    """Each row's group, from 0: all in one, by file, and by file, split and device."""
    are_sorted_by_label: bool

    @classmethod
    def of(cls, origins: Array, parts: Array, labels: Array) -> "Rows":
        groupings = [np.zeros(len(origins), int), pd.factorize(origins)[0], parts]
        classes = pd.factorize(labels[:, 0])[0]
        changes = np.count_nonzero(np.diff(classes))
        by_chance = len(classes) * chance_to_differ(classes)
        return cls(groupings, bool(changes < by_chance / 4))


def chance_to_differ(classes: Array) -> float:
    """Return the probability that two rows, drawn at random, are of different classes."""
    return float(1 - np.sum((np.bincount(classes) / len(classes)) ** 2))


def is_identifier(name: str, values: Array, rows: Rows) -> bool:
    """``values`` are numbers with NaN for gaps, or text."""
    if is_plain_row_number(name, values) and name != "NO":  # which may be nitric oxide
        return True
    words, is_named = words_in(name), is_named_id(name)
    numbers = values if values.dtype.kind == "f" else serial_numbers(values)
    if numbers is None:
        return is_named and len(set(values)) > max(FEW, len(values) / 3)
    distinct = _filled(pd.unique(numbers))
    if len(distinct) <= FEW or not _is_whole(distinct):
        return False
    if is_named and len(distinct) > len(numbers) / 3:
        return True
    if is_calendar(name) and not is_named:
        return False

    is_named_alike = is_named or (name != "NO" and bool(_LIKELY_ENDINGS & set(words[-1:])))
    step = float(np.gcd.reduce((distinct - distinct[0]).astype(np.int64)))
    for groups in rows.groupings:
        group_size = len(numbers) / (groups.max() + 1)
        if len(distinct) < group_size / 2:  # most must repeat, so sorting is in vain
            continue
        gaps = _steps_within(groups, numbers, np.lexsort((numbers, groups))) / step
        repeats = np.count_nonzero(gaps == 0)
        if is_named_alike and group_size > FEW and repeats <= len(numbers) / 10:
            return True
        by_chance = _repeats_by_chance(gaps[gaps > 0])
        if by_chance >= _TELLING_REPEATS and repeats <= by_chance / 10:
            return True
    return _counts_in_runs(_filled(numbers), step)


def is_named_id(name: str) -> bool:
    return not name or any(w in _SURE_WORDS or _GLUED_ID.fullmatch(w) for w in words_in(name))


def is_named_for_groups(name: str) -> bool:
    """Whether it is called an identifier, or such as Subject or patient_no, but not patient_age."""
    words = [word for word in words_in(name) if word not in {*_LIKELY_ENDINGS, "name"}]
    return is_named_id(name) or (len(words) == 1 and words[0] in _GROUPS)


def is_calendar(name: str) -> bool:
    return bool(_CALENDAR.intersection(words_in(name)))


def is_plain_row_number(name: str, values: Array) -> bool:
    """Whether it has a usual name and whole numbers that hardly repeat. All releases see these."""
    if values.dtype.kind != "f" or not _PLAIN_NAMES.fullmatch(name) or (values % 1).any():
        return False
    return len(np.unique(values)) > max(FEW, len(values) / 3)


def follows_the_rows(name: str, values: Array, rows: Rows) -> bool:
    """Whether numbers only rise or only fall in each file, as a time does, or a key for sorting."""
    first = np.diff(_filled(values[:FEW][rows.groupings[1][:FEW] == 0]))  # which rule most out
    if is_calendar(name) or not ((first > 0).all() or (first < 0).all()):
        return False
    for groups in rows.groupings[:2]:
        steps = _steps_within(groups, values, np.argsort(groups, kind="stable"))
        is_long = len(steps) >= 2 * FEW * (groups.max() + 1)
        if is_long and ((steps > 0).all() or (steps < 0).all()):
            return True
    return False


def never_repeats(values: Array) -> bool:
    """Whether they are whole numbers that all differ, which prices may be, and identifiers too."""
    filled = _filled(values)
    parts = filled[:100], filled  # most columns repeat early, which saves a pass over all
    return all(len(pd.unique(part)) == len(part) > FEW for part in parts) and _is_whole(filled)


def is_like_a_counter(name: str, values: Array) -> bool:
    """Whether they are whole, evenly spaced or called a time, unlike a sorted measurement."""
    steps = np.diff(_filled(values))
    # A clock may jitter. Of a sorted measurement's steps, only a third are this near the median.
    is_even = np.isclose(steps, np.median(steps), rtol=0.5, atol=0).mean() >= 0.8
    is_time = bool(_TIMES.intersection(words_in(name))) or are_stamps(name, _filled(values))
    return _is_whole(values) or bool(is_even) or is_time


def _is_whole(values: Array) -> bool:
    filled = _filled(values)
    return not (filled % 1).any() and bool((np.abs(filled) < 2**62).all())


def _filled(numbers: Array) -> Array:
    return numbers[~np.isnan(numbers)]


def serial_numbers(texts: Array) -> Array | None:
    """Return the numbers in texts that are otherwise alike, such as P0001 and P0002."""
    rows, distinct = pd.factorize(texts)
    if len({re.sub(r"\d+", "0", text) for text in distinct if text}) != 1:
        return None
    digits = [re.sub(r"\D", "", text)[-15:] for text in distinct]
    return np.array([float(each) if each else np.nan for each in digits])[rows]


def _steps_within(groups: Array, numbers: Array, order: Array) -> Array:
    """Return the differences between neighbours in ``order`` that are in one group."""
    order = order[~np.isnan(numbers[order])]
    return np.diff(numbers[order])[np.diff(groups[order]) == 0]


def _repeats_by_chance(gaps: Array) -> float:
    """Return how many values a measurement would repeat that had these gaps, in steps.

    This is the birthday problem: n values that lie m steps apart on average repeat about n / 2m
    times. Identifiers never do. The median gap is m ln 2, and outliers do not move it.
    """
    return float(len(gaps) * np.log(2) / (2 * np.median(gaps))) if len(gaps) else 0.0


def _counts_in_runs(numbers: Array, step: float) -> bool:
    """Whether they count up and restart, as in files that were joined."""
    counts_on = np.diff(numbers) == step
    return bool(counts_on.mean() >= 0.9) and len(np.unique(numbers)) > _LONGEST_CYCLE
