import json
import signal
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
import torch

import fl_bridge
from fl_bridge.error_curves.options import MseOptions
from fl_bridge.error_curves.plan import plan
from fl_bridge.error_curves.values import gradients
from fl_bridge.report import page
from fl_bridge.studies.study import Typed, read_study

SMALL = "--rounds", 40, "--dimension", 16


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def mse(ota_fl, monkeypatch):
    """In this process, and without the figures."""
    monkeypatch.setattr(page, "_write_figures", lambda *_: [])

    def run(*flags, out="out"):
        result = ota_fl("mse", "--jobs", 1, *SMALL, *flags, "--out", out)
        if result.status != 2:
            result.table = pd.read_csv(f"{out}/mse.csv")
        return result

    return run


@pytest.mark.slow
def test_it_draws_on_all_cores_without_pytorch(spawn, mse, tmp_path):
    (tmp_path / "blocked").mkdir()
    (tmp_path / "blocked/torch.py").write_text("raise ImportError('no PyTorch here')")
    (tmp_path / "random.py").write_text("raise SystemExit('this is not Python\\'s own')")
    flags = "--vary", "scheme=coherent,power-control", "--vary", "SNR=0, 10,20", "--devices", 20
    program = [
        "env",
        f"PYTHONPATH={tmp_path / 'blocked'}",
        sys.executable.replace("python", "ota-fl"),
    ]
    process = spawn("mse", *flags, *SMALL, "--jobs", 2, "--out", "two", program=program)
    said, _ = process.communicate(timeout=120)
    assert process.returncode == 0, said
    assert all(text in said for text in ("6 of 6", "--phase-noise 0", "--power-rule budget"))
    table = pd.read_csv("two/mse.csv")
    pd.testing.assert_frame_equal(table, mse(*flags).table)
    drawn = pd.read_csv("two/figures/nmse-by-snr.csv")
    assert drawn.values.tolist() == (
        table[["scheme", "snr", "nmse_db", "nmse_db_low", "nmse_db_high"]].values.tolist()
    )
    names = {path.stem for path in tmp_path.glob("two/figures/*.pdf")}
    assert names == {f"{name}-by-snr" for name in ("nmse", "bias", "variance", "power", "airtime")}


def test_points_share_their_draws(mse):
    table = mse("--vary", "snr=0,10", "--channel", "awgn", "--phase-noise", 0).table
    assert table.nmse_db[0] - table.nmse_db[1] == pytest.approx(10, abs=1e-3)


def test_devices_that_agree_have_k_times_the_signal(mse):
    flags = "--channel", "awgn", "--snr", 0, "--phase-noise", 0, "--dimension", 400
    table = mse("--vary", "correlation=0,1", *flags).table
    assert table.nmse_db.tolist() == pytest.approx([-10, -20], abs=0.4)


def test_a_training_study_serves_too(mse, tmp_path):
    (tmp_path / "s.toml").write_text(
        "epochs = 9\ncorrelation = 0.5\n[grid]\nseed = [3, 4]\nlearning_rate = [0.1, 0.2]\n"
        '[[settings]]\nlabel = "=plain"\n[[settings]]\nlabel = "carried"\ncarry = 4\n'
    )
    result = mse("s.toml", "--vary", "path_loss=[0,0],[0,10]", "--devices", 2)
    assert "no effect: epochs, learning_rate." in result.err
    assert "sent later count as errors" in result.err
    assert result.table.label.tolist() == ["'=plain"] * 2 + ["carried"] * 2
    assert result.table.bias.isna().tolist() == [False, False, True, True]
    results = fl_bridge.read_results("out")
    assert results.mse.trials.tolist() == [2] * 4
    assert results.mse.path_loss.tolist() == [(0, 0), (0, 10)] * 2
    assert "carry replaces that of the settings carried" in mse("s.toml", "--carry", 2, out="b").err
    assert (results.summary["seeds"], results.summary["common"]["correlation"]) == ([3, 4], 0.5)


def test_a_users_scheme_has_flags_and_may_take_our_names(mse, checkout, tmp_path):
    text = (checkout / "examples/own_scheme.py").read_text().replace("repeats", "power")
    text = text.replace(
        "    power: int", "    correlation = option(1, Whole(), '')\n    power: int"
    )
    (tmp_path / "own.py").write_text(text)
    flags = "--vary", "scheme=own.py:OwnScheme,coherent", "--correlation", 7, "--vary", "power=1,3"
    table = mse(*flags, "--ota-correlation", 0.5).table
    assert table.airtime.tolist() == [28, 44, 28]
    assert table.scheme_power.tolist()[:2] == [1, 3]
    assert [*json.loads((tmp_path / "out/mse.json").read_text())["file_hashes"]] == [
        str(tmp_path / "own.py")
    ]


def test_an_unsettled_mean_and_one_placement_are_said(mse):
    flags = "--rounds", 1000, "--power-rule", "budget", "--snr", 60, "--cell-radius", 20
    result = mse("--vary", "threshold=0,0.1", *flags, "--phase-noise", 0)
    assert "does not settle at 1 of 2 points, such as threshold = 0.0" in result.err
    assert "one placement" in result.err
    assert ["†" in line for line in result.out.splitlines()[1:3]] == [True, False]


def test_a_point_that_fails_stops_no_other(mse):
    result = mse("--vary", "antennas=1,2", "--scheme", "gbma")
    assert (result.status, result.table.status.tolist()) == (1, ["finished", "failed"])
    assert "1 of 2 points failed" in result.err


@pytest.mark.slow
def test_on_emulated_radios(mse):
    result = mse("--backend", "emulated", "--profile", "one-b210")
    assert result.table.nmse_db[0] < -15
    assert fl_bridge.read_results("out").summary["common"]["devices"] == 2


def test_gradients_are_the_models_own_on_each_devices_batch(tmp_path):
    """With weights of 0, the gradient of the squared error is −2 y x. Device k has only x = e_k."""
    (tmp_path / "own.py").write_text(
        "import numpy as np, torch\n"
        "def data(): return {'train': [(np.tile(x, (9, 1)), np.full(9, 3.0)) for x in np.eye(2)],"
        " 'test': (np.eye(2), np.arange(2.0))}\n"
        "def model():\n"
        "    return torch.nn.Linear(2, 1, bias=False).apply(lambda m: m.weight.data.zero_())\n"
    )
    options = {"dataset": "own.py:data", "model": "own.py:model", "loss": "mse", "rounds": 40}
    typed = Typed(options | {"values": "gradients", "standardise": False})
    (case,) = plan(read_study(None, typed, MseOptions).points(), print)
    state = torch.get_rng_state()
    np.testing.assert_allclose(gradients(case.options, case.data), [-6 * np.eye(2)] * 20)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.slow
def test_real_gradients_set_the_dimension(mse, data_dir):
    flags = "--values", "gradients", "--data-dir", data_dir, "--vary", "batch_size=1,20"
    result = mse(*flags, "--threshold", 1, "--phase-noise", 0, "--partition", "iid")
    assert "dimension = 16 has no effect" in result.err
    assert result.table.airtime.tolist() == [879 + 20] * 2
    assert result.table.nmse_db[1] < result.table.nmse_db[0]  # larger batches agree more


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--vary snr", "as snr=0,10,20"),
        ("--vary snr=0,,1", "as snr=0,10,20"),
        ("--vary snr=0:20:5", "as snr=0,10,20"),
        ("--vary sno=0", "Did you mean snr?"),
        ("--vary snr=0 --vary snr=1", "varied twice"),
        ("--vary snr=0,1 --snr 3", "both given and varied"),
        ("--vary snr=0,loud", "snr must be a finite number"),
        ("--vary threshold=0.1,0 --snr 0", "at threshold = 0.0: snr cannot be met"),
        ("--rounds 39", "from 40"),
        ("--devices 1000 --dimension 10001", "limit of 10,000,000"),
        ("--vary learn_on=nodes", "needs the true mean"),
        ("--backend emulated", "needs a profile"),
        ("--backend emulated --profile one-b210 --snr 3", "gains set the power"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(mse, tmp_path, flags, cause):
    result = mse(*flags.split())
    assert (result.status, cause in result.err) == (2, True), result.err
    assert not list(tmp_path.glob("out/*.*"))


def test_results_are_never_overwritten(mse):
    assert mse().status == 0
    assert "exists already" in mse().err


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_it(spawn, wait_until, has_ended, tmp_path, number):
    flags = "--vary", "rounds=40,5000000,6000000", "--dimension", 2, "--jobs", 2, "--out", "out"
    process = spawn("mse", *flags)
    assert any("1 of 3 measured" in line for line in process.stdout)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(number)
    wait_until(lambda: all(map(has_ended, workers)), 30)
    if number == signal.SIGINT:
        assert process.wait(30) == 130
        assert pd.read_csv("out/mse.csv").status.tolist() == ["finished", "missing", "missing"]
