"""Telling dates and times, which say when a row was recorded, from features."""

import re

import numpy as np
import pandas as pd

from fl_bridge.data.names import words_in
from ota_blocks.core.arrays import Array

_MONTH = (
    r"(jan(uary?)?|feb(ruary?)?|mar(ch)?|märz?|apr(il)?|ma[yi]|ju(n[ei]?|l[yi]?)|aug(ust)?"
    r"|sep(t|tember)?|o[ck]t(ober)?|(nov|de[cz])(ember)?)\.?"
)
_YEAR = r"(19|20)\d\d"
_DAY = r"[0-3]?\d(st|nd|rd|th|\.)?"
_DATES = (
    rf"{_YEAR}[-/.年]\d\d?[-/.月]\d\d?日?",
    rf"\d\d?[-/.]\d\d?[-/.]{_YEAR}|\d\d?[-/]\d\d?[-/]\d\d|\d\d\.\d\d\.\d\d",
    rf"{_YEAR}[-/](0[1-9]|1[0-2])|\d\d?/{_YEAR}|{_YEAR}-?(w\d\d|q[1-4])",
    rf"({_DAY}[-/ ]?)?{_MONTH}[-/ ]?({_DAY},? )?({_YEAR}|\d\d?)|{_DAY}[-/ ]{_MONTH}",
    rf"{_YEAR}[- ]{_MONTH}([- ]{_DAY})?|{_YEAR}[01]\d[0-3]\d(?=[t_ ]\d)",
)
_CLOCK = r"(?!1:\d\d$)[0-2]?\d:[0-5]\d(:\d\d([.,]\d+)?)? ?([ap]m|z|utc|[-+]\d\d:?\d\d)?"
"""1:20 alone is rather a ratio."""
_TIME = re.compile(
    rf"([a-z]{{2,9}},? )?({'|'.join(_DATES)})(,?[t_ ]+\d.*)?|{_CLOCK}", re.IGNORECASE
)
_STAMP_WORDS = {"ts", "timestamp", "stamp", "epoch", "unix", "date", "datetime"}
_ROWS_COMPARED = 10_000
_TEXTS_COMPARED = 200


def are_written_times(texts: Array) -> bool:
    """Whether they are dates or times of day. A column of only one tells no rows apart."""
    # The first rows too, since a stride can fall in step with times that come round.
    spread = np.concatenate([texts[:_TEXTS_COMPARED], texts[:: 1 + len(texts) // _ROWS_COMPARED]])
    distinct = [text for text in pd.unique(spread)[:_TEXTS_COMPARED] if text]
    times = sum(bool(_TIME.fullmatch(text)) for text in distinct)
    return times > max(1, len(distinct) * 0.6)


def are_stamps(name: str, numbers: Array) -> bool:
    """Whether they are so named, or huge and close together, as 1700000000 and 20240131 are."""
    is_far = numbers.min() > max(1e7, 5 * np.ptp(numbers))
    return bool(is_far or _STAMP_WORDS.intersection(words_in(name)))
