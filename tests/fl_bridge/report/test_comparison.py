from dataclasses import replace

import numpy as np
import pytest

from fl_bridge.plots.comparison import Condition
from fl_bridge.report import claims
from fl_bridge.report.comparison import Comparison
from fl_bridge.report.naming import describe
from fl_bridge.report.settings import Setting


def setting(scheme, snr, accuracies, symbols=10, pilots=0, **options):
    """``accuracies`` has a row of epochs for each trial."""
    trials = {
        seed: [
            {"test_accuracy": value / 100, "symbols": n * symbols, "pilots": n * pilots}
            for n, value in enumerate(row, 1)
        ]
        for seed, row in enumerate(accuracies)
    }
    return Setting({"scheme": scheme, "snr": snr, "phase_noise": 0} | options, scheme, trials, 10)


def test_the_winner_by_accuracy_is_not_the_one_by_airtime():
    comparison = Comparison.of(
        [
            setting("good", 0, [[91, 96], [91, 92], [91, 94]], symbols=15, pilots=10),
            setting("cheap", 0, [[50, 95], [50, 91], [50, 93]], symbols=12),
            setting("close", 0, [[50, 92], [50, 95], [50, 93]], symbols=50),
            setting("good", 9, [[10, 20]]),
            setting("cheap", 9, [[10, 30]]),
        ]
    )
    assert comparison.target == 90
    noisy, clean = Condition(0, 0), Condition(9, 0)
    accuracy, airtime = comparison.by_accuracy(), comparison.by_airtime()
    # "cheap" is always 1 point behind, which only pairing by seed can show.
    assert [score[1:] for score in accuracy[noisy].values()] == [(1, 1), (0, 0), (0, 1)]
    assert [score[:2] for score in accuracy[clean].values()] == [(20, False), (30, True)]
    assert [score[:2] for score in airtime[noisy].values()] == [(25, 0), (24, 1), (100, 0)]
    assert [score[:2] for score in airtime[clean].values()] == [(np.inf, False)] * 2


def test_one_scheme_or_one_condition_is_no_comparison():
    assert not Comparison.of([setting("a", 0, [[1]]), setting("a", 9, [[1]])])
    assert not Comparison.of([setting("a", 0, [[1]]), setting("b", 0, [[1]])])


def test_nobody_wins_by_guessing():
    guessing = [setting(name, snr, [[12]]) for name in "ab" for snr in (0, 9)]
    scores = Comparison.of(guessing).by_airtime()
    assert not any(score.is_best for cell in scores.values() for score in cell.values())


def test_a_name_has_the_snr_and_nothing_that_comes_with_the_scheme():
    rivals = [
        setting("vote", 0, [[1]], knowledge="mean", learning_rate=0.001),
        setting("energy", 9, [[1]], knowledge="mean", learning_rate=0.01),
        setting("energy", 9, [[1]], knowledge="magnitude", learning_rate=0.01),
        setting("coherent", 9, [[1]], estimator="practical", learning_rate=0.02),
    ]
    rivals = [replace(rival, label="") for rival in rivals]
    assert [describe(rival, rivals) for rival in rivals] == [
        "vote, SNR 0 dB",
        "energy, SNR 9 dB, knowledge mean",
        "energy, SNR 9 dB, knowledge magnitude",
        "coherent, SNR 9 dB, learning rate 0.02",
    ]


@pytest.mark.parametrize(
    ("scheme", "options", "left_out", "groups"),
    [
        ("coherent", {}, 0, 1),
        ("coherent", {}, 1, 0),
        ("energy", {}, 0, 0),
        ("coherent", {"carry": 9}, 0, 0),
        ("coherent", {"channel": "rayleigh", "spread": 9}, 0, 0),
    ],
)
def test_the_papers_claims_are_judged_on_its_experiment_alone(scheme, options, left_out, groups):
    settings = [
        setting(scheme, 0, [[1]], permutation=name, phase_noise=level, **options)
        for name in ("original", "roll", "flip", "sort")
        for level in (0.0005, 0.02)
    ]
    assert len(claims.papers_groups(settings[left_out:])) == groups


@pytest.mark.slow
def test_a_sweep_over_schemes_reports_winners_and_the_power_sent(
    ota_fl, data_dir, tmp_path, monkeypatch
):
    (study := tmp_path / "s.toml").write_text(
        'backend = "numpy"\nepochs = 2\n[grid]\nsnr = [-7, 13]\n'
        '[[settings]]\nscheme = "digital"\n'
        '[[settings]]\nscheme = "vote"\nlearning_rate = 0.01\n[[settings]]\nscheme = "vote"'
    )
    assert "6 finished" in ota_fl("sweep", study, "--data-dir", data_dir, "--out", tmp_path).out
    assert ota_fl("report", tmp_path).status == 0
    page = (tmp_path / "report.html").read_text()
    assert page.index("Which scheme wins where") < page.index("winners.png") < page.index("<table>")
    assert (page.count(">-7.0<"), page.count(">13.0<"), page.count(" + 20<")) == (3, 3, 2)
    assert {"winners", "rounds", "airtime"} < {path.stem for path in tmp_path.glob("figures/*")}
