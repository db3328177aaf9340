"""The two promises: what the release at c42b121 stored still opens, and its programs still run."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from comparing import assert_answers_as_before, assert_equal_to_rounding, assert_same_metrics, rows

from fl_bridge import open_link
from ota_radios.profile import load_profile

FIXTURES = Path(__file__).with_name("v1")
LINKS = json.loads((FIXTURES / "links.json").read_text())
gradients = runpy.run_path(FIXTURES / "tiny.py")["gradients"]


@pytest.mark.parametrize(
    ("backend", "case"), [*(("numpy", n) for n in range(len(LINKS))), ("sim", 7), ("sim", 10)]
)
def test_a_seed_gives_the_same_estimates(backend, case):
    with open_link(backend, **LINKS[case]) as link:
        estimates = [link.aggregate(round_) for round_ in gradients(3)]
    assert_equal_to_rounding(estimates, np.load(FIXTURES / "estimates.npy")[case])


@pytest.mark.parametrize("name", ["sort", "carry"])
def test_a_run_resumes_to_the_numbers_of_an_unbroken_one(stored, ota_fl, name):
    assert ota_fl("run", "--resume", "--out", f"runs/{name}", "--rounds", 20).status == 0
    assert_same_metrics(f"runs/{name}/metrics.csv", f"runs/{name}-20.csv")


def test_a_config_repeats_its_run(stored, ota_fl):
    assert ota_fl("run", "--config", "runs/carry/config.toml", "--out", "again").status == 0
    assert_same_metrics("again/metrics.csv", "runs/carry/metrics.csv")


@pytest.mark.slow
def test_a_priority_run_keeps_its_buffers_and_says_that_the_rule_is_new(stored, ota_fl):
    def buffers():
        return np.load("runs/priority/checkpoint.npz")["link/state.carry.buffers"]

    before = buffers()
    assert "new rule" in ota_fl("run", "--resume", "--out", "runs/priority").err
    np.testing.assert_array_equal(buffers(), before)
    extended = ota_fl("run", "--resume", "--out", "runs/priority", "--rounds", 20)
    assert (extended.status, "new rule" in extended.err) == (0, False)
    rule, release = json.loads(Path("runs/priority/summary.json").read_text())["notes"]
    assert (rule["round"], "new rule" in rule["text"]) == (10, True)
    assert "Up to round 10, the run had ota-fl 0.1.0" in release["text"]


def test_a_finished_run_keeps_the_versions_that_ran_it(stored, ota_fl):
    summary = Path("runs/sort/summary.json")
    before = json.loads(summary.read_text())["versions"]
    assert ota_fl("run", "--resume", "--out", "runs/sort").status == 0
    assert json.loads(summary.read_text())["versions"] == before


@pytest.mark.slow
def test_a_sweep_finds_its_points_and_is_drawn(stored, ota_fl):
    for folder in ("sweep", "runs/sort"):
        assert ota_fl("report", folder).status == 0
        assert list(Path(folder).glob("figures/accuracy-0.*.pdf"))
    assert "2 points, 0 of them to run" in ota_fl("sweep", "study.toml", "--out", "sweep").err
    assert rows("sweep/results.csv") == rows(FIXTURES / "sweep/results.csv")


@pytest.mark.parametrize("name", ["sort", "carry"])
def test_a_recording_replays(stored, ota_fl, name):
    assert ota_fl("replay", f"{name}.sigmf-meta", "--out", "replayed").status == 0
    assert_equal_to_rounding(np.load("replayed/estimates.npy"), np.load(f"{name}.npy"))


def test_a_profile_opens():
    profile = load_profile(FIXTURES / "profile.toml")
    assert (profile.devices, profile.air.sample_rate, profile.receiver.model) == (2, 10**6, "b210")


@pytest.mark.slow
def test_a_measurement_is_a_config_and_keeps_its_fields(stored, ota_fl):
    tiny = "--dataset", "tiny:data", "--backend", "numpy", "--rounds", 2
    assert ota_fl("run", "--config", "measurement/measured.toml", *tiny, "--out", "a").status == 0
    bench = "--profile", "profile.toml", "--backend", "emulated"
    assert ota_fl("measure", *bench, "--out", "b").status == 0
    old, new = (json.loads(Path(f, "measurement.json").read_text()) for f in ("measurement", "b"))
    assert old.keys() <= new.keys()
    assert old["devices"][0].keys() <= new["devices"][0].keys()


def test_an_old_clients_bytes_get_the_old_answers():
    options = LINKS[0] | {"permutation": "roll", "carry": 4}
    assert_answers_as_before(FIXTURES / "wire.txt", options, corrected={"state.carry.sizes"})


@pytest.mark.parametrize("source", ["ota_fl_sim.grc", "ota_fl_sim.py.txt"])
@pytest.mark.slow
def test_a_flowgraph_and_its_generated_script_are_trained_through(
    stored, start_flowgraph, free_endpoint, source
):
    flags = "--devices=3", "--dimension=21", "--phase-noise=0.05", "--thermal-noise=0.01"
    start_flowgraph(source, *flags, "--endpoint", free_endpoint)
    with open_link(connect=free_endpoint, devices=3, dimension=21, seed=7) as link:
        estimates = [link.aggregate(round_) for round_ in gradients(3)]
    assert_equal_to_rounding(estimates, np.load(FIXTURES / "estimates.npy")[2])
