"""The kinds of value that an option can hold, read as leniently as is safe."""

import json
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Protocol

from ota_blocks.core.errors import InputError


class ValueKind(Protocol):
    def parse(self, value: Any) -> Any:
        """Return the clean value, or raise InputError with a phrase that starts "must"."""


_USUAL_NAMES = {
    "learning_rate": "eta gamma step_size stepsize",
    "devices": "k clients users workers",
    "batch_size": "b bs batch minibatch",
    "rounds": "iterations iters steps",
    "local_steps": "tau",
    "optimizer": "optimiser opt optim",
    "lr_schedule": "schedule scheduler lr_scheduler lr_decay",
    "participation": "fraction fraction_fit fraction_train",
    "weight_by": "weighted weighting weights",
    "label_column": "label labels target target_column",
    "loss": "criterion",
    "thermal_noise": "awgn",
    "snr": "snr_db",
    "compute_device": "device cuda gpu",
    "model": "arch architecture net network",
    "dataset": "data",
    "data_dir": "data_path data_root root",
    "out": "o output out_dir outdir output_dir log_dir logdir save_dir",
    "seed": "random_seed random_state",
    "jobs": "j workers processes cores",
    "trials": "seeds repeats runs",
}
"""What other tools and papers call our options."""


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Return the one of ``known`` that was most likely meant, be they flags or keys."""
    names = {_plain(name): name for name in known}
    word = _plain(word)
    bare = re.sub(r"^(n|num|max)_", "", word)
    guesses = [name for name in names if name in (word, bare)]
    guesses += [name for name in names if bare in _USUAL_NAMES.get(name, "").split()]
    guesses += [n for n in names if "_" in n and word == "".join(p[:1] for p in n.split("_"))]
    guesses += [name for name in names if len(word) > 3 and _differ_in_one_letter(word, name)]
    guesses += get_close_matches(word, names, n=1)
    guesses += [name for name in names if len(word) > 2 and name.startswith(word)]
    return names[guesses[0]] if guesses else None


def suggestion(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """Name the nearest of ``known``. If none is near, say ``otherwise``, or list them all."""
    names = list(known)
    meant = nearest(word, names)
    return f"Did you mean {meant}?" if meant else otherwise or f"Known: {', '.join(names)}."


def _differ_in_one_letter(word: str, name: str) -> bool:
    return len(word) == len(name) and sum(a != b for a, b in zip(word, name, strict=True)) == 1


def _plain(name: str) -> str:
    return name.lstrip("-").lower().replace("-", "_")


def _word(value: Any) -> str:
    return value.strip().lower() if isinstance(value, str) else ""


def _number(value: Any, names: Iterable[str]) -> float:
    """Read a finite number. An integer stays one, so that large seeds keep every digit."""
    text = _word(value).replace("−", "-")
    if re.fullmatch(r"[-+]?[\d.]*,[\d.,]+(e[-+]?\d+)?", text):
        raise InputError("must be written with a decimal point and no commas")
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        text = str(value)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        text = repr(float(value))
    for convert in (int, float):
        try:
            number = convert(text)
            if math.isfinite(number):
                return number
        except (ValueError, OverflowError):
            continue
    raise InputError(" or ".join(["must be a finite number", *names]))


@dataclass(frozen=True)
class Whole:
    """The kind of option that is an integer in a range, or one of some ``words``."""

    minimum: int = 0
    """The least that is allowed."""
    maximum: int = 10**12
    """The most that is allowed."""
    words: tuple[str, ...] = ()
    """Words in lower case, such as "auto", that are allowed too and stay text."""

    def parse(self, value: Any) -> int | str:
        if _word(value) in self.words:
            return _word(value)
        number = _number(value, self.words)
        if number != int(number) or not self.minimum <= number <= self.maximum:
            raise InputError(f"must be a whole number from {self.minimum:,} to {self.maximum:,}")
        return int(number)


@dataclass(frozen=True)
class Real:
    """The kind of option that is a number in a range, or one of some ``names`` or ``words``."""

    minimum: float = 0.0
    """The least that is allowed."""
    maximum: float = 1e30
    """The most that is allowed."""
    names: Mapping[str, float] = field(default_factory=dict)
    """Names in lower case that stand for numbers."""
    words: tuple[str, ...] = ()
    """Words in lower case, such as "auto", that are allowed too and stay text."""

    def parse(self, value: Any) -> Any:
        if _word(value) in self.words:
            return _word(value)
        if _word(value) in self.names:
            return self.names[_word(value)]
        number = float(_number(value, [*self.names, *self.words]))
        if number < self.minimum:
            raise InputError(f"must be at least {self.minimum:g}")
        if number > self.maximum:
            raise InputError(f"must be at most {self.maximum:g}")
        return number


@dataclass(frozen=True)
class RealOrList:
    """One number, or a list of numbers in square brackets."""

    single: Real | Whole
    listed: Real | Whole
    takes_commas: bool = False
    """Whether 0,10,20 is a list too. A decimal comma then gives one of a wrong length."""

    def parse(self, value: Any) -> Any:
        if _word(value).startswith("["):
            try:
                value = json.loads(value)
            except ValueError:
                raise InputError("must be a number or a list such as [0.01, -0.02]") from None
        elif self.takes_commas and "," in _word(value):
            value = value.split(",")
        if isinstance(value, Iterable) and not isinstance(value, (str, bytes)):
            return tuple(self.listed.parse(item) for item in value)
        return self.single.parse(value)


@dataclass(frozen=True)
class Choice:
    """The kind of option that is one of some names."""

    names: tuple[str, ...]
    """They may be typed in any letter case."""

    def parse(self, value: Any) -> str:
        for name in self.names:
            if _word(value).replace("_", "-") == name.lower().replace("_", "-"):
                return name
        raise InputError(f"must be one of {', '.join(self.names)}")


@dataclass(frozen=True)
class Flag:
    """The kind of option that is on or off."""

    def parse(self, value: Any) -> bool:
        word = str(value).strip().lower()
        if word in ("true", "yes", "on", "1"):
            return True
        if word in ("false", "no", "off", "0"):
            return False
        raise InputError("must be true or false")


@dataclass(frozen=True)
class Text:
    """Any text, or with ``numbers`` also a whole number, which becomes text."""

    numbers: bool = False

    def parse(self, value: Any) -> str:
        if self.numbers and type(value) is int:
            return str(value)
        if not isinstance(value, str):
            raise InputError("must be text in quotes")
        return value.strip()


@dataclass(frozen=True)
class FilePath:
    """A path, made absolute, or one of some ``names`` that stand for shipped things."""

    names: tuple[str, ...] = ()

    def parse(self, value: Any, base: Path | None = None) -> str:
        """A relative path starts at ``base``, by default the working folder."""
        text = os.fspath(value).strip() if isinstance(value, (str, os.PathLike)) else ""
        if not text or "\0" in text:
            raise InputError("must be a path")
        if (name := text.lower().replace("_", "-")) in self.names:
            return name
        try:
            os.fsencode(text)
        except UnicodeEncodeError:  # an ASCII locale, while names on disk are UTF-8
            text = os.fsdecode(text.encode(errors="surrogateescape"))
        return os.path.normpath((base or Path.cwd()) / Path(text).expanduser())


_REFERENCE = re.compile(r"(?P<source>.+\.py|[^\W\d][\w.]*):(?P<name>[^\W\d]\w*)")


def is_factory(text: str) -> bool:
    return bool(_REFERENCE.fullmatch(text))


@dataclass(frozen=True)
class NameOrFactory(FilePath):
    """One of some names, or a reference to a user's code; with ``paths``, also a file or folder."""

    paths: bool = False

    def parse(self, value: Any, base: Path | None = None) -> str:
        text = str(value).strip()
        if match := _REFERENCE.fullmatch(text):
            source = match["source"]
            if source.endswith(".py"):
                source = super().parse(source, base)
            return f"{source}:{match['name']}"
        parsed = super().parse(value, base)
        if parsed in self.names or self.paths:
            return parsed
        raise InputError(f"must be {', '.join(self.names)}, module:name or file.py:name")
