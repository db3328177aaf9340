"""A study file, and the points that it spans."""

import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fl_bridge.run_options import YIELDING, RunOptions, overridden
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.options import parse_options
from ota_blocks.core.toml_file import read_toml
from ota_blocks.core.values import Text, is_factory, suggestion
from ota_blocks.schemes.loading import load_scheme

SHIPPED = Path(__file__).parent / "shipped"
MAX_POINTS = 100_000

Axes = dict[str, list[Any]]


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
            if isinstance(value, list) and name != "frequency_offset":
                raise InputError(f"{name} is a list. Move it under [grid].")
        if any("out" in options for options in (table, grid, *listed)):
            raise InputError("a study has no out: each point gets a folder under --out")
        with blaming("label"):
            labels = [Text().parse(setting.pop("label", "")) for setting in listed]
        schemes = [_listed(options.get("scheme")) for options in (table, grid, *listed)]
        own = any(is_factory(str(scheme).strip()) for each in schemes for scheme in each)
        settings = [(label, _axes(s, base, own)) for label, s in zip(labels, listed, strict=True)]
        return Study(RunOptions.parse(table, base, own), _axes(grid, base, own), settings)


def _with_own_options(points: list[Point]) -> list[Point]:
    """Parse the options of the study's schemes, and take them from the points with another."""
    ours = RunOptions.definitions()
    names = [point.given.get("scheme", ours["scheme"].default) for point in points]
    known = {name: load_scheme(name).definitions() for name in set(names)}
    anyones = {name for options in known.values() for name in options}
    anyones -= RunOptions.__dataclass_fields__.keys() - YIELDING
    settled = []
    for point, scheme in zip(points, names, strict=True):
        own = known[scheme]
        given = {k: v for k, v in point.given.items() if k in own or k not in anyones}
        given |= parse_options(own, {name: given[name] for name in own if name in given})
        for name in given.keys() - ours.keys() - anyones:
            raise InputError(f"unknown option {name!r}. {suggestion(name, [*anyones, *ours])}")
        settled.append(replace(point, given=given))
    return settled


def _listed(values: Any) -> list[Any]:
    return values if isinstance(values, list) else [values]


def _axes(table: dict[str, Any], base: Path, own_scheme: bool) -> Axes:
    axes = {}
    for name, values in table.items():
        if values == []:
            raise InputError(f"the list of {name} is empty")
        parsed = [RunOptions.parse({name: v}, base, own_scheme)[name] for v in _listed(values)]
        axes[name] = list({repr(value): value for value in parsed}.values())
    return axes


def _without(axes: Axes, names: dict[str, Any]) -> Axes:
    return {name: values for name, values in axes.items() if name not in names}
