"""The table of a run's or a sweep's settings."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fl_bridge.report.parts import cell_of, sources_of
from fl_bridge.report.quantities import NMSE, QUANTITIES
from fl_bridge.report.settings import Setting, stacked
from fl_bridge.report.table import NOTHING, Cell, Number, Table, filled, naming_columns
from fl_bridge.scores.confidence import mean_and_margin
from fl_bridge.scores.metrics import R2
from ota_blocks.core.arrays import Array

_EARLY_EPOCH, _FEWEST_FOR_A_MEDIAN = 6, 3
_METHODS = {
    "Final": "Final is a run's last test.",
    "Mean, last epoch": "An epoch's figure is the mean of its tests.",
    "NMSE (dB)": "The NMSE is the mean of the tests' own, so late and small gradients count as "
    "much as early ones. With carry or a memory, what is sent later counts as an error.",
    "Collapsed": "A trial has collapsed if it diverged, or ends below half its best score or "
    "hardly above guessing. A diverged trial counts at its last score.",
    "Symbols a round": "The symbols after a plus are a simulation's pilots.",
    "SNR sent (dB)": "The SNR is P σh²/σw² for the mean transmit power P that was measured.",
    "Final RMSE": "R² is the share of the targets' variance that the model explains. Guessing has "
    "0, and anything worse counts as 0.",
}


def score_table(settings: list[Setting]) -> Table:
    cells: dict[str, Callable[[Setting], Cell]] = {"Final": _final}
    if any(len(s.epochs) > _EARLY_EPOCH for s in settings if s.trials):
        cells[f"Mean, epoch {_EARLY_EPOCH}"] = partial(_of_epoch, index=_EARLY_EPOCH - 1)
        cells[f"Median, epoch {_EARLY_EPOCH}"] = partial(_median, index=_EARLY_EPOCH - 1)
    span = "last epoch" if any(len(s.epochs) > 1 for s in settings if s.trials) else "all tests"
    cells[f"Mean, {span}"] = partial(_of_epoch, index=-1)
    cells[f"Median, {span}"] = partial(_median, index=-1)
    cells |= {"Final RMSE": _final_rmse, "NMSE (dB)": _error, "Symbols a round": _symbols}
    cells["SNR sent (dB)"] = lambda s: NOTHING if s.has_diverged else Number(s.snr_sent)
    columns = naming_columns(settings)
    columns["Trials"] = [Number(len(s.trials) + len(s.untested), style="d") for s in settings]
    if any(s.collapses for s in settings):
        columns["Collapsed"] = [Number(s.collapses, style="d") for s in settings]
    columns |= filled(settings, {name: _if_tested(cell) for name, cell in cells.items()})

    methods = [text for heading, text in _METHODS.items() if heading in columns]
    scores = " or ".join(dict.fromkeys(setting.metric.title for setting in settings))
    title = ", ".join([f"Test {scores} (%)", *cell_of(settings), sources_of(settings)])
    details = [name for name in columns if name.startswith(("Median", "Mean, epoch", "SNR sent"))]
    method = " ".join(["Means have 95% intervals.", *methods])
    return Table("results", title, columns, method, details)


def _if_tested(cell: Callable[[Setting], Cell]) -> Callable[[Setting], Cell]:
    return lambda setting: cell(setting) if setting.trials else NOTHING


def _mean(values: Array, style: str = ".1f") -> Number:
    mean, margin = mean_and_margin(values)
    return Number(float(mean), float(margin), style)


def _final(setting: Setting) -> Cell:
    return _mean(setting.scores(setting.tests)[:, -1]) if setting.tests else NOTHING


def _final_rmse(setting: Setting) -> Cell:
    if setting.metric != R2 or not setting.tests:
        return NOTHING
    return _mean(stacked(setting.tests, QUANTITIES["rmse"].column)[:, -1], ".4g")


def _of_epoch(setting: Setting, index: int) -> Cell:
    return _mean(setting.accuracy[:, index]) if index < len(setting.epochs) else NOTHING


def _median(setting: Setting, index: int) -> Cell:
    if index >= len(setting.epochs) or len(setting.trials) < _FEWEST_FOR_A_MEDIAN:
        return NOTHING
    return Number(float(np.median(setting.accuracy[:, index])))


def _error(setting: Setting) -> Cell:
    if setting.has_diverged:
        return NOTHING
    mean, _, high = NMSE.of_run(setting)
    return Number(mean, math.inf if math.isnan(high) else high - mean)


def _symbols(setting: Setting) -> Cell:
    symbols, pilots = (round(setting.per_round(name)) for name in ("symbols", "pilots"))
    return f"{symbols} + {pilots}" if pilots else str(symbols)
