"""From a study's points to the cases that are measured. A case is a point with all its seeds."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

from fl_bridge.data.dataset import Dataset
from fl_bridge.data.load import defaults_for
from fl_bridge.error_curves.options import OF_GRADIENTS, MseOptions
from fl_bridge.links import check_fits_backend
from fl_bridge.links.backends import BACKENDS
from fl_bridge.options.run import link_keywords
from fl_bridge.studies.jobs import datasets_of
from fl_bridge.studies.study import Point
from ota_blocks.core.errors import blaming
from ota_blocks.schemes.option_names import NESTED, flattened
from ota_radios.profile import load_profile

log = logging.getLogger(__name__)


@dataclass
class Case:
    label: str
    given: dict[str, Any]
    """The parsed options that were asked for, without the seed."""
    options: MseOptions
    seeds: list[int] = field(default_factory=list)
    data: Dataset | None = None

    @property
    def asked(self) -> dict[str, Any]:
        ours = {name: value for name, value in self.given.items() if name != NESTED}
        return flattened(ours, self.given.get(NESTED, {}))

    @property
    def delays_values(self) -> bool:
        """Whether a round may send what belongs to an earlier one."""
        if self.options.connect:  # whose scheme is not ours to load
            return False
        return bool(self.options.carry or self.options.guarded_scheme().memories)


def plan(points: list[Point], tell: Callable[[str], None]) -> list[Case]:
    cases: dict[str, Case] = {}
    ignored: dict[str, None] = {}
    for point in points:
        chooser = MseOptions(values=point.given.get("values", MseOptions.values))
        ignored |= {name: None for name in point.given if not chooser.counts(name)}
        given = {k: v for k, v in point.given.items() if chooser.counts(k) or k == "learn_on"}
        seed = given.pop("seed", MseOptions.seed)
        key = repr((point.label, sorted(given.items())))
        if key not in cases:
            cases[key] = Case(point.label, given, _options_of(point.label, given, points))
        if seed not in cases[key].seeds:
            cases[key].seeds.append(seed)
    found = list(cases.values())
    _add_data([case for case in found if case.options.values == "gradients"], tell)
    _warn_of_idle(found, [name for name in ignored if name not in ("data_dir", "offline")])
    return found


def _options_of(label: str, given: dict[str, Any], points: list[Point]) -> MseOptions:
    own = [f"{k} = {v}" for k, v in given.items() if any(p.given.get(k) != v for p in points)]
    with blaming(f"at {label or ', '.join(own)}") if label or own else nullcontext():
        options = MseOptions.from_mapping(given)
        check_fits_backend(options.backend, link_keywords(given))
        if options.connect:
            return options
        if options.profile and BACKENDS[options.backend].on_radios:
            devices = given.get("devices", load_profile(options.profile).devices)
            options = replace(options, devices=devices)
        return options.settled()


def _add_data(cases: list[Case], tell: Callable[[str], None]) -> None:
    datasets = datasets_of([case.options for case in cases], tell)
    for case, data in zip(cases, datasets, strict=True):
        from fl_bridge.compute.models import fitting_model  # which imports PyTorch

        case.data = data
        case.given = defaults_for(data, case.given) | case.given
        model, split = case.options.model or fitting_model(data), defaults_for(data, case.given)
        devices = case.given.get("devices", case.options.devices)
        split |= {"devices": devices}
        case.options = replace(case.options, model=model, dataset=data.name, **split)


def _warn_of_idle(cases: list[Case], ignored: list[str]) -> None:
    """A grid often holds points at which an option is idle. It is a mistake only if all are so."""
    warnings: dict[str, str] = {}
    counting = {name for case in cases for name in case.given} & {*OF_GRADIENTS}
    for case in cases:
        idle = {} if case.options.connect else case.options.idle(case.given)
        warnings |= idle
        counting |= case.options.changed().keys() - idle.keys()
    for name in sorted(warnings.keys() - counting):
        log.warning("%s", warnings[name])
    if names := [name for name in ignored if name not in counting]:
        cure = (
            " For a model's gradients, set values to gradients."
            if {*names} & {*OF_GRADIENTS}
            else ""
        )
        log.warning("Nothing is trained, so these have no effect: %s.%s", ", ".join(names), cure)
