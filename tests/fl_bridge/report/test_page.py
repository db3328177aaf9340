import json
import re
import shutil

import pytest

from fl_bridge.report import monte_carlo
from fl_bridge.report.of_training import content_of_training
from fl_bridge.report.view import View
from fl_bridge.studies.tables import read_csv
from ota_blocks.physics.theory import moments


@pytest.fixture(autouse=True)
def enough_rounds(monkeypatch):
    monkeypatch.setattr(monte_carlo, "ROUNDS", 200)


@pytest.mark.slow
def test_reproduce_runs_the_study_and_draws_it(ota_fl, data_dir, tmp_path):
    out = tmp_path / "<b>study"
    result = ota_fl("reproduce", "--trials", 2, "--epochs", 2, "--data-dir", data_dir, "--out", out)
    assert (result.status, "18 finished" in result.out) == (0, True)
    page = (out / "report.html").read_text()
    assert len(re.findall(r"<b>(holds|does not hold|cannot tell)</b>", page)) == 5
    assert "<b>study" not in page
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 8
    names = ["accuracy-0.0005", "accuracy-0.02", "gradients", "moments", "phase-paths"]
    names += ["nmse", "accuracy-by-phase_noise", "nmse-by-phase_noise"]
    files = {f"{name}.{suffix}" for name in names for suffix in ("png", "pdf", "csv")}
    assert {path.name for path in (out / "figures").iterdir()} == files

    for row in read_csv(out / "moments.csv", ("estimator",)):
        case = {name: row[name] for name in ("estimator", "phase_noise")}
        theory = moments(monte_carlo.probe_gradients(), **case).mean[int(row["position"])]
        assert abs(row["bias"] + 1 - theory) < 5 * row["bias_error"]

    # The tables alone draw the same page again.
    (tables := tmp_path / "copy" / out.name).mkdir(parents=True)
    for path in [*out.glob("*.csv"), out / "sweep.json"]:
        shutil.copy(path, tables)
    assert ota_fl("report", tables).status == 0
    assert (tables / "report.html").read_text() == page


@pytest.mark.slow
def test_a_run_is_drawn_without_the_paper(ota_fl, data_dir, tmp_path):
    ota_fl("run", "--backend", "numpy", "--epochs", 2, "--data-dir", data_dir, "--out", tmp_path)
    assert ota_fl("report", tmp_path).status == 0
    page = (tmp_path / "report.html").read_text()
    summary = json.loads((tmp_path / "summary.json").read_text())
    for accuracy in (summary["epoch_accuracy"][1], summary["final_accuracy"]):
        assert f">{100 * accuracy:.1f}<" in page
    assert {path.stem for path in tmp_path.glob("figures/*")} == {"accuracy-0.0005", "nmse"}
    assert "Dahl" not in page


def test_a_missing_gnu_radio_is_stated(checkout, tmp_path, monkeypatch):
    for name in ("results.csv", "sweep.json"):
        shutil.copy(checkout / "docs/results/readings" / name, tmp_path)
    monkeypatch.setenv("OTA_FL_RADIO_PYTHON", "/bin/false")
    content = content_of_training(tmp_path, tmp_path, View())
    assert len(content.verdicts) == 2
    assert "needs GNU Radio, and is left out" in content.notices[0]


def test_a_folder_without_results(ota_fl, tmp_path):
    assert "is no run's or sweep's folder" in ota_fl("report", tmp_path).err
