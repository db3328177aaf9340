"""docs/results/papers.md against the kept data."""

import json

import numpy as np

from fl_bridge.papers import baa, yang
from fl_bridge.report import claims, monte_carlo
from fl_bridge.report.settings import settings_of
from fl_bridge.studies.tables import Tables
from tests.docs.kept import RESULTS, Study, interval, number, span
from tests.docs.page import Page

LOW, HIGH = 0.0005, 0.02
PERMUTED = ("flip", "roll", "sort")


def test_the_page_agrees_with_the_data():
    page = Page("docs/results/papers.md")
    check_accuracy(page)
    check_claims(page)
    check_readings(page)
    check_results_without_training(page)
    check_sahin(page)
    page.says(f"with {monte_carlo.ROUNDS:,} rounds through")
    page.exempt_phrases("95% Student t", "about 45 minutes")
    page.assert_all_checked()


def check_accuracy(page):
    study = Study("paper")

    def row(label, phase_noise, permutation):
        trials = study.trials(phase_noise=phase_noise, permutation=permutation)
        return [
            label,
            permutation.title(),
            interval(trials.accuracy(6)),
            interval(trials.accuracy(30)),
            number(trials.accuracy(30).median()),
            trials.has_collapsed.sum(),
        ]

    page.says(f"on MNIST with {study.trial_count} trials")
    page.has_table(
        ["σe²", "Permutation", "Epoch 6", "Epoch 30", "Median in epoch 30", "Collapsed"],
        [
            row("0", 0, "original"),
            row(f"{LOW} (low)", LOW, "original"),
            *(row("", LOW, name) for name in PERMUTED),
            row(f"{HIGH} (high)", HIGH, "original"),
            *(row("", HIGH, name) for name in PERMUTED),
        ],
    )


def gain(study, first, second, digits, epochs=None, signed=True, **reading):
    """Format the difference between two (phase noise, permutation), as one of a claim's three."""

    def mean_accuracy(phase_noise, permutation):
        trials = study.trials(phase_noise=phase_noise, permutation=permutation, **reading)
        return trials.curves.iloc[:, :epochs].mean(axis="columns")

    return interval(mean_accuracy(*first) - mean_accuracy(*second), digits, signed, comparisons=3)


def median_snr(trials, thermal_noise):
    """Format the paper's SNR, 2 g² / σw², for the median element g of the first epoch."""
    median = trials.rows.query("epoch == 1")["median_gradient"]
    return interval(10 * np.log10(2 * median**2 / thermal_noise), 0, comparisons=2)


def verdicts(name):
    """Return the report's verdicts on (a) to (e), for each reading of the paper in a study."""
    groups = claims.papers_groups(settings_of(Tables.read(RESULTS / name)))
    return [[judgement.verdict for judgement in claims.judge(group)] for group in groups]


def check_claims(page):
    study = Study("paper")

    def gains(phase_noise, reference, digits, epochs=None):
        return ", ".join(
            f"{name.title()} {gain(study, (phase_noise, name), reference, digits, epochs)}"
            for name in PERMUTED
        )

    sorts_lead = gain(study, (HIGH, "sort"), (HIGH, "roll"), 1, signed=False)
    no_phase_noise = study.trials(phase_noise=0)
    large = 100 * no_phase_noise.rows.query("epoch == 1")["share_of_large_gradients"]
    common = json.loads((RESULTS / "paper/sweep.json").read_text())["common"]
    evidence = {
        "(a) At high phase noise, a permutation can help or harm": (
            f"Against Original: {gains(HIGH, (HIGH, 'original'), 0)}"
        ),
        "(b) Roll is then the best": f"Sort is better by {sorts_lead}",
        "(c) At low phase noise, every permutation helps": (
            f"Against Original: {gains(LOW, (LOW, 'original'), 2)}"
        ),
        "(d) Early in training, that can beat no phase noise": (
            gains(LOW, (0, "original"), 1, epochs=3)
        ),
        "(e) Most gradient elements exceed 0.001, so the SNR is about 20 dB": (
            f"{interval(large, 0, comparisons=2)}% exceed it, but the median element's SNR is "
            f"{median_snr(no_phase_noise, common['thermal_noise'])} dB"
        ),
    }
    (judged,) = verdicts("paper")
    page.has_table(
        ["Claim", "Verdict", "Evidence"],
        [
            [claim, verdict.value.capitalize(), evidence[claim]]
            for claim, verdict in zip(evidence, judged, strict=True)
        ],
    )


def check_readings(page):
    study = Study("readings")

    def row(label, **reading):
        no_phase_noise = study.trials(phase_noise=0, **reading)
        return [
            label,
            gain(study, (HIGH, "roll"), (HIGH, "sort"), 0, **reading),
            gain(study, (LOW, "roll"), (LOW, "original"), 2, **reading),
            gain(study, (LOW, "sort"), (0, "original"), 1, epochs=3, **reading),
            median_snr(no_phase_noise, no_phase_noise.option("thermal_noise")),
        ]

    page.says(f"with {study.trial_count} trials of {study.epochs} epochs")
    page.has_table(
        [
            "Reading",
            "(b) Roll − Sort",
            "(c) Roll − Original",
            "(d) Sort − no phase noise",
            "(e) SNR, dB",
        ],
        [
            row("Not standardising the inputs", standardise=False),
            row("Dividing by the batch size twice", standardise=True),
        ],
    )
    page.says("Neither supports (b), (c) or (d)")
    first, second = verdicts("readings")
    assert claims.Verdict.HOLDS not in first[1:4] + second[1:4]


def check_results_without_training(page):
    """No data are kept. tests/fl_bridge/papers measures these results again."""
    page.exempt_table(["Antennas", "2", "4", "8"])
    page.exempt_table(["Unused subchannels", "1%", "10%", "30%", "50%"])
    page.says(f"serves {yang.DEVICES} devices")
    page.says(f"error below {yang.MOST_MSE_DB} dB")
    page.says(f"We measure {yang.TRIALS} rounds, with")
    page.says(f"the SNR of {baa.DEVICES} devices")
    page.says(f"We measure {baa.TRIALS} rounds, and")
    page.exempt_phrases(
        "arXiv:1812.11750, Fig. 5",
        "an SNR of 0 dB",
        "95% binomial",
        "arXiv:1812.11494",
        "within 0.1 dB",
    )


def check_sahin(page):
    study = Study("sahin")
    threshold = study.rows["abstain_below"].max()

    def ours(label, abstain_below):
        final = study.trials(label=label, abstain_below=abstain_below).accuracy(study.epochs)
        return interval(final), span(final)

    page.says(f"about an hour, with {study.trial_count} trials")
    page.says(f"elements below {threshold}")
    page.has_table(
        ["Accuracy, %", "His radios", "Our simulation", "Our trials"],
        [
            ["IID", "97.5", *ours("IID", 0)],
            ["IID, with abstention", "97.5", *ours("IID", threshold)],
            ["Non-IID", "Below 80", *ours("non-IID", 0)],
            ["Non-IID, with abstention", "Up to 95, oscillating", *ours("non-IID", threshold)],
        ],
    )
    page.exempt_phrases("arXiv:2209.09954", "rounds 380 and 400", "fading at 20 dB SNR")
