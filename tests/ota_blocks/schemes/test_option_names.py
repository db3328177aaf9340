"""A user's scheme may give its options any of our names."""

import csv
import json

import numpy as np
import pytest

from fl_bridge import open_link
from fl_bridge.options.run import RunOptions
from fl_bridge.studies.study import read_study
from ota_blocks.core.toml_file import read_toml

OURS = sorted(RunOptions.definitions().keys() - {"scheme", "backend", "connect", "out", "devices"})
CODE = f"""
from ota_blocks.schemes import *

class Greedy(Scheme):
    vars().update({{name: option("a", Choice(("a", "b")), "") for name in {[*OURS, "live"]}}})
    del vars()["knowledge"]

    def transmit(self, values, round):
        return to_symbols(values)

    def receive(self, total, round):
        gain = 2.0 ** list(self.as_dict().values()).count("b")
        return from_symbols(total, round.elements) * gain / (round.devices * round.share)
"""
NAMES = [name for name in OURS if name != "knowledge"]


@pytest.fixture
def greedy(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    np.savez("d.npz", x=rng.normal(size=(200, 4)), y=np.arange(200) % 2)
    (tmp_path / "greedy.py").write_text(CODE)
    return f"{tmp_path}/greedy.py:Greedy"


def metrics(folder):
    with folder.joinpath("metrics.csv").open() as file:
        return [float(row["test_loss"]) for row in csv.DictReader(file)]


@pytest.mark.parametrize("backend", ["numpy", "sim"])
def test_a_link_gives_the_scheme_its_names_and_keeps_ours_behind_the_prefix(greedy, backend):
    ours = {"threshold": 0.5, "seed": 3, "phase_noise": 0.1, "carry": 2}
    shape = {"devices": 3, "dimension": 9}
    with open_link("numpy", **shape, **ours) as link:
        expected = link.aggregate(np.ones((3, 9)))
    prefixed = {f"ota_{name}": value for name, value in ours.items()}
    theirs = dict.fromkeys(NAMES, "b")
    with open_link(backend, scheme=greedy, **shape, **prefixed, **theirs) as link:
        gain = 2.0 ** len(theirs)
        np.testing.assert_allclose(link.aggregate(np.ones((3, 9))), gain * expected, rtol=1e-5)
    assert (link.settings["threshold"], link.settings["ota_threshold"]) == ("b", 0.5)
    assert (link.options.threshold, link.options.snr) == (0.5, None)


def test_one_name_given_both_ways_is_refused():
    with pytest.raises(ValueError, match="threshold and ota_threshold are one option"):
        open_link("numpy", threshold=1, ota_threshold=2)


@pytest.mark.slow
def test_a_run_its_config_and_its_resuming_keep_them_apart(greedy, ota_fl, tmp_path):
    def run(flags):
        result = ota_fl("run", *flags.split())
        assert result.status == 0, result.err

    ours = "--dataset d.npz --threshold 0.5 --seed 3 --eval-every 2 --no-standardise"
    run(f"--backend numpy {ours} --learning-rate 0.04 --rounds 4 --out plain")
    prefixed = ours.replace("--", "--ota-").replace("ota-no-", "no-ota-")
    run(f"--backend numpy --scheme {greedy} {prefixed} --snr b --live b --ota-rounds 2 --out own")
    config = read_toml(tmp_path / "own/config.toml")
    assert (config["snr"], config["ota_snr"], config["ota_threshold"]) == ("b", "", 0.5)
    assert "has snr = b, not a" in ota_fl("run", "--resume", "--out", "own", "--snr", "a").err
    assert "without --ota-seed" in ota_fl("run", "--resume", "--out", "own", "--ota-seed", 1).err
    run("--resume --out own --ota-rounds 4 --snr b")
    run("--config own/config.toml --out again")
    coherent = "--scheme coherent --estimator practical --learning-rate 0.04"
    run(f"--config own/config.toml {coherent} --out back")
    for folder in ("own", "again", "back"):
        assert metrics(tmp_path / folder) == pytest.approx(metrics(tmp_path / "plain"), rel=1e-5)
    assert json.loads((tmp_path / "own/summary.json").read_text())["setting_changes"] == []


def test_a_study_gives_a_declared_name_only_to_its_scheme(greedy, tmp_path, caplog):
    (tmp_path / "s.toml").write_text(
        f'ota_threshold = 0.5\n[grid]\nscheme = ["energy", "{greedy}"]\nthreshold = ["b"]\n'
    )
    energy, own = (point.given for point in read_study("s.toml").with_trials(1).points())
    assert energy == {"scheme": "energy", "threshold": 0.5, "seed": 0}
    assert own == energy | {"scheme": greedy, "scheme_options": {"threshold": "b"}}
    assert "the points of energy ignore it. For ota-fl's own, write ota_threshold" in caplog.text


@pytest.mark.slow
def test_a_sweep_and_its_report_describe_runs_by_our_values(greedy, ota_fl, tmp_path):
    (tmp_path / "s.toml").write_text(
        f'scheme = "{greedy}"\nbackend = "numpy"\nota_dataset = "d.npz"\nota_rounds = 2\n'
        '[grid]\nsnr = ["a", "b"]\nthreshold = ["a", "b"]\n'
    )
    assert ota_fl("sweep", "s.toml", "--jobs", 1, "--out", "s").status == 0
    with (tmp_path / "s/results.csv").open() as file:
        assert [row["scheme_snr"] for row in csv.DictReader(file)] == ["a", "a", "b", "b"]
    assert ota_fl("report", "s").status == 0
