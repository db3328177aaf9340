"""A study file, and the points that it spans."""

import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fl_bridge.run_options import RunOptions, overridden
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import blaming
from ota_blocks.core.toml_file import read_toml
from ota_blocks.core.values import Text, suggestion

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
        settings = [(label, _axes(s, base)) for label, s in zip(labels, listed, strict=True)]
        return Study(RunOptions.parse(table, base), _axes(grid, base), settings)


def _axes(table: dict[str, Any], base: Path) -> Axes:
    axes = {}
    for name, values in table.items():
        if values == []:
            raise InputError(f"the list of {name} is empty")
        listed = values if isinstance(values, list) else [values]
        axes[name] = list(dict.fromkeys(RunOptions.parse({name: v}, base)[name] for v in listed))
    return axes


def _without(axes: Axes, names: dict[str, Any]) -> Axes:
    return {name: values for name, values in axes.items() if name not in names}
