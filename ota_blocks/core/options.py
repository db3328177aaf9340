"""An option is defined once, for the keyword, the flag, the TOML key, GRC and the docs."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import MISSING, dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ota_blocks.core.errors import InputError
from ota_blocks.core.values import FilePath, ValueKind, suggestion

SomeOptions = TypeVar("SomeOptions", bound="Options")
Declaration = TypeVar("Declaration")

log = logging.getLogger(__name__)
_spelling_log = logging.getLogger("ota_blocks.spelling")  # which no_idle_warnings leaves on


class Need(NamedTuple):
    """What an option needs of the others in order to have any effect."""

    text: str
    is_met: Callable[[Any], object]


@dataclass(frozen=True)
class Option:
    """As an attribute of a class, it stands for its default until an instance has a value."""

    default: Any
    kind: ValueKind
    help: str
    unit: str = ""
    needs: Need | None = None

    def __get__(self, instance: object, owner: type) -> Any:
        return self.default

    def parse(self, name: str, value: Any, base: Path | None = None) -> Any:
        try:
            if value is None and self.default is None:
                return None
            if isinstance(self.kind, FilePath):
                return self.kind.parse(value, base)
            return self.kind.parse(value)
        except InputError as error:
            raise InputError(f"{name} {error}, not {value!r:.80}") from None


def option(
    default: Any, kind: ValueKind, help: str, unit: str = "", needs: Need | None = None
) -> Any:
    """Declare an option, as a class's attribute: ``name = option(default, kind, help)``.

    It is then a keyword, a flag, a TOML key and an axis of a study, and ``self.name`` is its value.
    The ``kind`` is ``Real()``, ``Whole()``, ``Choice(names)`` or ``Flag()``. A default of ``None``
    makes it optional. ``help`` and ``unit`` are shown to users. ``needs`` is for ota-fl's own
    options. Several classes may share one declaration.
    """
    if isinstance(kind, type) or not hasattr(kind, "parse"):
        raise TypeError("an option's kind must be Real(), Whole(), Choice(names) or Flag()")
    return Option(default, kind, help, unit, needs)


def no_effect(name: str, value: object, need: str) -> str:
    """Return the warning for a setting that was made in vain."""
    return f"{name} = {value} has no effect. It counts only with {need}."


def declared(owner: type, kind: type[Declaration]) -> dict[str, Declaration]:
    """Return a class's attributes of one kind. A subclass may hide an inherited one."""
    found = {}
    for ancestor in reversed(owner.__mro__):
        for name, value in vars(ancestor).items():
            if isinstance(value, kind):
                found[name] = value
            else:
                found.pop(name, None)
    return found


def declared_options(owner: type) -> dict[str, Option]:
    return declared(owner, Option)


def warn_of_misspelt(kind: type, base: type, members: Sequence[str]) -> None:
    """A misspelt member would leave the default in force, and change the physics unnoticed."""
    others = vars(kind).keys() - members
    for member in members:
        if getattr(kind, member) is getattr(base, member):
            for name in get_close_matches(member, others, n=1, cutoff=0.82):
                _spelling_log.warning(
                    "%s has %s, and no %s of its own. If you meant that, rename it.",
                    kind.__name__,
                    name,
                    member,
                )


def parse_options(
    known: Mapping[str, Option], given: Mapping[str, Any], base: Path | None = None
) -> dict[str, Any]:
    """Clean each given value on its own. Relative paths start at ``base``."""
    for name in given:
        if name not in known:
            raise InputError(f"unknown option {name!r}. {suggestion(name, known)}")
    return {name: known[name].parse(name, value, base) for name, value in given.items()}


class HasOptions:
    """Its options are attributes, and keywords of its constructor."""

    def __init__(self, **keywords: Any) -> None:
        defaults = {name: known.default for name, known in self.definitions().items()}
        vars(self).update(self.parse(defaults | keywords))

    @classmethod
    def definitions(cls) -> dict[str, Option]:
        return declared_options(cls)

    @classmethod
    def parse(cls, given: Mapping[str, Any], base: Path | None = None) -> dict[str, Any]:
        return parse_options(cls.definitions(), given, base)

    def as_dict(self) -> dict[str, Any]:
        """Return the options that have a value."""
        values = {name: getattr(self, name) for name in self.definitions()}
        return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True)
class Options(HasOptions):
    """A fixed set of options, parsed and checked when it is made."""

    def __post_init__(self) -> None:
        known = self.definitions()
        vars(self).update(self.parse({k: v for k, v in vars(self).items() if k in known}))

    @classmethod
    def from_mapping(
        cls: type[SomeOptions], given: Mapping[str, Any], base: Path | None = None
    ) -> SomeOptions:
        """Like the constructor, but an unknown or missing name is an InputError."""
        clean = cls.parse(given, base)
        for name, definition in cls.definitions().items():
            if definition.default is MISSING and name not in clean:
                raise InputError(f"{name} is missing. {definition.help}")
        return cls(**clean)

    def changed(self) -> dict[str, Option]:
        """Return the definitions of the options that are not at their defaults."""
        return {k: v for k, v in self.definitions().items() if getattr(self, k) != v.default}

    def idle(self, among: Iterable[str] | None = None) -> dict[str, str]:
        """Return a warning for each option that was changed, and has no effect beside the rest."""
        changed = self.changed()
        return {
            name: no_effect(name, getattr(self, name), need.text)
            for name in (changed if among is None else among)
            if name in changed and (need := changed[name].needs) and not need.is_met(self)
        }

    def warn_of_idle(self, among: Iterable[str]) -> None:
        for warning in self.idle(among).values():
            log.warning("%s", warning)


@contextmanager
def no_idle_warnings() -> Iterator[None]:
    """For options that the user did not choose, or has been warned of already."""
    log.disabled = True
    try:
        yield
    finally:
        log.disabled = False
