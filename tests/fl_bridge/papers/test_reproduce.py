import csv

import numpy as np
import pytest
from scipy.special import exp1

from fl_bridge.papers import baa, yang
from fl_bridge.papers.outcome import Measured, Outcome, Reference


def verdicts(folder):
    with (folder / "results.csv").open() as file:
        return [row["verdict"] for row in csv.DictReader(file)]


def test_a_disagreement_is_one_beyond_both_margins():
    measured = dict.fromkeys([1, 2, 3, 4], Measured(0.5, 0.4, 0.6))
    reference = Reference({1: 0.34, 2: 0.36, 3: 0.64, 4: 0.66}, "a guess", 0.05)
    outcome = Outcome("Title", "x", "y", ("X", "Y"), measured, [reference])
    assert [row["verdict"] for row in outcome.rows()] == ["above", "agrees", "agrees", "below"]
    assert outcome.text().count("DISAGREES") == 2


@pytest.mark.slow
def test_yang_reports_that_our_combiner_beats_the_papers(ota_fl, tmp_path, monkeypatch):
    monkeypatch.setattr(yang, "ANTENNAS", (2, 4, 8))
    result = ota_fl("reproduce", "Yang", "--trials", 200, "--out", tmp_path)
    assert result.status == 0
    assert verdicts(tmp_path) == ["agrees", "above", "agrees"] + ["agrees"] * 3
    assert "read by eye" in result.out and "derived" in result.out
    assert (tmp_path / "figure.png").stat().st_size
    assert "exists already" in ota_fl("reproduce", "yang", "--out", tmp_path).err


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "cut_off"), [("numpy", 0.1), ("sim", 0.5)])
def test_baa_has_the_snr_of_its_formula(backend, cut_off):
    """Four standard errors of 10,000 symbols' noise, and of the farthest device's power."""
    formula = 10 * np.log10(0.1 / (1000 * 100**3 * exp1(-np.log(1 - cut_off))) / 1e-11)
    assert np.mean(baa.snr_db(cut_off, 2, backend, 10_000)) == pytest.approx(formula, abs=0.25)
    (reference,) = baa.REFERENCES
    for share, value in reference.values.items():
        assert 10 - 10 * np.log10(exp1(-np.log(1 - share))) == pytest.approx(value, abs=0.006)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("yank", "yang"),
        ("yang --epochs 3", "has no --epochs"),
        ("baa --quick", "has no --quick"),
        ("baa --trials 1", "--trials 3 or more"),
        ("baa --backend emulated", "needs a simulated channel"),
    ],
)
def test_what_cannot_be_reproduced_is_refused(ota_fl, words, cause):
    result = ota_fl("reproduce", *words.split())
    assert result.status == 2 and cause in result.err
