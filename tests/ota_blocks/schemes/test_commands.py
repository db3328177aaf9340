"""A user's scheme from the command line: in runs, sweeps, recordings and on nodes."""

import csv
import hashlib
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from fl_bridge.training.table import read_table
from ota_blocks.core.toml_file import read_toml


@pytest.fixture
def run(ota_fl, example, data_dir, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OTA_FL_DATA", str(data_dir))

    def start(name, flags):
        result = ota_fl("run", "--out", name, *flags.split())
        if Path(name, "summary.json").exists():
            result.summary = json.loads(Path(name, "summary.json").read_text())
            result.config = read_toml(Path(name, "config.toml"))
            result.metrics = read_table(Path(name, "metrics.csv"))
        return result

    return start


OWN = "--scheme copy.py:OwnScheme"


@pytest.mark.slow
def test_a_copy_of_the_example_trains_alike_on_numpy_and_sim(run, example):
    numpy, sim = (run(name, f"{OWN} --backend {name} --epochs 8") for name in ("numpy", "sim"))
    assert numpy.metrics == sim.metrics != run("paper", "--backend numpy --epochs 8").metrics
    assert sim.summary["final_accuracy"] > 0.5
    assert (sim.config["scheme"], sim.config["repeats"]) == (example, 1)
    assert "estimator" not in sim.config
    assert sim.summary["file_hashes"] == {
        "scheme": hashlib.sha256(Path("copy.py").read_bytes()).hexdigest()
    }


@pytest.mark.slow
def test_a_schemes_option_is_a_flag_and_a_key_and_survives_a_resume(run, ota_fl, capsys):
    Path("key.toml").write_text('Repeats = "3"\nbackend = "numpy"')
    flag = run("flag", f"{OWN} --repeats 3 --backend numpy --rounds 4")
    assert flag.summary["symbols"] == 4 * 3 * 879
    assert run("key", f"{OWN} --config key.toml --rounds 4").metrics == flag.metrics
    assert run("again", "--config flag/config.toml").metrics == flag.metrics
    assert run("more", "--config flag/config.toml --repeats 2").config["repeats"] == 2
    baseline = run("baseline", "--config flag/config.toml --scheme coherent")
    assert (baseline.status, "repeats" in baseline.config) == (0, False)
    assert "repeats = 3 has no effect" in baseline.err
    Path("twin.py").write_text(Path("copy.py").read_text())
    twin = run("twin", "--config flag/config.toml --scheme twin.py:OwnScheme")
    assert twin.metrics == flag.metrics
    assert "has repeats = 3, not 2" in run("flag", "--resume --repeats 2").err
    assert run("flag", "--resume --config key.toml --rounds 5").summary["notes"] == []
    Path("copy.py").write_text(Path("copy.py").read_text() + "# edited")
    assert "copy.py was edited" in run("flag", "--resume --rounds 6").summary["notes"][0]["text"]
    with pytest.raises(SystemExit):
        ota_fl("run", *OWN.split(), "--help")
    assert "Send each symbol this many times" in capsys.readouterr().out


@pytest.mark.slow
def test_a_faulty_scheme_stops_the_run_which_resumes_once_it_is_mended(run):
    sound = Path("copy.py").read_text()
    Path("copy.py").write_text(sound.replace("gain = 1 /", "gain = 1 // (round.number < 3) /"))
    failed = run("a", f"{OWN} --rounds 5")
    assert (failed.status, failed.summary["rounds"]) == (1, 3)
    assert "copy.py, line 33: OwnScheme.receive raised ZeroDivisionError" in failed.err
    Path("copy.py").write_text(sound)
    assert run("a", "--resume").metrics == run("b", f"{OWN} --rounds 5").metrics


@pytest.mark.slow
def test_a_schemes_option_is_an_axis_and_the_report_runs_no_code(run, ota_fl, spawn):
    study = 'backend = "numpy"\nrounds = 2\n[grid]\nscheme = ["coherent", "copy.py:OwnScheme"]\n'
    Path("s.toml").write_text(study + "repeat = [1, 2]")
    assert "Did you mean repeats" in ota_fl("sweep", "s.toml", "--out", "s").err
    Path("s.toml").write_text(study + "repeats = [1, 2]")
    assert "3 finished" in spawn("sweep", "s.toml", "--out", "s").communicate(timeout=200)[0]
    rows = csv.DictReader(Path("s/results.csv").read_text().splitlines())
    assert [(r["repeats"], r["estimator"], r["symbols"]) for r in rows] == [
        ("", "practical", "1758"),
        ("1", "", "1758"),
        ("2", "", "3516"),
    ]
    Path("copy.py").write_text(Path("copy.py").read_text() + "# edited")
    assert "2 of them to run" in ota_fl("sweep", "s.toml", "--out", "s").err

    Path("copy.py").write_text("raise SystemExit")
    for folder in (Path("s"), next(Path("s").glob("*repeats=2*"))):
        assert ota_fl("report", folder).status == 0
    assert "OwnScheme, 2 repeats" in Path("s/report.html").read_text()


@pytest.mark.slow
def test_a_recording_replays_only_with_the_code_that_the_user_names(run, ota_fl):
    result = run(
        "a", f"{OWN} --backend emulated --profile one-b210 --rounds 3 --record --repeats 2"
    )
    rounds = np.genfromtxt("a/rounds.csv", delimiter=",", names=True)
    assert (result.status, rounds["nmse_db"].max() < -20) == (0, True)
    refused = ota_fl("replay", "a", "--out", "b")
    assert (refused.status, "name it with --scheme" in refused.err) == (2, True)
    assert "may differ" not in ota_fl("replay", "a", "--out", "b", *OWN.split()).err
    Path("half.py").write_text(Path("copy.py").read_text().replace("gain = 1 /", "gain = 0.5 /"))
    assert "may differ" in ota_fl("replay", "a", "--out", "c", "--scheme", "half.py:OwnScheme").err
    whole, half = (np.load(f"{name}/estimates.npy") for name in "bc")
    assert whole.shape == (3, 1758)
    np.testing.assert_allclose(2 * half, whole, atol=1e-7)


@pytest.mark.slow
def test_nodes_run_only_their_own_copy_of_a_scheme(run, spawn, checkout, free_endpoint):
    text = (checkout / "hardware/ota_radios/profiles/one-b210.toml").read_text()
    text = text.replace('role = "device"', 'role = "device"\nnode = "far"')
    Path("bench.toml").write_text(f'{text}\n[network]\nendpoint = "{free_endpoint}"')
    Path("same.py").write_text(Path("copy.py").read_text())
    Path("other.py").write_text(Path("copy.py").read_text() + "# edited")

    def train(name, *flags, refusal=""):
        node = spawn("node", "--profile", "bench.toml", "--name", "far", *flags)
        result = run(name, f"{OWN} --backend emulated --profile bench.toml --rounds 2 --repeats 2")
        if refusal:
            assert refusal in result.err
            assert refusal in node.communicate(timeout=60)[0]
        return result

    train("lacking", refusal="start the node with --scheme FILE.py:OwnScheme")
    train("other", "--scheme", "other.py:OwnScheme", refusal="other.py is not the run's file")
    assert train("same", "--scheme", "same.py:OwnScheme").status == 0
    assert np.genfromtxt("same/rounds.csv", delimiter=",", names=True)["nmse_db"].max() < -20


@pytest.mark.slow
def test_a_shipped_scheme_is_one_more_file(example, checkout, spawn, data_dir, tmp_path):
    tree = tmp_path / "tree"
    shutil.copytree(checkout / "ota_blocks", tree / "ota_blocks")
    shutil.copy(tmp_path / "copy.py", tree / "ota_blocks/schemes/dft_spread.py")
    flags = "--scheme", "DFT-spread", "--repeats", 2, "--rounds", 1, "--data-dir", data_dir
    process = spawn(
        "run",
        *flags,
        "--out",
        tree / "a",
        cwd=checkout.parent,
        env=os.environ
        | {"PYTHONPATH": os.pathsep.join(map(str, [tree, checkout, checkout / "hardware"]))},
    )
    assert process.wait(200) == 0, process.stdout.read()
    summary = json.loads((tree / "a/summary.json").read_text())
    assert (summary["scheme"], summary["symbols"]) == ("dft-spread", 2 * 879)


def test_a_scheme_keeps_a_name_that_a_later_release_took(ota_fl, data_dir, tmp_path):
    (tmp_path / "old.py").write_text("""
from ota_blocks.schemes import Real, option
from ota_blocks.schemes.coherent import Coherent
class Old(Coherent):
    loss = option(0.0, Real(), "")
    momentum = option(1.0, Real(), "")
    live = option(1.0, Real(), "")
    def receive(self, total, round):
        return super().receive(total, round) * (1 - self.loss) * self.momentum * self.live
""")
    common = ["run", "--backend", "numpy", "--data-dir", data_dir, "--out"]
    own = ["--scheme", f"{tmp_path}/old.py:Old", "--loss", 0.5, "--momentum", 4, "--live", 2]
    assert ota_fl(*common, tmp_path / "own", *own, "--rounds", 2).status == 0
    assert ota_fl(*common, tmp_path / "own", *own, "--rounds", 4, "--resume").status == 0
    assert ota_fl(*common, tmp_path / "plain", "--learning-rate", 0.04, "--rounds", 4).status == 0
    with (
        np.load(tmp_path / "own/checkpoint.npz") as a,
        np.load(tmp_path / "plain/checkpoint.npz") as b,
    ):
        np.testing.assert_allclose(a["weights"], b["weights"], atol=1e-6)
    assert "momentum = 4.0" in (tmp_path / "own/config.toml").read_text()
    refused = ota_fl(*common, tmp_path / "bad", *own, "--optimizer", "lion")
    assert "optimizer must be one of" in refused.err
