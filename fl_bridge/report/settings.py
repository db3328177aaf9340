"""A sweep's rows, gathered into settings with their trials."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fl_bridge.links.backends import BACKENDS
from fl_bridge.options.run import usual_options
from fl_bridge.scores.metrics import ACCURACY, R2, Metric, metric_in
from fl_bridge.studies.tables import ENDED, Row, Tables
from ota_blocks.core.arrays import Array
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.loading import shipped_schemes
from ota_blocks.schemes.option_names import marked_in, nested
from ota_blocks.steps.sound_options import BEYOND_THE_PAPER

COLLAPSE = 1.5
"""A trial has collapsed if it diverged, or ends below half its best epoch's accuracy, or below
this many times that of guessing."""


@dataclass(frozen=True, eq=False)
class Setting:
    """The runs that differ in nothing but their seed."""

    options: dict[str, Any]
    label: str
    trials: dict[int, list[Row]]
    """Each seed's rows, epoch by epoch."""
    classes: int

    @property
    def metric(self) -> Metric:
        return metric_in(self._longest[0]) if self.classes else R2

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
    def accuracy(self) -> Array:
        """(trials, epochs), in %. A diverged trial still counts: it stays where it ended.

        For regression it is R², and no less than 0.
        """
        epochs = max(len(rows) for rows in self.trials.values())
        padded = [rows + rows[-1:] * (epochs - len(rows)) for rows in self.trials.values()]
        column, guess = self.metric.column, self.guess / 100
        return 100 * np.fmax([[row.get(column, guess) for row in r] for r in padded], 0)

    @property
    def symbols(self) -> Array:
        """(epochs,) symbols used up to the end of each epoch."""
        return np.array([row.get("symbols", 0) for row in self._longest])

    @property
    def pilots(self) -> Array:
        """(epochs,) symbols of a simulation's soundings. On radios they are among the others."""
        return np.array([row.get("pilots", 0) for row in self._longest])

    @property
    def counts_pilots(self) -> bool:
        """The first release's simulations did not."""
        rows = [row for row in self._longest if "round" in row]
        return BACKENDS[self.options["backend"]].on_radios or all("pilots" in row for row in rows)

    @property
    def airtime(self) -> Array:
        return np.add(self.symbols, self.pilots, dtype=float)

    @property
    def snr_sent(self) -> float:
        """P σh²/σw² in dB for the power P that was really sent, or NaN where that is unknown."""
        rows = [row for trial in self.trials.values() for row in trial]
        power = np.mean([row.get("power", np.nan) for row in rows])
        if not (noise := self.options.get("thermal_noise")) or not power > 0:
            return np.nan
        return float(10 * np.log10(power * self.options.get("fading_power", 1) / noise))

    @property
    def rounds(self) -> Array:
        return np.array([row.get("round", 0) for row in self._longest])

    @property
    def collapses(self) -> int:
        diverged = [rows[-1]["status"] == "diverged" for rows in self.trials.values()]
        least = np.maximum(self.accuracy.max(axis=1) / 2, COLLAPSE * self.guess)
        return int(np.sum((self.accuracy[:, -1] < np.maximum(least, 1e-9)) | diverged))

    @property
    def _longest(self) -> list[Row]:
        return max(self.trials.values(), key=len)


def settings_of(tables: Tables) -> list[Setting]:
    """Return the settings in the study's order, without the trials that have not ended."""
    names = [name for name in tables.varied if name != "seed"]
    groups: dict[tuple[Any, ...], dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in tables.results:
        if row["status"] in ENDED:
            trial = groups[(row.get("label", ""), *map(row.get, names))][row["seed"]]
            # Two points come to the same run if a flowgraph overrules what they differ in.
            if not trial or trial[0].get("point") == row.get("point"):
                trial.append(row)
    settings = []
    for (label, *values), trials in groups.items():
        varied = {k: v for k, v in zip(names, values, strict=True) if v is not None}
        options = tables.common | varied
        settings.append(Setting(options, label, dict(trials), tables.classes[options["dataset"]]))
    return settings


def describe(setting: Setting, among: list[Setting]) -> str:
    """Name a setting by its label, and by the options that tell it from others with that label."""
    alike = [other.options for other in among if other.label == setting.label]
    words = [setting.label] if setting.label else []
    scheme = setting.options.get("scheme", "")
    usual = usual_options(shipped_schemes()[scheme]) if scheme in shipped_schemes() else {}
    for name, value in setting.options.items():
        # What only comes with the scheme tells nothing that the scheme's name does not.
        is_usual = name in usual and value == usual[name]
        others = [o for o in alike if not is_usual or o.get("scheme") == scheme]
        if any(options.get(name) != value for options in others):
            if isinstance(value, str) and name != "carry":
                words.append(Path(value).name)
            elif value != 0 or name in ("phase_noise", "snr") or isinstance(value, bool):
                words.append(f"{name} = {value}")
    alone = "permutation" if scheme in ("", "coherent") else "scheme"
    return ", ".join(words) or Path(setting.options[alone]).name
