"""docs/results/countermeasures.md against the kept data."""

from tests.docs.kept import Study, difference, interval, number
from tests.docs.page import Page

PILOTS = 20
"""A pilot and a symbol of feedback for each of ten devices. This study's table lacks the column."""
TUNED = {
    "roll, weighted": "Roll with the weighted estimator",
    "random": "A random permutation",
    "sort": "Sort, which needs a side channel",
    "original": "None",
}
COUNTERMEASURES = {
    "carry by priority": "Carry by priority",
    "carry": "Carry in turn",
    "resync every 32": "Measuring the channels every 32 symbols",
    **TUNED,
}


def test_the_page_agrees_with_the_data():
    page = Page("docs/results/countermeasures.md")
    check_high_phase_noise(page)
    check_learning_rates(page)
    check_where_carry_loses(page)
    page.exempt_table(["Options", "Wait, in rounds", "`sgd`", "`momentum`", "`adam`"])
    page.exempt_table(["Options", "Symbols a round", "Accuracy"])
    page.exempt_phrases("95% Student t", "and of 5 trials", "105,866 parameters")
    page.assert_all_checked()


def check_high_phase_noise(page):
    study = Study("countermeasures")
    reference, carry = study.trials(label="no phase noise"), study.trials(label="carry")
    shown = {name: study.trials(label=label) for label, name in COUNTERMEASURES.items()}

    page.says(f"runs {study.trial_count} trials on MNIST at σe² = {carry.option('phase_noise')}")
    page.has_table(
        [
            "Countermeasure",
            "Learning rate",
            "Difference in epoch 1",
            "Accuracy in epoch 6",
            "Accuracy in epoch 30",
            "Symbols a round",
        ],
        [
            [
                name,
                trials.option("learning_rate"),
                difference(trials, reference, 1),
                interval(trials.accuracy(6)),
                interval(trials.accuracy(30)),
                number(trials.per_round("symbols"), 0),
            ]
            for name, trials in shown.items()
        ],
    )
    page.says(f"in turn ends with a difference of {difference(carry, reference, 30, digits=2)}")
    page.says("No trial in the table collapsed")
    assert not any(trials.has_collapsed.any() for trials in shown.values())

    share = (carry.per_round("symbols") + PILOTS) / (reference.per_round("symbols") + PILOTS)
    page.says(f"omits the {PILOTS} symbols")
    page.says(f"carry takes {share:.0%} of the paper's airtime")


def check_learning_rates(page):
    study, tuning = Study("countermeasures"), Study("step-sizes")
    keys = ["permutation", "estimator", "learning_rate"]
    final = tuning.rows.groupby([*keys, "seed"])["test_accuracy"].last().groupby(keys).mean()

    for label in (*TUNED, "roll"):
        trials = study.trials(label=label)
        by_rate = final[trials.option("permutation"), trials.option("estimator")]
        assert trials.option("learning_rate") == by_rate.idxmax(), label
        page.says(f"the best of {len(by_rate)} learning rates")
    page.says(f"on {tuning.trial_count} separate trials of {tuning.epochs} epochs")
    assert set(tuning.rows["seed"]).isdisjoint(study.rows["seed"])
    page.says("Flip fails at every rate")
    assert final["flip"].max() < 0.5


def check_where_carry_loses(page):
    study = Study("robustness")

    def row(case, phase_noise, assumed=None, dataset="mnist"):
        reference = study.trials(carry="0", phase_noise=0, dataset=dataset)
        setting = {
            "carry": "auto",
            "phase_noise": phase_noise,
            "assumed_phase_noise": assumed,
            "dataset": dataset,
        }
        in_turn = study.trials(carry_order="cyclic", **setting)
        by_priority = ""  # the study has it only from high phase noise on
        if phase_noise >= 0.02:
            by_priority = difference(study.trials(carry_order="priority", **setting), reference, 6)
        symbols = number(in_turn.per_round("symbols"), 0)
        return [case, symbols, difference(in_turn, reference, 6), by_priority]

    page.says("differences in epoch 6")
    page.says(f"over the {study.trial_count} trials of `ota-fl sweep robustness`")
    page.has_table(
        ["Case", "Symbols a round", "Carry in turn", "Carry by priority"],
        [
            *(row(f"σe² = {level}", level) for level in (0.0014, 0.005, 0.01, 0.02, 0.05)),
            row("σe² = 0.02, but assumed to be 0.01", 0.02, assumed=0.01),
            row("σe² = 0.02, but assumed to be 0.04", 0.02, assumed=0.04),
            row("σe² = 0.02, on Fashion-MNIST", 0.02, dataset="fashion-mnist"),
        ],
    )

    reference, sort, roll = (
        study.trials(dataset="fashion-mnist", carry="0", permutation=name).accuracy(6).mean()
        for name in ("original", "sort", "roll")
    )
    page.says(
        f"reaches {reference:.1f}%, while Sort loses {reference - sort:.0f} points "
        f"and Roll {reference - roll:.0f}"
    )
