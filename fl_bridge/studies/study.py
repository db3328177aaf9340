"""A study file, and the points that it spans."""

import itertools
import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fl_bridge.options.run import RunOptions, overridden
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.options import Option, parse_options
from ota_blocks.core.toml_file import read_toml
from ota_blocks.core.values import Text, is_factory, suggestion
from ota_blocks.schemes.loading import load_scheme
from ota_blocks.schemes.option_names import NESTED, PREFIX, declared_by

SHIPPED = Path(__file__).parent / "shipped"
MAX_POINTS = 100_000

_OF_A_SCHEME = "scheme."
"""In front of a name that a user's scheme declares, until the points are made."""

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
            if isinstance(value, list) and name.removeprefix(PREFIX) != "frequency_offset":
                raise InputError(f"{name} is a list. Move it under [grid].")
        if any("out" in options for options in (table, grid, *listed)):
            raise InputError("a study has no out: each point gets a folder under --out")
        with blaming("label"):
            labels = [Text().parse(setting.pop("label", "")) for setting in listed]
        named = [
            name for each in (table, grid, *listed) for name in _listed(each.get("scheme", []))
        ]
        schemes = {RunOptions.parse({"scheme": name}, base)["scheme"] for name in named}
    theirs = {name for scheme in schemes for name in declared_by(scheme)}
    with blaming(path):
        common = {name: values[0] for name, values in _axes(_one_each(table), base, theirs).items()}
        settings = [
            (label, _axes(s, base, theirs)) for label, s in zip(labels, listed, strict=True)
        ]
        return Study(common, _axes(grid, base, theirs), settings)


def _with_own_options(points: list[Point]) -> list[Point]:
    """Parse the options of the study's schemes, and take them from the points with another."""
    names = [point.given.get("scheme", RunOptions.scheme) for point in points]
    known = {name: load_scheme(name).definitions() for name in set(names)}
    anyones = {name for options in known.values() for name in options}
    anyones -= RunOptions.__dataclass_fields__.keys()
    _warn_of_taken_names(points, known)
    settled = []
    for point, scheme in zip(points, names, strict=True):
        ours, offered = {}, {}
        for name, value in point.given.items():
            if name in anyones or name.startswith(_OF_A_SCHEME):
                offered[name.removeprefix(_OF_A_SCHEME)] = value
            else:
                ours[name] = value
        own = parse_options(known[scheme], {k: v for k, v in offered.items() if k in known[scheme]})
        settled.append(replace(point, given=ours | ({NESTED: own} if is_factory(scheme) else own)))
    return settled


def _warn_of_taken_names(points: list[Point], known: dict[str, dict[str, Option]]) -> None:
    for name in RunOptions.__dataclass_fields__:
        schemes = {
            p.given.get("scheme", RunOptions.scheme)
            for p in points
            if _OF_A_SCHEME + name in p.given
        }
        if others := sorted(scheme for scheme in schemes if name not in known[scheme]):
            log.warning(
                "In this study %s is an option of one of your schemes, so the points of %s ignore "
                "it. For ota-fl's own, write %s.",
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
