import json
import os
import signal
import sys

import numpy as np
import psutil
import pytest

from fl_bridge import open_link
from fl_bridge.training import live
from ota_blocks.bridge.wire import encode_fields
from ota_blocks.channel.model import fading


def window_of(pid):
    children = psutil.Process(pid).children()
    return next((c for c in children if "ota_blocks.blocks.window" in c.cmdline()), None)


@pytest.mark.skipif(sys.platform != "linux", reason="macOS always has a display")
def test_without_a_display_it_says_so_and_starts_nothing(ota_fl, monkeypatch, tmp_path):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    result = ota_fl("run", "--live", "--out", tmp_path / "run")
    assert (result.status, (tmp_path / "run").exists()) == (1, False)
    assert "--live needs a display" in result.err


@pytest.mark.slow
def test_a_window_that_cannot_open_names_the_cure(ota_fl, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "none")
    assert "Without --live" in ota_fl("run", "--live").err
    monkeypatch.delenv("QT_QPA_PLATFORM")
    monkeypatch.setenv("DISPLAY", "unix:987")
    assert "cannot connect to the display unix:987" in ota_fl("run", "--live").err


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", ["--carry 50", "--backend emulated --profile one-b210 --scheme vote"]
)
def test_the_window_draws_the_runs_own_figures(flags, ota_fl, data_dir, monkeypatch, tmp_path):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    shown, windows, stop = [], [], live.LiveProgress.linger

    def linger(progress, status):
        windows.append(progress._window.fresh_output(9999))
        assert not progress._window.has_ended()
        stop(progress, status)

    monkeypatch.setattr(live.LiveProgress, "linger", linger)
    monkeypatch.setattr(live, "encode_fields", lambda f: shown.append(f) or encode_fields(f))
    flags = [*flags.split(), "--data-dir", data_dir, "--out", tmp_path, "--eval-every", 4]
    assert ota_fl("run", *flags, "--rounds", 4).status == 0
    assert ota_fl("run", *flags, "--rounds", 12, "--resume", "--live").status == 0
    assert "Traceback" not in windows[0]
    assert window_of(os.getpid()) is None

    rows = np.genfromtxt(tmp_path / "metrics.csv", delimiter=",", names=True)[::-1]
    last = shown[-1]
    np.testing.assert_allclose(last["scores"], [[12, 8, 4], 100 * rows["test_accuracy"]])
    assert last["errors"][0, 0] == 12
    assert ("emulated radios" if "vote" in flags else "simulated") in last["status"]
    assert last["symbols"].shape == (2, 252 if "vote" in flags else 50)
    assert last["elements"][1].all()  # with carry, only those that were sent
    assert last["devices"] == (2 if "vote" in flags else 10)


@pytest.mark.slow
def test_on_an_ideal_channel_carried_sums_are_shown_as_exact(
    ota_fl, data_dir, monkeypatch, tmp_path
):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    shown = []
    monkeypatch.setattr(live, "encode_fields", lambda f: shown.append(f) or encode_fields(f))
    flags = "--backend numpy --carry 300 --phase-noise 0 --threshold 0 --thermal-noise 0 --rounds 9"
    ota_fl("run", "--live", *flags.split(), "--data-dir", data_dir, "--out", tmp_path)
    np.testing.assert_allclose(*shown[-1]["elements"], atol=1e-6)
    assert shown[-1]["errors"][1].max() < -100


@pytest.mark.slow
def test_a_run_outlives_a_window_that_freezes_and_then_dies(
    spawn, wait_until, ota_fl, data_dir, tmp_path
):
    flags = ["run", "--backend", "numpy", "--data-dir", data_dir, "--out"]
    offscreen = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    run = spawn(*flags, tmp_path / "live", "--live", "--epochs", 9999, env=offscreen)
    wait_until((metrics := tmp_path / "live/metrics.csv").exists)
    window = window_of(run.pid)
    for end in (window.suspend, window.kill):
        end()
        rows = metrics.read_text().count("\n")
        wait_until(lambda rows=rows: metrics.read_text().count("\n") > rows + 6)
    assert any("the run goes on" in line for line in run.stdout)
    run.send_signal(signal.SIGINT)
    run.communicate(timeout=60)
    rounds = json.loads((tmp_path / "live/summary.json").read_text())["rounds"]
    assert ota_fl(*flags, tmp_path / "plain", "--rounds", rounds).status == 0
    assert (tmp_path / "plain/metrics.csv").read_text().startswith(metrics.read_text())


def shown_devices(gradients, backend, **options):
    with open_link(backend, devices=len(gradients), dimension=8, **options) as link:
        link._shows_devices = True
        link.aggregate(gradients)
        return live._device_points(link._last_by_device), link.report


@pytest.mark.parametrize("backend", ["numpy", "sim"])
def test_each_device_is_shown_with_its_gain_its_power_and_whether_it_sent(backend):
    gradients = np.ones((6, 8)) * np.arange(6)[:, None]  # device 0 sends, though only zeros
    points, _ = shown_devices(gradients, backend, threshold=0.3, seed=1)
    gains = np.abs(fading(1, 0, 6, 1, 1.0)[:, 0]) ** 2
    (senders,), (silent,) = np.nonzero(gains >= 0.3), np.nonzero(gains < 0.3)
    assert 0 in senders and len(silent)
    np.testing.assert_allclose(points["gains"], [senders, 10 * np.log10(gains[senders])], 1e-4)
    np.testing.assert_allclose(points["silent gains"], [silent, 10 * np.log10(gains[silent])], 1e-4)
    np.testing.assert_allclose(points["powers"], [senders, 2 * senders**2 / gains[senders]], 1e-5)
    np.testing.assert_array_equal(points["silent powers"], [silent, 0 * silent])


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "energy", "antennas": 3, "spread": 20},
        {"subcarriers": 4, "block_symbols": 4},
        {"scheme": "digital", "snr": 10, "threshold": 0},
    ],
)
def test_on_any_channel_the_shown_powers_average_to_the_rounds(options):
    points, report = shown_devices(np.ones((3, 8)), "numpy", **options)
    assert points["powers"][1].sum() / 3 == pytest.approx(report["power"], rel=1e-5)
    assert np.isfinite(points["gains"]).all()


@pytest.mark.slow
def test_on_radios_the_shown_gains_are_the_measured_ones():
    gradients = np.ones((2, 8)) * [[1], [3]]
    points, report = shown_devices(gradients, "emulated", profile="one-b210")
    gains_db = [report["device0_gain_db"], report["device1_gain_db"]]
    np.testing.assert_allclose(points["gains"], [[0, 1], gains_db], atol=0.01)
    assert points["powers"][1].mean() == pytest.approx(report["power"])
    arriving = points["powers"][1] * 10 ** (points["gains"][1] / 10)
    assert arriving[1] / arriving[0] == pytest.approx(9, rel=0.1)
