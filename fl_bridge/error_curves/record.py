"""The table of an error curve: what really ran at each point, and what a reader must know."""

import platform
from collections.abc import Iterator
from typing import Any

import numpy as np

from fl_bridge.error_curves.figures import MEASURED, figures_of
from fl_bridge.error_curves.folder import ErrorTable
from fl_bridge.error_curves.options import OF_GRADIENTS
from fl_bridge.error_curves.plan import Case
from fl_bridge.error_curves.tasks import Outcome
from fl_bridge.error_curves.trial import Trial
from fl_bridge.options.run import PLACES, for_showing
from fl_bridge.studies.jobs import named_files
from fl_bridge.studies.tables import Row
from ota_blocks import __version__
from ota_blocks.core.catalogue import file_hash
from ota_blocks.core.live_objects import in_memory
from ota_blocks.link_options import LinkOptions

_OUR_COLUMNS = (*MEASURED, "label", "status", "message", "unsettled", "trials")


def table_of(cases: list[Case], outcomes: list[list[Outcome]]) -> ErrorTable:
    trials = [[each for each in of_case if isinstance(each, Trial)] for of_case in outcomes]
    in_force = [*map(_in_force, cases, trials)]
    asked = [_shown(case.asked) for case in cases]
    names = dict.fromkeys(name for each in asked for name in each if name not in PLACES)
    varied = [name for name in names if len({repr(each.get(name)) for each in asked}) > 1]
    ran = [each for each, found in zip(in_force, trials, strict=True) if found] or in_force
    common = {
        name: value
        for name, value in ran[0].items()
        if name not in varied and all(each.get(name) == value for each in ran)
    }
    rows = [
        ({"label": case.label} if case.label else {})
        | {name: options.get(name) for name in varied}
        | _result(case, of_case)
        for case, options, of_case in zip(cases, in_force, outcomes, strict=True)
    ]
    files = {str(path) for case in cases for path in named_files(case.given).values()}
    record = {
        "seeds": sorted({seed for case in cases for seed in case.seeds}),
        "file_hashes": {file: file_hash(file) for file in sorted(files)},
        "in_memory": sorted({name for case in cases for name in in_memory(case.given)}),
        "versions": {
            "ota-fl": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
        },
    }
    warnings = [text for found in trials for trial in found for text in trial.warnings]
    notes = [*dict.fromkeys(warnings), *_notes(cases, rows, varied)]
    return ErrorTable(common, varied, rows, notes, record)


def _in_force(case: Case, trials: list[Trial]) -> dict[str, Any]:
    options = case.options
    of_values = OF_GRADIENTS if case.data else ("correlation",)
    ours = {name: getattr(options, name) for name in ("values", "rounds", *of_values)}
    ours = {k: v for k, v in ours.items() if v is not None and k not in PLACES}
    of_link = trials[0].settings if trials else options.as_dict()
    found = _shown(case.asked) | _shown(of_link) if trials else _shown(of_link | case.asked)
    for name, value in ours.items():
        found[f"ota_{name}" if name in options.scheme_options else name] = value
    return {name: value for name, value in found.items() if name not in ("seed", *PLACES)}


def _shown(flat: dict[str, Any]) -> dict[str, Any]:
    """A scheme's option may have the name of one of the table's own columns."""
    return {f"scheme_{k}" if k in _OUR_COLUMNS else k: v for k, v in for_showing(flat).items()}


def _result(case: Case, outcomes: list[Outcome]) -> Row:
    trials = [each for each in outcomes if isinstance(each, Trial)]
    if failures := [each for each in outcomes if isinstance(each, str)]:
        return {"status": "failed", "message": failures[0]}
    if len(trials) < len(case.seeds):
        return {"status": "missing", "message": "it was interrupted"}
    trials.sort(key=lambda trial: trial.settings.get("seed", 0))
    # With many seeds, chance alone would mark some trial.
    unsettled = [
        name
        for name in ("nmse", "power")
        if 2 * sum(name in trial.unsettled for trial in trials) >= len(trials)
    ]
    delays_values = case.delays_values or bool(trials[0].settings.get("carry"))
    row = {"status": "finished", "trials": len(trials)} | figures_of(trials, delays_values)
    return row | {"unsettled": " and ".join(unsettled)}


def _notes(cases: list[Case], rows: list[Row], varied: list[str]) -> Iterator[str]:
    if unsettled := [row for row in rows if row.get("unsettled")]:
        first = unsettled[0]
        place = ", ".join(f"{k} = {first[k]}" for k in varied if first[k] is not None)
        where = f" at {len(unsettled)} of {len(rows)} points, such as {place}" if place else ""
        yield (
            f"The mean {first['unsettled']} does not settle{where}. A few rounds decide it, so "
            "its interval is too narrow. It may be infinite, as for inversion with no threshold. "
            "Raise threshold, or for beamforming antennas or max_mse. Or try more rounds."
        )
    yield from _of_defaults(cases)
    if any(case.delays_values for case in cases):
        yield (
            "With carry or a scheme's memory, values that are sent later count as errors of their "
            "round, and bias and variance cannot be told apart. Judge those points by training."
        )
    for case in cases:
        options = case.options
        if len(case.seeds) == 1 and (options.cell_radius or options.doppler):
            drawn = "placement of the devices" if options.cell_radius else "course of the fading"
            yield f"The intervals are for one {drawn}. Add --trials 10 to average over several."
            break
    if any(case.data and case.data.is_stand_in for case in cases):
        yield "MNIST could not be had: these gradients are on Fashion-MNIST."


def _of_defaults(cases: list[Case]) -> Iterator[str]:
    """Two of a link's defaults are not what most papers' error curves assume."""
    simulated = [case for case in cases if not (case.options.connect or case.options.profile)]
    schemes = [(case, case.options.guarded_scheme()) for case in simulated]
    if any(scheme.needs_phase and "phase_noise" not in case.given for case, scheme in schemes):
        yield (
            f"The phase noise is {LinkOptions.phase_noise:g} by default, and puts a floor under "
            "the error. For none, add --phase-noise 0."
        )
    with_snr = [(case, scheme) for case, scheme in schemes if case.options.snr is not None]
    by_default = [s for case, s in with_snr if "power_rule" not in case.given and not s.takes_turns]
    if len({scheme.plans for scheme in by_default}) > 1:
        yield (
            "Schemes that plan keep snr as a budget for each device and round, and the others only "
            "as a mean. To hold all to the budget, add --power-rule budget."
        )
