"""A sweep's rows, gathered into settings with their trials."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fl_bridge.links.backends import BACKENDS
from fl_bridge.scores.metrics import ACCURACY, MANY_EPOCHS, R2, Metric, metric_in
from fl_bridge.studies.tables import ENDED, Row, Tables
from ota_blocks.core.arrays import Array
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.option_names import marked_in, nested
from ota_blocks.steps.sound_options import BEYOND_THE_PAPER

Trials = dict[int, list[Row]]
"""Each seed's rows."""
_MOST_FOR_NOTHING = 5
"""Points above guessing."""


def stacked(trials: Trials, column: str) -> Array:
    """Return (trials, rows). A diverged trial still counts: it stays where it ended."""
    length = max(map(len, trials.values()))
    padded = [rows + rows[-1:] * (length - len(rows)) for rows in trials.values()]
    return np.array([[row.get(column, np.nan) for row in rows] for rows in padded])


def column_of(trials: Trials, name: str) -> Array:
    """Return a count, such as the round, along the longest trial."""
    return np.array([row.get(name, 0) for row in max(trials.values(), key=len)], int)


@dataclass(frozen=True, eq=False)
class Setting:
    """The runs that differ in nothing but their seed."""

    options: dict[str, Any]
    label: str
    trials: Trials
    """Epoch by epoch, of the runs that were tested."""
    classes: int
    tests: Trials = field(default_factory=dict)
    """The same test by test, if that is known."""
    devices: Trials = field(default_factory=dict)
    untested: list[str] = field(default_factory=list)
    """The status of each run that ended before its first test."""
    goes_by_epoch: bool = True

    @property
    def metric(self) -> Metric:
        first = next(iter(self.trials.values()), [{}])[0]
        return metric_in(first) if self.classes else R2

    @property
    def has_papers_channel(self) -> bool:
        """Whether the paper's closed forms speak of it."""
        if "channel" not in self.options:  # on radios, or from before there was a choice
            return True
        ours, known = nested(self.options, marked_in(self.options)), LinkOptions.definitions()
        names = "channel", *BEYOND_THE_PAPER
        return all(ours.get(name) in (None, known[name].default) for name in names)

    @property
    def guess(self) -> float:
        """What the metric is without learning, in %."""
        return 100 / self.classes if self.metric == ACCURACY else 0.0

    @property
    def floor(self) -> float:
        """A score below this is hardly better than guessing."""
        return self.guess + min(self.guess / 2, _MOST_FOR_NOTHING)

    @property
    def has_diverged(self) -> bool:
        return any(rows[-1].get("status") == "diverged" for rows in self.trials.values())

    @property
    def curve(self) -> Trials:
        """The rows by which it is drawn and compared."""
        return self.trials if self.goes_by_epoch else self.tests

    @property
    def ending(self) -> str:
        return "The mean of the last epoch" if self.goes_by_epoch else "The last test"

    def scores(self, trials: Trials) -> Array:
        """(trials, rows), in %. For regression it is R², and no less than 0."""
        return 100 * np.fmax(stacked(trials, self.metric.column), 0)

    @property
    def accuracy(self) -> Array:
        """(trials, epochs) scores."""
        return self.scores(self.trials)

    @property
    def epochs(self) -> Array:
        return column_of(self.trials, "epoch")

    @property
    def rounds_per_epoch(self) -> int | None:
        """Known only if a second epoch has begun."""
        return int(column_of(self.trials, "round")[0]) if len(self.epochs) > 1 else None

    def per_round(self, count: str) -> float:
        """For symbols, or for a simulation's pilots. On radios those are among the symbols."""
        return column_of(self.trials, count)[-1] / max(column_of(self.trials, "round")[-1], 1)

    @property
    def counts_pilots(self) -> bool:
        """The first release's simulations did not."""
        has_them = all("pilots" in rows[0] for rows in self.trials.values())
        return BACKENDS[self.options["backend"]].on_radios or has_them

    @property
    def airtime(self) -> Array:
        """The symbols used up to each row of the curve."""
        return column_of(self.curve, "symbols") + column_of(self.curve, "pilots")

    @property
    def snr_sent(self) -> float:
        """P σh²/σw² in dB for the power P that was really sent, or NaN where that is unknown."""
        rows = [row for trial in self.trials.values() for row in trial]
        power = np.mean([row.get("power", np.nan) for row in rows])
        if not (noise := self.options.get("thermal_noise")) or not power > 0:
            return np.nan
        return float(10 * np.log10(power * self.options.get("fading_power", 1) / noise))

    @property
    def collapses(self) -> int:
        """The trials that diverged, or end below half their best score or below the floor."""
        count = self.untested.count("diverged")
        if not self.trials:
            return count
        diverged = [rows[-1]["status"] == "diverged" for rows in self.curve.values()]
        scores = self.scores(self.curve)
        least = np.maximum(scores.max(axis=1) / 2, self.floor)
        return count + int(np.sum((scores[:, -1] < np.maximum(least, 1e-9)) | diverged))


def settings_of(tables: Tables) -> list[Setting]:
    """Return the settings in the study's order, without the trials that have not ended."""
    names = [name for name in tables.varied if name != "seed"]
    epochs, tests, devices = (
        _by_setting(rows, names) for rows in (tables.results, tables.metrics, tables.devices)
    )
    tested = {
        key: {seed: rows for seed, rows in trials.items() if "round" in rows[0]}
        for key, trials in epochs.items()
    }
    has_tests = all(tests[key].keys() == trials.keys() for key, trials in tested.items())
    is_long = all(max(map(len, t.values())) >= MANY_EPOCHS for t in tested.values() if t)
    settings = []
    for key, trials in epochs.items():
        label, *values = key
        options = tables.common | {
            k: v for k, v in zip(names, values, strict=True) if v is not None
        }
        setting = Setting(
            options=options,
            label=label,
            trials=tested[key],
            classes=tables.classes[options["dataset"]],
            tests=dict(tests[key]) if has_tests else {},
            devices=dict(devices[key]),
            untested=[rows[0]["status"] for rows in trials.values() if "round" not in rows[0]],
            goes_by_epoch=is_long or not has_tests,
        )
        settings.append(setting)
    return settings


def _by_setting(rows: list[Row], names: list[str]) -> dict[tuple[Any, ...], Trials]:
    groups: dict[tuple[Any, ...], Trials] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if row["status"] in ENDED:
            trial = groups[(row.get("label", ""), *map(row.get, names))][row["seed"]]
            # Two points come to the same run if a flowgraph overrules what they differ in.
            if not trial or trial[0].get("point") == row.get("point"):
                trial.append(row)
    return groups
