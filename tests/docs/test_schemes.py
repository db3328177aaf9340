"""docs/results/schemes.md against the kept data."""

from math import hypot

import pandas as pd

from tests.docs.kept import RESULTS, Study, difference, number, plus_minus, span
from tests.docs.page import Page

SNR, SPREAD = "SNR (dB)", "Spread of path loss (dB)"
ANTENNAS, PHASE_NOISE = "Antennas", "Phase noise σe² (rad²)"
MEAN, MARGIN = "Mean, last epoch", "Mean, last epoch ±"
BASE = {SNR: 10, SPREAD: 20, ANTENNAS: 1, PHASE_NOISE: 0}
CONDITIONS = {
    "Base": {},
    "SNR 0 dB": {SNR: 0},
    "SNR 20 dB": {SNR: 20},
    "No spread": {SPREAD: 0},
    "Spread 30 dB": {SPREAD: 30},
    "4 antennas": {ANTENNAS: 4},
    "16 antennas": {ANTENNAS: 16},
    "σe² = 0.02": {PHASE_NOISE: 0.02},
}
SCHEMES = {
    "inversion": "`coherent`",
    "power-control": "`power-control`",
    "gbma": "`gbma`",
    "inversion with carry": "`coherent` with carry",
    "power-control with carry": "`power-control` with carry",
    "gbma with carry": "`gbma` with carry",
    "beamforming": "`beamforming`",
    "blind": "`blind`",
    "energy with carry": "`energy` with carry",
    "ncairfl with carry": "`ncairfl` with carry",
    "energy with half carry": "`energy` with carry",
    "ncairfl": "`ncairfl`",
    "vote": "`vote`",
    "one-bit": "`one-bit`",
    "digital": "`digital`",
}


class Cell:
    """The study ``cell``, of which only the report's means and intervals are kept."""

    def __init__(self):
        self.rows = pd.read_csv(RESULTS / "cell.csv", na_values="–")
        self._by_setting = self.rows.set_index(["Setting", *BASE]).to_dict("index")

    def result(self, label, condition="Base"):
        """Return a setting's row, or None if the study lacks it."""
        return self._by_setting.get((label, *(BASE | CONDITIONS[condition]).values()))

    def accuracy(self, label, condition):
        row = self.result(label, condition)
        return plus_minus(row[MEAN], row[MARGIN]) if row else ""

    def symbols(self, label):
        """Format the sum of symbols and pilots, which the report writes as "879 + 20"."""
        (text,) = self.rows.loc[self.rows["Setting"] == label, "Symbols a round"].unique()
        return number(sum(map(int, text.split("+"))), 0)

    def lead(self, label, rival, condition="Base"):
        """Return the difference of two means, and its unpaired margin: theirs in quadrature."""
        first, second = self.result(label, condition), self.result(rival, condition)
        return first[MEAN] - second[MEAN], hypot(first[MARGIN], second[MARGIN])


def test_the_page_agrees_with_the_data():
    page = Page("docs/results/schemes.md")
    check_cell(page)
    check_leads_in_the_cell(page)
    check_against_phase_noise(page)
    check_energy(page)
    page.exempt_phrases("95% Student t", "compares epoch 3")
    page.assert_all_checked()


def check_cell(page):
    cell = Cell()
    (trials,) = cell.rows["Trials"].unique()
    page.says(f"sweep cell` runs {trials:.0f} trials")
    page.says(f"spread over {BASE[SPREAD]} dB")
    page.says(f"the nearest an SNR of {BASE[SNR]} dB")
    page.has_table(
        ["Scheme", "Symbols", *CONDITIONS],
        [
            [name, cell.symbols(label), *(cell.accuracy(label, column) for column in CONDITIONS)]
            for label, name in SCHEMES.items()
        ],
    )

    (trials,) = pd.read_csv(RESULTS / "cell-steps.csv")["Trials"].unique()
    page.says(f"cell-steps` tuned the learning rates on {trials:.0f} separate trials")
    coherent, gbma = (
        cell.result(label, "σe² = 0.02")["Collapsed"] for label in ("inversion", "gbma")
    )
    page.says(f"{coherent:.0f} trials of `coherent` and {gbma:.0f} of `gbma` collapsed")
    assert cell.rows["Collapsed"].sum() == coherent + gbma


def check_leads_in_the_cell(page):
    cell = Cell()
    error = cell.result("inversion")["NMSE (dB)"] - cell.result("power-control")["NMSE (dB)"]
    page.says(f"error is {error:.1f} dB lower")
    untuned = cell.lead("inversion at the paper's step", "power-control at the paper's step")
    page.says(f"it is behind by {plus_minus(*untuned)}")
    base, low_snr, no_spread = (
        cell.lead("power-control", "inversion", condition)
        for condition in ("Base", "SNR 0 dB", "No spread")
    )
    page.says(f"leads by {plus_minus(*base)}, and by {plus_minus(*low_snr)} at an SNR of 0 dB")
    page.says("With no spread, the lead vanishes")
    assert is_within_margin(*no_spread)

    lead = cell.lead("ncairfl", "energy with half carry", "SNR 0 dB")
    page.says(f"on {cell.symbols('ncairfl')} symbols. There it leads by {plus_minus(*lead)}")
    page.says("no column tells them apart")
    for condition in CONDITIONS:
        assert is_within_margin(*cell.lead("ncairfl with carry", "energy with carry", condition))


def is_within_margin(mean, margin):
    return abs(mean) < margin


def check_against_phase_noise(page):
    study, tuning = Study("schemes"), Study("scheme-steps")
    page.says(f"--trials {study.trial_count}` trains for {study.epochs} epochs")
    page.says(f"scheme-steps` tuned the learning rates on {tuning.trial_count} separate trials")


def check_energy(page):
    study = Study("energy")

    def row(label, dataset, phase_noise):
        reference = study.trials(dataset=dataset, phase_noise=0)
        trials = study.trials(dataset=dataset, phase_noise=phase_noise)
        page.says(f"on {trials.per_round('symbols'):.0f} symbols a round")
        differences = (difference(trials, reference, epoch, digits=2) for epoch in (6, 30))
        return [label, phase_noise, *differences, number(trials.accuracy(30).mean())]

    def final_gaps(dataset):
        reference = study.trials(dataset=dataset, phase_noise=0).accuracy(30)
        return [
            reference - study.trials(dataset=dataset, phase_noise=level).accuracy(30)
            for level in (0.02, 2.5)
        ]

    page.says(f"Energy with carry over {study.epochs} epochs")
    page.says(f"runs {study.trial_count} trials of `energy`")
    page.has_table(
        ["Data", "σe²", "Difference in epoch 6", "Difference in epoch 30", "Accuracy in epoch 30"],
        [
            row("MNIST", "mnist", 0.02),
            row("", "mnist", 2.5),
            row("Fashion-MNIST", "fashion-mnist", 0.02),
            row("", "fashion-mnist", 2.5),
        ],
    )

    mnist = final_gaps("mnist")
    page.says(f"one trial, which ends {span([gaps.max() for gaps in mnist], 0)} points behind")
    assert all(gaps.max() > gaps.sum() / 2 for gaps in mnist)
    page.says("On Fashion-MNIST, every trial ends behind")
    assert all(gaps.min() > 0 for gaps in final_gaps("fashion-mnist"))
