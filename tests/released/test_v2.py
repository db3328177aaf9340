"""The two promises: what the release at 7e80982 stored still opens, and its programs still run."""

import importlib
import json
from pathlib import Path

import numpy as np
import pytest
from comparing import assert_answers_as_before, assert_equal_to_rounding, assert_same_metrics, rows

from fl_bridge import open_link
from ota_radios.profile import load_profile

FIXTURES = Path(__file__).with_name("v2")
LINKS = json.loads((FIXTURES / "links.json").read_text())
SCHEMES = dict.fromkeys(options["scheme"] for options in LINKS)


def assert_rounds_as_before(link, case):
    frozen = np.load(FIXTURES / "links.npz")
    for number, estimate in enumerate(importlib.import_module("rounds").played(link)):
        assert_equal_to_rounding(estimate, frozen["estimates"][case, number])
        figures = [link.report[name] for name in ("symbols", "pilots", "power", "devices_active")]
        assert figures == pytest.approx(frozen["reports"][case, number], rel=1e-5)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_seed_gives_the_same_estimates_and_figures(stored, scheme):
    for case, options in enumerate(LINKS):
        if options["scheme"] == scheme:
            with open_link("numpy", **options) as link:
                assert_rounds_as_before(link, case)


@pytest.mark.parametrize("case", [34, 36])
def test_users_schemes_give_the_same_through_gnu_radio(stored, case):
    assert LINKS[case]["scheme"].startswith("users_schemes")
    with open_link("sim", **LINKS[case]) as link:
        assert_rounds_as_before(link, case)


@pytest.mark.parametrize("name", ["adam", "own"])
def test_a_run_resumes_to_the_numbers_of_an_unbroken_one(stored, ota_fl, name):
    assert json.loads(str(np.load(f"runs/{name}/checkpoint.npz")["state"]))["format_version"] == 3
    assert ota_fl("run", "--resume", "--out", f"runs/{name}", "--rounds", 20).status == 0
    assert_same_metrics(f"runs/{name}/metrics.csv", f"runs/{name}-20.csv")


def test_a_config_repeats_its_run(stored, ota_fl):
    assert ota_fl("run", "--config", "runs/own/config.toml", "--out", "again").status == 0
    assert_same_metrics("again/metrics.csv", "runs/own/metrics.csv")


def test_a_schemes_flags_still_reach_it(stored, ota_fl):
    flags = """--dataset tiny:data --model tiny:model --devices 3 --eval-every 4 --phase-noise 0.01
        --scheme users_schemes:Repeated --antennas 3 --path-loss 6 --momentum 2 --backend numpy
        --optimizer momentum --snr 20 --rounds 10 --out again"""
    assert ota_fl("run", *flags.split()).status == 0
    assert_same_metrics("again/metrics.csv", "runs/own/metrics.csv")


@pytest.mark.slow
def test_a_sweep_finds_its_points_and_is_drawn(stored, ota_fl):
    assert ota_fl("report", "sweep").status == 0
    assert "2 points, 0 of them to run" in ota_fl("sweep", "study.toml", "--out", "sweep").err
    assert rows("sweep/results.csv") == rows(FIXTURES / "sweep/results.csv")


@pytest.mark.parametrize(
    ("name", "flags"), [("free", []), ("cabled", ["--scheme", "users_schemes:Planned"])]
)
def test_a_recording_replays(stored, ota_fl, name, flags):
    assert ota_fl("replay", f"{name}.sigmf-meta", *flags, "--out", "replayed").status == 0
    assert_equal_to_rounding(np.load("replayed/estimates.npy"), np.load(f"{name}.npy"))


def test_a_free_benchs_profile_opens():
    profile = load_profile(FIXTURES / "profile.toml")
    assert (profile.devices, profile.air.free) == (3, True)


def test_an_old_clients_bytes_get_the_old_answers():
    options = json.loads((FIXTURES / "wire.json").read_text())
    assert_answers_as_before(FIXTURES / "wire.txt", options)


@pytest.mark.parametrize("source", ["ota_fl_scheme.grc", "ota_fl_scheme.py.txt"])
@pytest.mark.slow
def test_a_flowgraph_and_its_generated_script_are_trained_through(
    stored, start_flowgraph, free_endpoint, source
):
    flags = "--devices=3", "--dimension=21", "--phase-noise=0.05", "--thermal-noise=0.01"
    start_flowgraph(source, *flags, "--endpoint", free_endpoint)
    played = importlib.import_module("rounds").played
    with open_link("numpy", **LINKS[0] | {"estimator": "practical"}) as link:
        expected = list(played(link))
    with open_link(connect=free_endpoint, devices=3, dimension=21, seed=7) as link:
        assert_equal_to_rounding(list(played(link)), expected)


def test_a_flower_app_trains_to_the_same_models(stored):
    results = importlib.import_module("flower_app").results()
    np.testing.assert_allclose(results, np.load("flower.npy"), rtol=1e-4, atol=1e-5)
