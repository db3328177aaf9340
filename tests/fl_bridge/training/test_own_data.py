"""Whole runs on a user's data: what is said before them, recorded, and resumed."""

import json
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from PIL import Image

from fl_bridge import open_link
from fl_bridge.studies.jobs import plan
from fl_bridge.studies.study import Point
from fl_bridge.training import state
from fl_bridge.training.advice import spoiled_round


@pytest.fixture
def run(ota_fl, tmp_path, monkeypatch, rng):
    """With a table of prices, which are 1000 + 300 a, from three shops of unequal sizes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    rows = (f"{a},{'abbccc'[n % 6]},{1000 + 300 * a}" for n, a in enumerate(rng.normal(size=200)))
    Path("t.csv").write_text("\n".join(["a,shop,price", *rows]))

    def start(flags):
        result = ota_fl("run", "--backend", "numpy", "--out", "out", *flags.split())
        if not result.status:
            result.summary = json.loads(Path("out/summary.json").read_text())
        return result

    return start


def test_a_regression_is_learnt_recorded_and_reported(run, ota_fl):
    table = "--dataset t.csv --label-column price --device-column shop --rounds 60"
    assert "add --loss mse" in run(table).err
    table += " --loss mse --weight-by samples"
    assert "--weight-by samples: the scheme vote cannot" in run(f"{table} --scheme vote").err
    result = run(table)
    for said in ("160 training and 40 test samples", "1 number", "by device", "385 parameters"):
        assert said in result.err
    assert "round 60: R² 0.9" in result.err
    summary = result.summary
    assert (summary["final_r2"] > 0.95, summary["final_accuracy"]) == (True, None)
    assert summary["final_rmse"] == pytest.approx(300 * (1 - summary["final_r2"]) ** 0.5, rel=0.4)
    assert f"R² {summary['final_r2']:.3f}" in result.out
    assert "devices = 3" in Path("out/config.toml").read_text()
    assert ota_fl("report", "out").status == 0
    text = Path("out/report.html").read_text("utf-8")
    assert ("Test R² (%)" in text, f"{100 * summary['epoch_r2'][-1]:.1f}" in text) == (True, True)


def test_a_sweep_reads_its_data_anew_for_each_way_of_reading_it(run, tmp_path):
    common = {"dataset": str(tmp_path / "t.csv"), "loss": "mse", "label_column": "price"}
    jobs, _ = plan([Point(common), Point(common | {"device_column": "shop"})], tmp_path)
    assert [(j.options["devices"], j.data.input_shape) for j in jobs] == [(10, (4,)), (3, (1,))]


def draw(folder, mode):
    for number in range(10):
        (place := Path(folder, "ab"[number % 2])).mkdir(parents=True, exist_ok=True)
        Image.new(mode, (2, 2), (number, 9)[: len(mode)]).save(place / f"{number}.png")


@pytest.mark.parametrize(
    ("version", "folders", "mode", "cause"),
    [
        (2, ["d/training", "d/testing"], "L", "did not take the folder training"),
        (2, ["d/val", "d/test"], "L", "took its splits for classes"),
        (1, ["d"], "LA", "ignored the transparency"),
        (3, ["d"], "LA", "is not the data that this run began with"),
    ],
)
def test_a_run_on_misread_data_names_the_correction(
    run, monkeypatch, version, folders, mode, cause
):
    draw("d", "L")
    with monkeypatch.context() as earlier:
        earlier.setattr(state, "FORMAT_VERSION", version)
        assert run("--dataset d --devices 1 --rounds 1").status == 0
    Path("d").rename("moved")
    for folder in folders:
        draw(folder, mode)
    result = run("--resume --rounds 2")
    assert (result.status, cause in result.err) == (2, True)
    assert run("--resume --rounds 2 --dataset moved").status == 0


@pytest.mark.parametrize(
    ("column", "labels", "misread_as", "cause"),
    [
        ("Lfd", "ab", "--keep-columns Lfd", "learnt from the row numbers or identifiers"),
        ("id", "ab-", "", "left out the rows labelled -"),
        ("id", "ab", "", None),
    ],
)
def test_a_run_of_format_3_resumes_unless_its_table_was_misread(
    run, monkeypatch, column, labels, misread_as, cause
):
    rows = [f"{n},{n % 7 / 4},{labels[n % len(labels)]}" for n in range(60)]
    header = f"{column},x,label"
    Path("t.csv").write_text("\n".join([header, *(row for row in rows if row[-1] != "-")]))
    with monkeypatch.context() as earlier:
        earlier.setattr(state, "FORMAT_VERSION", 3)
        assert run(f"--dataset t.csv --devices 1 --rounds 1 {misread_as}").status == 0
    config = Path("out/config.toml")
    config.write_text(config.read_text().replace('keep_columns = "Lfd"\n', ""))
    Path("t.csv").write_text("\n".join([header, *rows]))
    result = run("--resume --rounds 2")
    assert result.status == (2 if cause else 0)
    assert not cause or f"the version of ota-fl that began it {cause}" in result.err


@pytest.mark.parametrize(
    ("options", "share"),
    [
        ({}, "72%"),  # exp(−s σe²/2) is a half after 2,773 of 10,000 symbols
        ({"phase_noise": 0, "frequency_offset": 1e-4}, "81%"),
        ({"phase_noise": 0.00027}, None),
    ],
)
def test_a_spoiled_round_is_warned_of_with_options_that_cure_it(options, share):
    def warning(**cure):
        with open_link("numpy", dimension=20_000, **options, **cure) as link:
            return spoiled_round(link, False)

    if not share:
        assert warning() is None
        return
    assert share in warning()
    words = warning().replace(",", "").rstrip(".").split()
    cures = {w[2:].replace("-", "_"): words[n + 1] for n, w in enumerate(words) if w[:2] == "--"}
    assert [warning(**{name: value}) for name, value in cures.items()] == [None] * 4


def test_a_run_gives_that_warning(run):
    assert (
        "--block-symbols"
        in run("--dataset t.csv --label-column shop --phase-noise 1 --rounds 1").err
    )


def test_a_model_gets_its_own_neighbour_in_each_pass_and_an_old_run_names_that(run, monkeypatch):
    files = {
        "a/sizes_of_a_test.py": "WIDTH = 3",
        "a/data.py": "import numpy as np, sizes_of_a_test as s\n"
        "def make(): return np.random.rand(60, s.WIDTH), np.arange(60) % 2",
        "b/sizes_of_a_test.py": "WIDTH = 2",
        "b/net.py": "from torch import nn\nclass Net(nn.Linear):\n"
        "    def __init__(self): super().__init__(3, 9)\n"
        "    def forward(self, x):\n        from sizes_of_a_test import WIDTH\n"
        "        assert WIDTH == 2\n        return super().forward(x)[:, :WIDTH]",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    with monkeypatch.context() as earlier:
        earlier.setattr(state, "FORMAT_VERSION", 3)
        result = run("--dataset a/data.py:make --model b/net.py:Net --rounds 1 --devices 2")
    assert (result.status, "raised" in result.err) == (0, False)
    assert "another module sizes_of_a_test than the one beside it" in run("--resume --rounds 2").err
