"""A study file, and the points that it spans."""

import itertools
import logging
import math
from collections.abc import Container, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from fl_bridge.options.run import RunOptions, overridden
from ota_blocks.channels.loading import channel_definitions
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.options import Option, parse_options
from ota_blocks.core.toml_file import read_toml
from ota_blocks.core.values import Text, is_factory, suggestion
from ota_blocks.schemes.loading import load_scheme
from ota_blocks.schemes.option_names import NESTED, PREFIX, channel_key, declared_by

SHIPPED = Path(__file__).parent / "shipped"
MAX_POINTS = 100_000

_BY_DEVICE = ("frequency_offset", "path_loss", "timing_offset")
_OF_A_SCHEME = "scheme."
"""In front of a name that a user's scheme or channel declares, until the points are made."""

Axes = dict[str, list[Any]]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Point:
    given: dict[str, Any]
    """The parsed options of one run."""
    label: str = ""


@dataclass(frozen=True)
class Study:
    """Each of the settings is run at each point of the grid, with the common options."""

    common: dict[str, Any]
    grid: Axes
    settings: list[tuple[str, Axes]]
    kind: type[RunOptions] = RunOptions
    """The options that a point has."""

    def fixing(self, flags: dict[str, Any]) -> "Study":
        """Return the study with these options in place of whatever it says about them."""
        return Study(
            overridden(self.common, flags),
            _without(self.grid, flags),
            [(label, _without(axes, flags)) for label, axes in self.settings],
            self.kind,
        )

    def with_trials(self, count: int) -> "Study":
        study = self.fixing({"seed": 0})
        return replace(study, grid=study.grid | {"seed": list(range(count))})

    def points(self) -> list[Point]:
        spans = [(label, self.grid | axes) for label, axes in self.settings or [("", {})]]
        count = sum(math.prod(map(len, axes.values())) for _, axes in spans)
        if count > MAX_POINTS:
            raise InputError(f"{count:,} points are above the limit of {MAX_POINTS:,}. Split it.")
        points = [
            Point(overridden(self.common, dict(zip(axes, values, strict=True))), label)
            for label, axes in spans
            for values in itertools.product(*axes.values())
        ]
        points = _with_own_options(points, self.kind)
        # Trial by trial, so that a sweep that is stopped early can already be compared.
        return sorted(points, key=lambda point: point.given.get("seed", 0))


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


class Typed(NamedTuple):
    """What a call or a command line adds to a study's file. It wins, and is not parsed yet."""

    options: Mapping[str, Any] = {}
    vary: Mapping[str, Any] = {}
    settings: Sequence[Mapping[str, Any]] = ()


def read_study(
    name_or_path: str | Path | None,
    typed: Typed | None = None,
    kind: type[RunOptions] = RunOptions,
) -> Study:
    """Read a shipped study or a file, or with None start from an empty one."""
    typed = typed or Typed()
    for name in sorted(typed.options.keys() & typed.vary.keys()):
        raise InputError(f"{name} is both given and varied. Leave one out.")
    sources = [_Source(dict(typed.options), dict(typed.vary), [*map(dict, typed.settings)])]
    if name_or_path is not None:
        sources.append(_from_file(study_path(name_or_path)))
    theirs = _declared_in(sources)
    own, *of_file = (source.parsed(theirs, kind) for source in sources)
    for study in of_file:
        _warn_of_replaced(study, {*own.common, *own.grid})
        study = study.fixing(own.common)
        varied = [(label, _without(axes, own.grid)) for label, axes in study.settings]
        own = Study(study.common, study.grid | own.grid, varied + own.settings, kind)
    return own


def _warn_of_replaced(study: Study, names: set[str]) -> None:
    for name in sorted(names):
        if labels := [label for label, axes in study.settings if label and name in axes]:
            log.warning(
                "%s replaces that of the settings %s, though they keep their labels.",
                name.removeprefix(_OF_A_SCHEME),
                ", ".join(dict.fromkeys(labels)),
            )


def study_path(name_or_path: str | Path) -> Path:
    path = Path(name_or_path)
    if not path.is_file() and (name := str(name_or_path).lower()) in shipped_names():
        return SHIPPED / f"{name}.toml"
    if not path.exists():
        raise InputError(f"there is no study {path}. {suggestion(path.stem, shipped_names())}")
    return path


@dataclass(frozen=True)
class _Source:
    """A study as it was written."""

    common: dict[str, Any]
    grid: dict[str, Any]
    settings: list[dict[str, Any]]
    path: Path | None = None

    @property
    def tables(self) -> list[dict[str, Any]]:
        return [self.common, self.grid, *self.settings]

    @property
    def base(self) -> Path:
        return self.path.absolute().parent if self.path else Path.cwd()

    def blamed(self) -> AbstractContextManager[None]:
        return blaming(self.path) if self.path else nullcontext()

    def named(self, key: str) -> set[str]:
        option = key.removeprefix(PREFIX)
        names = [name for table in self.tables for name in _listed(table.get(key, []))]
        with self.blamed():
            return {RunOptions.parse({option: name}, self.base)[option] for name in names}

    def parsed(self, theirs: set[str], kind: type[RunOptions]) -> Study:
        def axes(table: dict[str, Any]) -> Axes:
            return _axes(table, self.base, theirs, kind)

        with self.blamed():
            if any("out" in table for table in self.tables):
                raise InputError("a study has no out: each point gets a folder under --out")
            for name, value in self.common.items():
                if isinstance(value, list) and name.removeprefix(PREFIX) not in _BY_DEVICE:
                    cure = "Move it under [grid]." if self.path else "Move it into vary."
                    raise InputError(f"{name} is a list. {cure}")
            with blaming("label"):
                labels = [Text().parse(setting.get("label", "")) for setting in self.settings]
            common = {name: values[0] for name, values in axes(_one_each(self.common)).items()}
            settings = [axes(_without(setting, {"label"})) for setting in self.settings]
            return Study(common, axes(self.grid), [*zip(labels, settings, strict=True)], kind)


def _from_file(path: Path) -> _Source:
    table = read_toml(path)
    with blaming(path):
        grid, listed = table.pop("grid", {}), table.pop("settings", [])
        if not isinstance(listed, list) or not all(isinstance(t, dict) for t in [grid, *listed]):
            raise InputError("write the grid under [grid], and each setting under [[settings]]")
        for name, value in table.items():
            if isinstance(value, dict):
                raise InputError(
                    f"unknown table [{name}]. {suggestion(name, ['grid', 'settings'])}"
                )
    return _Source(table, grid, listed, path)


def _declared_in(sources: list[_Source]) -> set[str]:
    """Return the options of all the users' schemes and channels that are named."""
    schemes = {scheme for source in sources for scheme in source.named("scheme")}
    theirs = {name for scheme in schemes for name in declared_by(scheme)}
    key = channel_key(theirs, [name for each in sources for t in each.tables for name in t])
    channels = {channel for source in sources for channel in source.named(key)}
    return theirs | {name for channel in channels for name in declared_by(None, channel)}


def _code_of(point: Point) -> tuple[str, str]:
    given = point.given
    return given.get("scheme", RunOptions.scheme), given.get("channel", RunOptions.channel)


def _with_own_options(points: list[Point], kind: type[RunOptions]) -> list[Point]:
    """Parse the options of the study's schemes and channels, and take them from other points."""
    known = {
        (scheme, channel): load_scheme(scheme).definitions() | channel_definitions(channel)
        for scheme, channel in set(map(_code_of, points))
    }
    of_users = {code: declared_by(*code) for code in known}
    anyones = {name for options in known.values() for name in options}
    anyones -= kind.__dataclass_fields__.keys()
    _warn_of_taken_names(points, known, kind)
    settled = []
    for point in points:
        code, ours, offered = _code_of(point), {}, {}
        for name, value in point.given.items():
            if name in anyones or name.startswith(_OF_A_SCHEME):
                offered[name.removeprefix(_OF_A_SCHEME)] = value
            else:
                ours[name] = value
        own = parse_options(known[code], {k: v for k, v in offered.items() if k in known[code]})
        ours |= {name: value for name, value in own.items() if name not in of_users[code]}
        if any(map(is_factory, code)):
            ours[NESTED] = {name: value for name, value in own.items() if name in of_users[code]}
        settled.append(replace(point, given=ours))
    return settled


def _warn_of_taken_names(
    points: list[Point], known: dict[tuple[str, str], dict[str, Option]], kind: type[RunOptions]
) -> None:
    for name in kind.__dataclass_fields__:
        codes = {_code_of(point) for point in points if _OF_A_SCHEME + name in point.given}
        lacking = [code for code in codes if name not in known[code]]
        usual = RunOptions.channel
        if others := sorted(s if c == usual else f"{s} on {c}" for s, c in lacking):
            log.warning(
                "In this study %s is an option of one of your schemes or channels, so the points "
                "of %s ignore it. For ota-fl's own, write %s.",
                name,
                ", ".join(others),
                PREFIX + name,
            )


def _one_each(table: dict[str, Any]) -> dict[str, list[Any]]:
    return {name: [value] for name, value in table.items()}


def _listed(values: Any) -> list[Any]:
    return values if isinstance(values, list) else [values]


def _axes(table: dict[str, Any], base: Path, theirs: set[str], kind: type[RunOptions]) -> Axes:
    """The values of ``theirs``, which users' schemes declare, are parsed for each point."""
    axes = {}
    for name, listed in table.items():
        if not (values := _listed(listed)):
            raise InputError(f"the list of {name} is empty")
        if name in theirs:
            name = _OF_A_SCHEME + name
        elif (name := name.removeprefix(PREFIX)) in kind.definitions():
            values = [kind.parse({name: value}, base)[name] for value in values]
        else:
            known = [*theirs, *kind.definitions()]
            raise InputError(f"unknown option {name!r}. {suggestion(name, known)}")
        axes[name] = list({repr(value): value for value in values}.values())
    return axes


def _without(axes: Axes, names: Container[str]) -> Axes:
    return {name: values for name, values in axes.items() if name not in names}
