import numpy as np
import pytest
from scipy import stats

from fl_bridge.report.claims import judge
from fl_bridge.report.settings import Setting
from fl_bridge.scores.confidence import mean_and_margin

HIGH = {"original": 50, "flip": 30, "roll": 80, "sort": 70}
LOW = {"original": 90, "flip": 92, "roll": 92, "sort": 92}


def setting(phase_noise, permutation, accuracies, gradient=1e-3, status="finished"):
    figures = {"median_gradient": gradient, "share_of_large_gradients": 0.8, "status": status}
    trials = {
        seed: [{"test_accuracy": value / 100, **figures} for value in np.atleast_1d(values)]
        for seed, values in enumerate(accuracies)
    }
    options = {"phase_noise": phase_noise, "permutation": permutation, "thermal_noise": 2e-8}
    return Setting(options, "", trials, classes=10)


def verdicts(rng, high=HIGH, low=LOW, none=91, noise=0.01, trials=10, gradient=1e-3):
    luck = rng.normal(0, 5, trials)  # the same in every setting: only pairing sees through it
    means = [(0, "original", none)]
    means += [(0.02, *item) for item in high.items()] + [(0.0005, *item) for item in low.items()]
    group = [
        setting(level, name, mean + luck + rng.normal(0, noise, trials), gradient)
        for level, name, mean in means
    ]
    return "".join(judgement.verdict.name[0] for judgement in judge(group))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "HHHHH"),
        ({"high": HIGH | {"flip": 60}}, "FHHHH"),
        ({"high": HIGH | {"sort": 90}}, "HFHHH"),
        ({"low": LOW | {"sort": 90}}, "HHFHH"),
        ({"none": 93}, "HHHFH"),
        ({"gradient": 0.05}, "HHHHF"),
        ({"noise": 200}, "UUUUH"),
        ({"trials": 1}, "UUUUU"),
        ({"low": {}}, "HHUUH"),
    ],
    ids=str,
)
def test_each_claim_holds_fails_or_is_unknown_as_the_data_say(rng, changes, expected):
    assert verdicts(rng, **changes) == expected


def test_the_interval_is_students(rng):
    values = rng.normal(size=7)
    mean, margin = mean_and_margin(values, comparisons=5)
    expected = stats.t.interval(0.99, 6, values.mean(), stats.sem(values))
    assert (mean - margin, mean + margin) == pytest.approx(expected)


def test_a_diverged_trial_stays_in_the_mean():
    mixed = setting(0.02, "roll", [[80, 90], [12]])
    assert mixed.accuracy.tolist() == [[80, 90], [12, 12]]
    assert mixed.collapses == 1
    assert setting(0.02, "roll", [[80]], status="diverged").collapses == 1
    assert setting(0.02, "roll", [[90, 40], [90, 50]]).collapses == 1
