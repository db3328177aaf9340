"""A study file, and the points that it spans."""

import itertools
import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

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

    def fixing(self, flags: dict[str, Any]) -> "Study":
        """Return the study with these options in place of whatever it says about them."""
        return Study(
            overridden(self.common, flags),
            _without(self.grid, flags),
            [(label, _without(axes, flags)) for label, axes in self.settings],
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
        points = _with_own_options(points)
        # Trial by trial, so that a sweep that is stopped early can already be compared.
        return sorted(points, key=lambda point: point.given.get("seed", 0))


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def read_study(name_or_path: str | Path) -> Study:
    path = Path(name_or_path)
    if not path.is_file() and (name := str(name_or_path).lower()) in shipped_names():
        path = SHIPPED / f"{name}.toml"
    elif not path.exists():
        raise InputError(f"there is no study {path}. {suggestion(path.stem, shipped_names())}")
    table, base = read_toml(path), path.absolute().parent
    with blaming(path):
        grid, listed = table.pop("grid", {}), table.pop("settings", [])
        if not isinstance(listed, list) or not all(isinstance(t, dict) for t in [grid, *listed]):
            raise InputError("write the grid under [grid], and each setting under [[settings]]")
        for name, value in table.items():
            if isinstance(value, dict):
                raise InputError(
                    f"unknown table [{name}]. {suggestion(name, ['grid', 'settings'])}"
                )
            if isinstance(value, list) and name.removeprefix(PREFIX) not in _BY_DEVICE:
                raise InputError(f"{name} is a list. Move it under [grid].")
        if any("out" in options for options in (table, grid, *listed)):
            raise InputError("a study has no out: each point gets a folder under --out")
        with blaming("label"):
            labels = [Text().parse(setting.pop("label", "")) for setting in listed]
        schemes = _named("scheme", [table, grid, *listed], base)
    theirs = {name for scheme in schemes for name in declared_by(scheme)}
    with blaming(path):
        key = channel_key(theirs, [name for each in (table, grid, *listed) for name in each])
        channels = _named(key, [table, grid, *listed], base)
    theirs |= {name for channel in channels for name in declared_by(None, channel)}
    with blaming(path):
        common = {name: values[0] for name, values in _axes(_one_each(table), base, theirs).items()}
        settings = [
            (label, _axes(s, base, theirs)) for label, s in zip(labels, listed, strict=True)
        ]
        return Study(common, _axes(grid, base, theirs), settings)


def _named(key: str, tables: list[dict[str, Any]], base: Path) -> set[str]:
    """Return all the study's schemes, or its channels."""
    option = key.removeprefix(PREFIX)
    names = [name for table in tables for name in _listed(table.get(key, []))]
    return {RunOptions.parse({option: name}, base)[option] for name in names}


def _code_of(point: Point) -> tuple[str, str]:
    given = point.given
    return given.get("scheme", RunOptions.scheme), given.get("channel", RunOptions.channel)


def _with_own_options(points: list[Point]) -> list[Point]:
    """Parse the options of the study's schemes and channels, and take them from other points."""
    known = {
        (scheme, channel): load_scheme(scheme).definitions() | channel_definitions(channel)
        for scheme, channel in set(map(_code_of, points))
    }
    of_users = {code: declared_by(*code) for code in known}
    anyones = {name for options in known.values() for name in options}
    anyones -= RunOptions.__dataclass_fields__.keys()
    _warn_of_taken_names(points, known)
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
    points: list[Point], known: dict[tuple[str, str], dict[str, Option]]
) -> None:
    for name in RunOptions.__dataclass_fields__:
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


def _axes(table: dict[str, Any], base: Path, theirs: set[str]) -> Axes:
    """The values of ``theirs``, which users' schemes declare, are parsed for each point."""
    axes = {}
    for name, listed in table.items():
        if not (values := _listed(listed)):
            raise InputError(f"the list of {name} is empty")
        if name in theirs:
            name = _OF_A_SCHEME + name
        elif (name := name.removeprefix(PREFIX)) in RunOptions.definitions():
            values = [RunOptions.parse({name: value}, base)[name] for value in values]
        else:
            known = [*theirs, *RunOptions.definitions()]
            raise InputError(f"unknown option {name!r}. {suggestion(name, known)}")
        axes[name] = list({repr(value): value for value in values}.values())
    return axes


def _without(axes: Axes, names: dict[str, Any]) -> Axes:
    return {name: values for name, values in axes.items() if name not in names}
