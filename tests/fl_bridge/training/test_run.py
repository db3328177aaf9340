import csv
import errno
import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
import torch

from fl_bridge.compute.models import paper_cnn
from fl_bridge.data.load import load_dataset
from fl_bridge.data.scaling import scaled
from fl_bridge.links.link import Link
from fl_bridge.options.run import RunOptions
from fl_bridge.training.folder import locked
from fl_bridge.training.table import read_table
from ota_blocks.core.toml_file import read_toml

# Each round before the first checkpoint is trained twice below.
WITH_EARLY_CHECKPOINTS = """
from fl_bridge import cli
from fl_bridge.training import loop
loop.CHECKPOINT_SECONDS = 1.0
raise SystemExit(cli.main())
"""


@pytest.fixture
def run(ota_fl, data_dir, tmp_path):
    def start(name, *flags):
        out = tmp_path / name
        result = ota_fl("run", "--backend", "numpy", "--data-dir", data_dir, "--out", out, *flags)
        result.folder = out
        return result

    return start


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def numbers(folder):
    weights = torch.load(folder / "model.pt", weights_only=True)
    return (
        (folder / "metrics.csv").read_text(),
        {name: value.tolist() for name, value in weights.items()},
        np.load(folder / "gradient_magnitudes.npz")["last"].tolist(),
        summary(folder) | {"rounds_per_second": None, "versions": None, "backend": None},
    )


@pytest.mark.slow
def test_a_run_through_gnu_radio_learns_and_leaves_its_results(run, data_dir):
    result = run("a", "--backend", "sim", "--epochs", 10, "--eval-every", 25)
    assert result.status == 0
    assert "\r" not in result.err
    found = summary(result.folder)
    with (result.folder / "metrics.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [int(row["round"]) for row in rows[:5]] == [25, 50, 60, 75, 100]
    assert (found["format_version"], found["backend"], found["rounds"]) == (1, "sim", 600)
    assert found["symbols"] == 600 * 879
    assert found["versions"]["gnuradio"].startswith("3.")
    first_epoch = np.mean([float(row["test_accuracy"]) for row in rows[:3]])
    assert found["epoch_accuracy"][0] == pytest.approx(first_epoch)
    assert found["epoch_accuracy"][9] > 0.5
    assert (result.folder / "accuracy.png").read_bytes().startswith(b"\x89PNG")

    (model := paper_cnn()).load_state_dict(torch.load(result.folder / "model.pt"))
    inputs, labels = scaled(load_dataset(RunOptions(data_dir=data_dir)), True).test
    accuracy = np.mean(model(torch.from_numpy(inputs)).argmax(1).numpy() == labels)
    assert found["final_accuracy"] == pytest.approx(accuracy)
    assert numbers(result.folder) == numbers(run("b", "--epochs", 10, "--eval-every", 25).folder)


@pytest.mark.slow
def test_nmse_and_active_devices_measure_the_channel(run):
    def last_row(*flags):
        folder = run(str(flags), "--rounds", 60, "--phase-noise", "none", *flags).folder
        return np.genfromtxt(folder / "metrics.csv", delimiter=",", names=True)

    assert last_row("--threshold", 0, "--thermal-noise", 0)["nmse"] < 1e-12
    assert last_row("--threshold", 30, "--thermal-noise", 0)["nmse"] == pytest.approx(1)
    active = last_row("--threshold", np.log(2))["devices_active"]
    assert abs(active - 5) < 4 * np.sqrt(10 / 4 / 60)


@pytest.mark.slow
def test_the_config_repeats_the_run_and_flags_win_over_it(run, ota_fl, tmp_path):
    first = run("a", "--rounds", 70, "--permutation", "sort", "--seed", 3, "--phase-noise", "high")
    config = first.folder / "config.toml"
    assert ota_fl("run", "--config", config, "--out", tmp_path / "b").status == 0
    assert numbers(tmp_path / "b") == numbers(first.folder)
    changed = run("c", "--config", config, "--seed", 4, "--epochs", 1).folder
    assert (read_toml(changed / "config.toml")["seed"], summary(changed)["rounds"]) == (4, 60)


def test_a_config_as_windows_saves_it_gives_the_same_run(run, ota_fl, data_dir, tmp_path):
    shutil.copytree(data_dir, tmp_path / "mes essais" / "données")
    text = 'Backend = "NumPy"\r\nphase-noise = "0.02"\r\nrounds = 2e1\r\ndata-dir = "données"\r\n'
    (config := tmp_path / "mes essais" / "é.toml").write_bytes(text.encode("utf-16"))
    assert ota_fl("run", "--config", config, "--out", tmp_path / "é b").status == 0
    flags = ["--rounds", 20, "--phase-noise", 0.02, "--data-dir", config.with_name("données")]
    assert numbers(tmp_path / "é b") == numbers(run("a", *flags).folder)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        ["--permutation", "sort", "--sort-batches", 2],
        ["--carry", 40, "--carry-order", "priority"],
        ["--model", "{}/m.py:make", "--local-steps", 2, "--partition", "dirichlet"],
    ],
    ids=["sort", "carry", "batch norm and dropout"],
)
def test_an_extended_run_equals_an_unbroken_one(run, tmp_path, flags):
    (tmp_path / "m.py").write_text(
        "from torch.nn import *\n"
        "def make(classes):\n"
        "    layers = Flatten(), LazyLinear(8), BatchNorm1d(8), Dropout(), Linear(8, classes)\n"
        "    return Sequential(*layers)"
    )
    flags = [str(flag).format(tmp_path) for flag in ["--phase-noise", 0.001, *flags]]
    assert run("a", "--rounds", 37, *flags).status == 0
    extended = run("a", "--rounds", 75, "--resume")
    assert numbers(extended.folder) == numbers(run("b", "--rounds", 75, *flags).folder)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
def test_a_stopped_run_resumes_to_the_same_numbers(
    run, ota_fl, spawn, wait_until, has_ended, data_dir, tmp_path, how
):
    out, flags = tmp_path / "stopped", ["--permutation", "sort", "--eval-every", 20]
    arguments = ["run", "--data-dir", data_dir, "--out", out, "--rounds", 10**6, *flags]
    process = spawn(*arguments, program=[sys.executable, "-c", WITH_EARLY_CHECKPOINTS])
    metrics = out / "metrics.csv"
    wait_until(lambda: read_table(metrics))  # a whole row: the file is empty for a moment
    if how == signal.SIGKILL:
        wait_until((out / "checkpoint.npz").exists)
    size = metrics.stat().st_size
    wait_until(lambda: metrics.stat().st_size > size)  # rows that are in no checkpoint yet
    (flowgraph,) = psutil.Process(process.pid).children()
    process.send_signal(how)
    output = process.communicate(timeout=60)[0]
    wait_until(lambda: has_ended(flowgraph), 30)
    if how == signal.SIGINT:
        assert (process.returncode, summary(out)["status"]) == (130, "interrupted")
        assert "--resume" in output
        assert "Traceback" not in output

    rounds = int(metrics.read_text().splitlines()[-2].split(",")[0]) + 90
    assert ota_fl("run", "--resume", "--out", out, "--rounds", rounds).status == 0
    assert numbers(out) == numbers(run("unbroken", "--rounds", rounds, *flags).folder)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", [["--estimator", "unbiased", "--phase-noise", "high"], ["--learning-rate", 1e20]]
)
def test_a_diverged_model_ends_the_run_and_keeps_its_results(run, flags):
    result = run("a", "--epochs", 60, *flags)
    assert result.status == 3
    assert "The model diverged" in result.err
    assert summary(result.folder)["status"] == "diverged"
    assert all(w.isfinite().all() for w in torch.load(result.folder / "model.pt").values())


def test_results_are_never_overwritten(run):
    before = numbers(run("a", "--rounds", 5).folder)
    for flags, cause in [
        ([], "Add --resume"),
        (["--resume", "--seed", 1], "has seed = 0, not 1"),
        (["--resume", "--rounds", 3], "has done 5 rounds"),
    ]:
        refused = run("a", *flags)
        assert (refused.status, cause in refused.err) == (2, True)
        assert numbers(refused.folder) == before


def test_resuming_checks_the_data_and_the_checkpoint(run, write_idx, tmp_path):
    folder = run("a", "--rounds", 5).folder
    other = write_idx(tmp_path / "other", train=2000)
    assert "not the data" in run("a", "--resume", "--data-dir", other).err
    (folder / "checkpoint.npz").write_bytes(b"PK")
    assert "checkpoint is damaged" in run("a", "--resume").err


def test_two_runs_cannot_share_a_folder(run, tmp_path):
    with locked(tmp_path / "a"):
        assert "another process is writing" in run("a").err


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_full_disk_spoils_no_checkpoint(run, monkeypatch):
    folder = run("a", "--rounds", 10).folder
    checkpoint = (folder / "checkpoint.npz").read_bytes()

    def fill_the_disk(file, array, **keywords):
        file.write(b"PK half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(np.lib.format, "write_array", fill_the_disk)
        failed = run("a", "--resume", "--rounds", 70)
    assert failed.status == 1
    assert "checkpoint.npz: No space left on device" in failed.err
    assert (folder / "checkpoint.npz").read_bytes() == checkpoint
    assert numbers(run("a", "--resume").folder) == numbers(run("b", "--rounds", 70).folder)


def test_a_folder_that_cannot_be_written_is_named(run):
    refused = run("/proc/ota-fl")
    assert (refused.status, "/proc/ota-fl" in refused.err) == (1, True)


@pytest.mark.parametrize(
    ("flags", "rounds"), [([], [0, 60, 120]), (["--sort-every", 50], [0, 50, 100])]
)
def test_sort_is_renewed_on_time(run, monkeypatch, flags, rounds):
    seen, resort = [], Link.resort
    monkeypatch.setattr(Link, "resort", lambda link, g: (seen.append(link.round), resort(link, g)))
    run("a", "--permutation", "sort", "--rounds", 125, *flags)
    assert seen == rounds


@pytest.mark.slow
def test_the_stand_in_is_recorded(ota_fl, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ota_fl("run", "--backend", "numpy", "--rounds", 2).status == 0
    (folder,) = (tmp_path / "runs").iterdir()
    found = summary(folder)
    assert (found["dataset"], found["dataset_stands_in_for"]) == ("fashion-mnist", "mnist")


@pytest.mark.slow
def test_a_large_model_learns_through_sim_in_several_blocks(run):
    flags = ["--backend", "sim", "--model", "mlp", "--block-symbols", 879, "--rounds", 100]
    found = summary(run("a", *flags).folder)
    assert found["dimension"] > 100_000
    assert found["final_accuracy"] > 0.55


def test_help_imports_no_pytorch(checkout):
    command = [sys.executable, "-X", "importtime", checkout / "fl_bridge/run.py", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert "--phase-noise" in result.stdout
    assert "fl_bridge.cli" in result.stderr
    assert not {"torch", "gnuradio", "matplotlib", "numba"} & set(result.stderr.split())


def test_a_python_without_the_dependencies_uses_the_venv_or_names_the_command(checkout, tmp_path):
    (tmp_path / "fl_bridge").mkdir()
    script = shutil.copy(checkout / "fl_bridge/run.py", tmp_path / "fl_bridge")
    command = ["/usr/bin/python3", "-S", script, "--seed", "1"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stderr.split()[-4:]) == (
        1,
        ["make", "-C", str(tmp_path), "setup"],
    )

    (python := tmp_path / ".venv/bin/python").parent.mkdir(parents=True)
    python.write_text('#!/bin/sh\necho "$@"')
    python.chmod(0o755)
    assert subprocess.check_output(command, text=True, timeout=60).split() == command[2:]
