"""The names that people give to splits, arrays and devices."""

import re
from functools import lru_cache
from typing import NamedTuple

_MEANINGS = {
    "train": "train training trn",
    "val": "val valid validation validate validating dev eval evaluation",
    "test": "test testing tests tst t10k holdout",
    "inputs": "x xs data images image imgs img inputs input features feature samples",
    "labels": "y ys target targets labels label lbl lbls",
    "filler": "set dataset split",
}
_MEANING_OF = {word: meaning for meaning, words in _MEANINGS.items() for word in words.split()}
_KNOWN = "|".join(sorted(_MEANING_OF, key=len, reverse=True))
_DEVICE = "client|device|user|node|site|worker|party|silo|agent|ue"
ROLES = ("train", "val", "test")


class Name(NamedTuple):
    """Such as X_train_client3, which is ("train", "inputs", "client3")."""

    role: str | None
    content: str | None
    """inputs or labels."""
    rest: str

    @classmethod
    @lru_cache(1024)  # a data set of dictionaries repeats its keys in each sample
    def of(cls, text: str) -> "Name":
        meanings, rest = [], []
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
        for word in re.findall(r"t10k|[^\W\d_]+|\d+", spaced):
            if re.fullmatch(f"({_KNOWN}){{1,3}}", word):  # as in xtrain and trainset
                meanings += [_MEANING_OF[known] for known in re.findall(_KNOWN, word)]
            else:
                rest.append(word)
        roles = set(meanings).intersection(ROLES)
        content = next((each for each in ("labels", "inputs") if each in meanings), None)
        if len(roles) > 1:  # such as trainval
            return cls(None, content, text)
        return cls(roles.pop() if roles else None, content, "".join(rest))


def words_in(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def is_device(name: str) -> bool:
    return bool(re.fullmatch(rf"({_DEVICE})s?[-_ ]*(\d+|[a-z])", name, re.IGNORECASE))


def naturally(name: str) -> list[str]:
    """A key for sorting that puts client2 before client10."""
    return [
        *(part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)),
        name,
    ]
