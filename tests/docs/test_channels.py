"""docs/results/channels.md against the kept data."""

from tests.docs.kept import Study, difference, number, span
from tests.docs.page import Page


def test_the_page_agrees_with_the_data():
    page = Page("docs/results/channels.md")
    check_antennas(page)
    check_spread(page)
    check_ofdm(page)
    page.exempt_phrases("95% Student t")
    page.assert_all_checked()


def check_antennas(page):
    study = Study("antennas")

    def energy(antennas, dataset):
        return study.trials(scheme="energy", antennas=antennas, dataset=dataset)

    def cell(antennas, dataset, epoch, digits=1):
        reference = study.trials(label="no phase noise", dataset=dataset)
        return difference(energy(antennas, dataset), reference, epoch, digits)

    eight = energy(8, "mnist")
    page.says(f"runs {eight.count} trials of `energy`")
    page.says(f"at σe² = {eight.option('phase_noise')}")
    page.says(f"sends {eight.per_round('symbols'):.0f} symbols a round, and measures no channels")
    assert eight.per_round("pilots") == 0
    page.has_table(
        ["Antennas", "MNIST, epoch 1", "Epoch 6", "Epoch 30", "Fashion-MNIST, epoch 6", "Epoch 30"],
        [
            [
                8,
                cell(8, "mnist", 1),
                cell(8, "mnist", 6, digits=2),
                cell(8, "mnist", 30, digits=2),
                cell(8, "fashion-mnist", 6),
                cell(8, "fashion-mnist", 30),
            ],
            [1, cell(1, "mnist", 1), cell(1, "mnist", 6), "", cell(1, "fashion-mnist", 6, 0), ""],
        ],
    )

    one = energy(1, "fashion-mnist")
    others = span(one.accuracy(6)[~one.has_collapsed], 0)
    page.says(f"{one.has_collapsed.sum()} trial collapsed, and the others reach {others}%")


def check_spread(page):
    study = Study("spread")
    references = {spread: study.trials(phase_noise=0, spread=spread) for spread in (0, 20)}

    def row(name, label):
        differences = (
            difference(study.trials(label=label, spread=spread), reference, 30)
            for spread, reference in references.items()
        )
        return [name, study.trials(label=label, spread=0).option("phase_noise"), *differences]

    equal, unequal = (reference.accuracy(30).mean() for reference in references.values())
    page.says(f"spread` runs {study.trial_count} trials on MNIST, and compares epoch 30")
    page.says(
        f"{equal:.1f}% with equal path losses, and {unequal:.1f}% when they spread over 20 dB"
    )
    page.has_table(
        ["Countermeasure", "σe²", "No spread", "Spread 20 dB"],
        [
            row("Sort", "sort"),
            row("Carry by priority", "carry by priority"),
            row("`energy` with carry", "energy with carry"),
        ],
    )
    page.exempt_phrases("an SNR of 20 dB")


def check_ofdm(page):
    study = Study("ofdm")
    reference, carry = study.trials(phase_noise=0), study.trials(label="carry by priority")

    def cells(digits, **options):
        trials = study.trials(**options)
        return number(trials.per_round("symbols"), 0), difference(trials, reference, 6, digits)

    page.says(f"ofdm` runs {study.trial_count} trials on MNIST, and compares epoch 6")
    page.says(f"the reference reaches {reference.accuracy(6).mean():.1f}%")
    page.says(f"take {reference.per_round('pilots'):,.0f} more samples")
    page.has_table(
        ["σe²", "Countermeasure", "Samples a round", "Difference"],
        [
            ["0.0005", "None", *cells(2, label="original", phase_noise=0.0005)],
            ["0.02", "None", *cells(0, label="original", phase_noise=0.02)],
            ["", "Flip", *cells(0, permutation="flip")],
            ["", "Roll", *cells(0, permutation="roll")],
            ["", "Sort", *cells(1, permutation="sort")],
            ["", "Measuring before each OFDM symbol", *cells(1, resync=64)],
            ["", "Carry by priority", *cells(1, label="carry by priority")],
            ["", "`energy` with carry", *cells(1, scheme="energy", phase_noise=0.02)],
            ["2.5", "`energy` with carry", *cells(1, scheme="energy", phase_noise=2.5)],
        ],
    )
    page.says(f"takes {carry.per_round('pilots') / carry.per_round('symbols'):.0f} times as long")
    page.exempt_phrases("64 subcarriers, a cyclic prefix of 16 samples")
