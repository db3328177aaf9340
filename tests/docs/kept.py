"""The data in docs/results, and the arithmetic and formats of the pages.

This uses none of the report's code, so that a fault there cannot hide in the manual too.
"""

import numpy as np
import pandas as pd
from scipy import stats

from tests.docs.page import ROOT

RESULTS = ROOT / "docs/results"
LEAST_ACCURACY = 15
"""In %. A trial that ends below this has collapsed, with ten classes."""


class Study:
    """A sweep's ``results.csv``, which has a row for each epoch of each trial."""

    def __init__(self, name):
        self.rows = pd.read_csv(RESULTS / name / "results.csv")

    def trials(self, **options):
        """Return the trials of the one setting that has these options."""
        rows = self.rows
        for name, value in options.items():
            rows = rows[rows[name].isna() if value is None else rows[name] == value]
        assert len(rows), f"no setting has {options}"
        assert not rows.duplicated(["seed", "epoch"]).any(), f"several settings have {options}"
        return Trials(rows)

    @property
    def trial_count(self):
        return self.rows["seed"].nunique()

    @property
    def epochs(self):
        return self.rows["epoch"].max()


class Trials:
    def __init__(self, rows):
        self.rows = rows
        # Seeds by epochs, in %. A trial that diverged stays at its last accuracy.
        accuracy = rows.pivot(index="seed", columns="epoch", values="test_accuracy")
        self.curves = 100 * accuracy.ffill(axis="columns")

    @property
    def count(self):
        return len(self.curves)

    def accuracy(self, epoch):
        """Return each trial's accuracy by its seed, so that subtracting two pairs their trials."""
        return self.curves[epoch]

    def option(self, name):
        (value,) = self.rows[name].unique()
        return value

    def per_round(self, column):
        """Return the mean count of ``symbols`` or ``pilots`` in a round."""
        last = self.rows.groupby("seed").last()
        return (last[column] / last["round"]).mean()

    @property
    def has_collapsed(self):
        final = self.curves.iloc[:, -1]
        has_diverged = self.rows.groupby("seed")["status"].last() == "diverged"
        return (
            has_diverged | (final < self.curves.max(axis="columns") / 2) | (final < LEAST_ACCURACY)
        )


def number(value, digits=1, signed=False):
    """Format a number with commas and a real minus sign. Zero has no sign."""
    text = f"{abs(value):,.{digits}f}"
    if round(value, digits) == 0:
        return text
    if value < 0:
        return f"−{text}"
    return f"+{text}" if signed else text


def plus_minus(mean, margin, digits=1, signed=False):
    return f"{number(mean, digits, signed)} ± {number(margin, digits)}"


def interval(values, digits=1, signed=False, comparisons=1):
    """Format the mean with its 95% Student t interval, Bonferroni-corrected for ``comparisons``."""
    values = np.asarray(values)
    assert not np.isnan(values).any(), "a trial is missing, or has no partner with its seed"
    quantile = stats.t.ppf(1 - 0.025 / comparisons, len(values) - 1)
    margin = quantile * values.std(ddof=1) / np.sqrt(len(values))
    return plus_minus(values.mean(), margin, digits, signed)


def difference(trials, reference, epoch, digits=1):
    """Format the difference in accuracy between trials with the same seed."""
    return interval(trials.accuracy(epoch) - reference.accuracy(epoch), digits, signed=True)


def span(values, digits=1):
    return f"{number(min(values), digits)} to {number(max(values), digits)}"
