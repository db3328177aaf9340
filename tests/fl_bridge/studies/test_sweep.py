import csv
import json
import shutil
import socket
import sys

import psutil
import pytest
from distributed import Client

STUDY = """
backend = "numpy"
data_dir = "data"
epochs = {epochs}
[grid]
permutation = ["roll", "flip"]
seed = {seeds}
"""


@pytest.fixture
def study(tmp_path, data_dir):
    shutil.copytree(data_dir, tmp_path / "data")

    def write(epochs=2, seeds=(0,), extra=""):
        (path := tmp_path / "study.toml").write_text(
            STUDY.format(epochs=epochs, seeds=list(seeds)) + extra
        )
        return path

    return write


def rows(folder):
    with (folder / "results.csv").open() as file:
        return list(csv.DictReader(file))


def written(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("*/summary.json")}


@pytest.mark.slow
def test_a_sweep_does_only_what_is_missing(ota_fl, study, data_dir, tmp_path):
    out = tmp_path / "out"
    assert ota_fl("sweep", study(), "--out", out).status == 0
    found = [(row["permutation"], row["seed"], row["epoch"]) for row in rows(out)]
    assert found == [(name, "0", epoch) for name in ("roll", "flip") for epoch in "12"]
    flags = ["--backend", "numpy", "--permutation", "flip", "--epochs", 2, "--data-dir", data_dir]
    ota_fl("run", *flags, "--out", tmp_path / "alone")
    point = out / rows(out)[-1]["point"]
    assert (point / "metrics.csv").read_text() == (tmp_path / "alone/metrics.csv").read_text()

    before = written(out)
    larger = ota_fl("sweep", study(extra="threshold = [0.01, 0.5]"), "--out", out)
    assert "4 points, 2 of them to run" in larger.err
    assert before.items() < written(out).items()
    assert "2 points, 2 of them to run" in ota_fl("sweep", study(epochs=1), "--out", out).err
    assert len(rows(out)) == 2


@pytest.mark.slow
def test_changed_data_or_code_never_reuses_a_result(ota_fl, study, write_idx, tmp_path):
    path = study(epochs=1, extra='model = ["m.py:make"]\nrounds = [2]')

    def sweep(width):
        layers = f"Flatten(), Linear(784, {width})"
        code = f"from torch.nn import *\ndef make(): return Sequential({layers})"
        (tmp_path / "m.py").write_text(code)
        return ota_fl("sweep", path, "--out", tmp_path / "out").err

    assert "2 of them to run" in sweep(10)
    assert "0 of them to run" in sweep(10)
    assert "2 of them to run" in sweep(11)
    write_idx(tmp_path / "data", train=2000)
    assert "2 of them to run" in sweep(11)


@pytest.mark.slow
def test_a_failed_crashed_or_diverged_point_stops_no_other(ota_fl, study, tmp_path):
    (tmp_path / "m.py").write_text("import os\ndef crash(): os._exit(7)")
    settings = ['label = "=1+1"', "devices = 5000", "learning_rate = 1e20", 'model = "m.py:crash"']
    extra = "".join(f'[[settings]]\npermutation = "roll"\n{line}\n' for line in settings)
    result = ota_fl("sweep", study(epochs=1, extra=extra), "--out", tmp_path / "out")
    assert result.status == 1
    assert "cannot be cut into 10,000 parts" in result.err
    assert "ended with status 7" in result.err
    found = rows(tmp_path / "out")
    assert [row["status"] for row in found] == ["finished", "failed", "diverged", "failed"]
    assert found[0]["label"] == "'=1+1"


@pytest.mark.slow
def test_a_killed_sweep_leaves_no_process_and_goes_on(
    ota_fl, study, spawn, wait_until, has_ended, tmp_path
):
    path, out = study(epochs=15, seeds=[0, 1]), tmp_path / "killed"
    process = spawn("sweep", path, "--out", out, "--jobs", 1)
    wait_until(lambda: len(list(out.glob("*/metrics.csv"))) > 1)
    family = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    wait_until(lambda: all(map(has_ended, family)), 30)
    before = written(out)
    assert 0 < len(before) < 4
    assert ota_fl("sweep", path, "--out", out).status == 0
    assert before.items() < written(out).items()
    ota_fl("sweep", path, "--out", tmp_path / "unbroken")
    assert rows(out) == rows(tmp_path / "unbroken")


@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers_and_survives_a_lost_worker(
    ota_fl, study, spawn, wait_until, free_endpoint, tmp_path
):
    (tmp_path / "mine.py").write_text("def backwards(dimension): return range(dimension)[::-1]")
    extra = '[[settings]]\npermutation = ["roll", "mine.py:backwards"]'
    path = study(epochs=15, seeds=[0, 1], extra=extra)
    assert ota_fl("sweep", path, "--out", tmp_path / "local").status == 0

    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"stdout": (tmp_path / "dask.log").open("w"), "cwd": "/"}
    spawn("scheduler", *local, "--port", free_endpoint.rpartition(":")[2], program=dask, **quiet)
    sweep = spawn("sweep", path, "--out", tmp_path / "cluster", "--scheduler", free_endpoint)
    with Client(free_endpoint, timeout=60, set_as_default=False) as watcher:
        wait_until(
            lambda: watcher.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 5
        )
        # From here on the workers could not find these, as on a machine of their own.
        shutil.rmtree(tmp_path / "data")
        (tmp_path / "mine.py").unlink()
        flags = [free_endpoint, *local, "--nthreads", 1, "--no-nanny"]
        doomed = spawn("worker", *flags, program=dask, **quiet)
        wait_until(lambda: written(tmp_path / "cluster"))
        assert any(watcher.processing().values())
        doomed.kill()
    spawn("worker", *flags, program=dask, **quiet)
    assert sweep.wait(200) == 0, sweep.stdout.read()
    assert rows(tmp_path / "cluster") == rows(tmp_path / "local")
    point = rows(tmp_path / "local")[-1]["point"]
    for name in ("config.toml", "metrics.csv"):
        assert (tmp_path / "cluster" / point / name).read_text() == (
            tmp_path / "local" / point / name
        ).read_text()
    assert json.loads((tmp_path / "cluster" / point / "summary.json").read_text())["rounds"] == 900


def test_a_scheduler_that_is_not_there(ota_fl, study, tmp_path, monkeypatch):
    monkeypatch.setattr("fl_bridge.studies.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        result = ota_fl("sweep", study(), "--out", tmp_path / "out", "--scheduler", address)
    assert (result.status, "no Dask scheduler answers" in result.err) == (1, True)
