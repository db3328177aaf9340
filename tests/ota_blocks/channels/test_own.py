"""A user's channel, and a trace: their options, their guard, and where they can be named."""

import csv
import hashlib
import json
import runpy

import numpy as np
import pytest

from fl_bridge import LinkError, open_link
from fl_bridge.companion.scheme_blocks import users_definitions
from fl_bridge.studies.study import read_study
from ota_blocks.core.toml_file import read_toml
from tests.ota_blocks.channels.conftest import QUIET, assert_mean, estimates, gains_of, soundings

GREEDY = """threshold = option(1.0, Real(), "Its own meaning of our word.")
def gains(self, draw):
    return self.threshold * draw.scatter()"""


@pytest.fixture
def example(checkout):
    return f"{checkout}/examples/own_channel.py:OwnChannel"


@pytest.fixture
def trace(tmp_path):
    def write(h, name="h"):
        np.savez(tmp_path / "trace.npz", **{name: h})
        return str(tmp_path / "trace.npz")

    return write


def test_the_example_is_short_and_has_its_mean_gain_measured(example, checkout):
    assert len((checkout / "examples/own_channel.py").read_text().splitlines()) < 30
    kind = runpy.run_path(checkout / "examples/own_channel.py")["OwnChannel"]
    (csi,) = soundings(1, channel=kind(blockage=0.5), threshold=0.3)
    np.testing.assert_allclose(csi.mean_gains, 0.55, rtol=0.03)
    due = (np.exp(-0.3 * 0.55) + np.exp(-3 * 0.55)) / 2
    assert csi.chance == pytest.approx(due, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"blockage": 0.5, "doppler": 0.1, "cell_radius": 30, "snr": 60},
        {"scheme": "vote", "antennas": 3, "block_symbols": 16, "csi_error": 0.1},
        {"channel": "room", "subcarriers": 8, "cyclic_prefix": 2, "timing_offset": 3, "carry": 9},
    ],
    ids=str,
)
def test_numpy_and_sim_agree(example, options, rng):
    link, values = (
        {"channel": example, "permutation": "original"} | options,
        rng.normal(size=(3, 40)),
    )
    here, there = (estimates(values, 4, backend, **link) for backend in ("numpy", "sim"))
    np.testing.assert_allclose(here, there, atol=1e-4 * np.abs(here).max())


def test_devices_with_unlike_fading_still_count_alike(trace, rng):
    h = np.column_stack([np.full(1000, 1e-3), rng.normal(size=(1000, 2)) @ [1, 1j]])
    link = {"channel": trace(h), "devices": 2, "threshold": 0.5} | QUIET
    with open_link("numpy", dimension=2, **link) as link:
        draws = [link.aggregate(2 * np.eye(2)) for _ in range(1000)]
    np.testing.assert_allclose(np.mean(draws, axis=0), 1, rtol=1e-4)
    assert link.by_device()["share_of_rounds"] == pytest.approx([1, np.exp(-0.5)], abs=0.06)


def test_a_trace_is_played_row_by_row_and_says_when_it_repeats(trace, rng):
    h = rng.normal(size=(5, 2, 2)) @ [1, 1j]
    found = gains_of(4, channel=trace(h, "H"), devices=2, blocks=2)
    np.testing.assert_allclose(found.swapaxes(1, 2).reshape(8, 2), h[np.arange(8) % 5], rtol=1e-6)
    with open_link("numpy", channel=trace(h), devices=2, dimension=2) as link:
        said = [(link.aggregate(np.eye(2)), link.warnings)[1] for _ in range(12)]
    assert said == [[]] * 5 + [["The trace ends after 5 round(s), so it repeats."]] + [[]] * 6


def test_a_trace_may_have_antennas_and_subcarriers(trace, rng):
    h = rng.normal(size=(3, 2, 3, 4, 2)) @ [1, 1j]
    link = {
        "channel": trace(h),
        "antennas": 3,
        "subcarriers": 4,
        "scheme": "energy",
        "threshold": 0,
    }
    found = [csi.by_antenna for csi in soundings(3, devices=2, **link)]
    np.testing.assert_allclose(found, h, rtol=1e-5)
    link |= {"timing_offset": 1, "cyclic_prefix": 1} | QUIET
    draws = estimates(np.array([[1.0, -2, 0, 0], [0, 0, 3, 4]]), 3, **link)
    np.testing.assert_allclose(draws, [[0.5, -1, 1.5, 2]] * 3, rtol=1e-4)


@pytest.mark.parametrize(
    ("h", "message"),
    [
        (np.ones(5, complex), r"shape \(5,\). It must be \(rounds, devices\)"),
        (np.ones((0, 2), complex), "It must be"),
        (np.ones((2, 5), complex), "has 5 devices, and the link 2. Give --devices 5"),
        (np.ones((5, 2, 4), complex), "has 4 antennas, and the link 1"),
        (np.ones((5, 2, 1, 4), complex), "has 4 subcarriers, and the link 1"),
        (np.ones((5, 2)), "must be complex"),
        (np.array([[1j, 1], [1, np.nan]]), "NaN or infinity, first in round 1 of device 1"),
        (np.array([[1j, 0], [1, 0]]), "device 1's gains are all 0"),
        (np.array([[1j, None]]), "no .npz of plain arrays"),
    ],
)
def test_a_bad_trace_is_refused(trace, h, message):
    with pytest.raises(ValueError, match=message):
        open_link("numpy", channel=trace(h), devices=2)


def test_a_trace_that_is_missing_misnamed_or_too_large_is_refused(trace, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="no such file"):
        open_link("numpy", channel=tmp_path / "none.npz")
    with pytest.raises(ValueError, match="no array h, but gains"):
        open_link("numpy", channel=trace(np.ones((3, 10), complex), "gains"))
    monkeypatch.setattr("ota_blocks.channels.trace.MOST_GAINS", 999)
    for rows in (100, 1000):
        with pytest.raises(ValueError, match="above the limit of 999"):
            open_link("numpy", channel=trace(np.ones((rows, 10), np.complex64)))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return draw.scatter()[:, 0]", r"returned the shape \(3, 1, 1\). It must be draw.shape"),
        ("return 1", "must return a NumPy array"),
        ("return draw.scatter() * np.nan", "returned NaN"),
        ("return 1 / 0", "ZeroDivisionError in line 5"),
        ("return np.random.normal(size=draw.shape)", "other gains for the same draw"),
        ("return 0 * draw.scatter()", "no gain but 0"),
        ("return 2 * draw.scatter()\nmean_gain = 1", "has mean_gain = 1, but device"),
        ("return draw.scatter()\ndef delays(self): return [-1]", "delays must return"),
    ],
)
def test_a_faulty_channel_is_named_before_the_first_round(write_channel, body, message):
    with pytest.raises((LinkError, ValueError), match=f"own.py:Own.*{message}"):
        open_link("numpy", devices=3, channel=write_channel(f"def gains(self, draw):\n    {body}"))


JAKES = """def gains(self, draw):
    angles, phases = 2 * np.pi * draw.fixed_rng().random((2, *draw.shape[:3], 1, 16))
    cycles = (draw.doppler or 0) * np.cos(angles) * draw.times[:, None]
    return np.exp(2j * np.pi * cycles + 1j * phases).sum(-1) / 4"""


def test_a_channel_that_moves_by_itself_is_sampled_while_it_moves(write_channel):
    (csi,) = soundings(1, channel=write_channel(JAKES), doppler=0.001, threshold=0.5, devices=4)
    np.testing.assert_allclose(csi.mean_gains, 1, atol=0.12)
    assert csi.chance == pytest.approx(np.exp(-0.5), abs=0.03)


LEAVING = """def gains(self, draw):
    return draw.scatter() / (1 + draw.times / 2048)"""


def test_a_channel_whose_devices_move_away_has_the_same_mean_gain_with_doppler(write_channel):
    for doppler in (None, 0.01):
        (csi,) = soundings(1, channel=write_channel(LEAVING), doppler=doppler, devices=2)
        np.testing.assert_allclose(csi.mean_gains, 0.5, rtol=0.03)


def test_a_drift_after_the_sample_is_pointed_out_and_recorded(write_channel, caplog):
    body = "def gains(self, draw):\n    return draw.scatter() * (draw.round < 2100)"
    with open_link("numpy", channel=write_channel(body), devices=1, dimension=2) as link:
        for _ in range(3000):
            link.aggregate(np.ones((1, 2)))
    assert caplog.text.count("biases the mean") == 1
    assert "In 2,500 rounds, the channel has given device 0 a weight of 0.84" in caplog.text
    found = link.by_device()
    assert found["mean_gain_db"] == pytest.approx(0, abs=0.1)
    assert found["measured_gain_db"] == pytest.approx(10 * np.log10(0.7), abs=0.4)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"doppler": 1e-5, "threshold": 0.5}, "In 50 rounds"),
        ({"doppler": 1e-5, "scheme": "energy", "knowledge": "mean"}, "knowledge magnitude"),
        ({"doppler": 0.003, "scheme": "energy", "knowledge": "mean"}, "In 500 rounds"),
        ({"doppler": 0.01}, None),
        ({"doppler": 0.3, "scheme": "energy", "knowledge": "mean"}, None),
    ],
    ids=str,
)
def test_fading_that_is_too_slow_to_average_out_is_pointed_out(caplog, options, said):
    estimates(np.ones((10, 2)), 500, **options)
    assert caplog.text.count("too slow to average out") == bool(said)
    assert (said or "") in caplog.text


@pytest.mark.parametrize(
    ("weak", "options", "said"),
    [
        (np.s_[1000:, 1], {}, "device 1 a weight of 1.9"),
        (np.s_[1000:, 1], {"scheme": "energy", "knowledge": "mean"}, "device 1 a weight of"),
        (np.s_[..., 2], {}, "subcarrier 2 a weight of 0.00"),
        (np.s_[:0], {}, None),
    ],
)
def test_a_weight_that_the_long_term_figures_miss_is_pointed_out(
    trace, rng, caplog, weak, options, said
):
    h = rng.normal(size=(2000, 2, 1, 4, 2)) @ [1, 1j]
    h[weak] *= 0.001
    estimates(np.ones((2, 8)), 210, channel=trace(h), subcarriers=4, **options)
    assert caplog.text.count("biases the mean") == bool(said)
    assert (said or "") in caplog.text


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"power_limit": 1, "path_loss": 80}, "the weakest arrives with -3 dB"),
        ({"channel": "room", "sample_rate": 1e5, "subcarriers": 4}, "The channel is flat"),
        ({"channel": "awgn", "threshold": 2}, "10 of the devices, such as 0, are never above"),
    ],
)
def test_what_makes_a_result_meaningless_is_said_at_the_start(options, said):
    with open_link("numpy", **options) as link:
        assert said in link.warnings[0]


def test_a_gain_at_the_threshold_is_above_it_at_any_loss():
    assert soundings(1, channel="awgn", threshold=1, spread=7)[0].usable.all()


def test_a_doppler_that_changes_nothing_is_pointed_out():
    with open_link("numpy", channel="awgn", doppler=0.1) as link:
        assert "doppler = 0.1 has no effect" in link.warnings[0]
    with open_link("numpy", doppler=0.1) as link:
        assert not link.warnings


def test_a_channel_gets_the_names_that_it_declares(write_channel):
    link = {"channel": write_channel(GREEDY), "threshold": 3, "ota_threshold": 0.2, "devices": 2}
    with open_link("numpy", **link) as opened:
        assert (opened.settings["threshold"], opened.settings["ota_threshold"]) == (3, 0.2)
        assert_mean([opened.by_device()["mean_gain_db"]], 10 * np.log10(9), slack=0.1)
    with pytest.raises(ValueError, match="unknown option 'treshold'. Did you mean threshold"):
        open_link("numpy", channel=link["channel"], treshold=3)
    clashing = write_channel(GREEDY.replace("threshold", "repeats"), "clashing")
    with pytest.raises(ValueError, match="both have an option repeats"):
        open_link("numpy", channel=clashing, scheme="energy")


@pytest.mark.slow
def test_a_run_records_it_with_its_hash_and_carries_on(
    example, ota_fl, data_dir, tmp_path, checkout
):
    def run(out, flags):
        result = ota_fl("run", "--out", tmp_path / out, *flags.split())
        assert result.status == 0, result.err
        return read_toml(tmp_path / out / "config.toml"), result.err

    first = f"--backend numpy --data-dir {data_dir} --rounds 2 --scheme energy --repeats 2"
    config, _ = run("a", f"{first} --channel {example} --blockage 0.5")
    assert (config["channel"], config["blockage"], config["depth"]) == (example, 0.5, 10)
    digest = hashlib.sha256((checkout / "examples/own_channel.py").read_bytes()).hexdigest()
    assert json.loads((tmp_path / "a/summary.json").read_text())["file_hashes"]["channel"] == digest
    assert run("a", "--resume --rounds 4 --blockage 0.5")[0]["blockage"] == 0.5
    assert (
        "has blockage = 0.5"
        in ota_fl("run", "--resume", "--out", tmp_path / "a", "--blockage", 1).err
    )
    again = f"--config {tmp_path}/a/config.toml"
    assert run("b", again)[0] == read_toml(tmp_path / "a/config.toml")
    assert (tmp_path / "a/devices.csv").read_text() == (tmp_path / "b/devices.csv").read_text()
    assert run("c", f"{again} --scheme vote")[0]["blockage"] == 0.5
    config, said = run("d", f"{again} --channel rician --k-factor 2")
    assert (config["k_factor"], "blockage" in config) == (2, False)
    assert "blockage = 0.5 has no effect" in said
    run("e", f"{again} --spread 10")
    config, _ = run("f", f"--config {tmp_path}/e/config.toml --cell-radius 10")
    assert (config["cell_radius"], "spread" in config) == (10, False)
    assert ota_fl("report", tmp_path / "a").status == 0
    assert "Dahl" not in (tmp_path / "a/report.html").read_text()
    assert not list((tmp_path / "a").rglob("moments.*"))  # which are Rayleigh's


@pytest.mark.slow
def test_its_options_are_axes_of_a_study(example, ota_fl, data_dir, tmp_path):
    (tmp_path / "s.toml").write_text(
        f'backend = "numpy"\ndata_dir = "{data_dir}"\nrounds = 2\ndevices = 2\npath_loss = [0, 9]\n'
        f'[grid]\nchannel = ["{example}", "rician"]\nblockage = [0.1, 0.9]\nk_factor = [1, 2]\n'
    )
    assert read_study(tmp_path / "s.toml").points()[0].given["path_loss"] == (0, 9)
    assert ota_fl("sweep", tmp_path / "s.toml", "--jobs", 1, "--out", tmp_path / "s").status == 0
    with (tmp_path / "s/results.csv").open() as file:
        found = [(row["blockage"], row["k_factor"]) for row in csv.DictReader(file)]
    assert sorted(found) == [("", "1.0"), ("", "2.0"), ("0.1", ""), ("0.9", "")]
    assert ota_fl("report", tmp_path / "s").status == 0


@pytest.mark.slow
def test_check_passes_the_example_and_finds_hidden_state(example, write_channel, ota_fl):
    result = ota_fl("check", "--channel", example, "--blockage", 0.5)
    assert (result.status, "blockage = 0.5" in result.out) == (0, True)
    assert "Each device gets its due weight" in result.out
    body = "n = 0\ndef gains(self, draw):\n    self.n += 1\n    return self.n * draw.scatter()"
    result = ota_fl("check", "--channel", write_channel(body))
    assert (result.status, "Keep nothing on self" in result.out) == (1, True)


@pytest.mark.slow
def test_check_notes_a_late_drift_delays_in_seconds_and_a_dead_subcarrier(
    write_channel, trace, ota_fl
):
    body = "def gains(self, draw):\n    return draw.scatter() * (draw.round < 3000)\n"
    body += "def delays(self): return [1e-7]"
    said = ota_fl("check", "--channel", write_channel(body), "--devices", 2).out
    assert "do not get their due weight" in said
    assert "not in seconds" in said
    h = np.ones((5, 2, 1, 4), complex) * [1, 1, 0.5, 1]
    assert "Subcarrier 2 has 31% of the mean gain" in ota_fl("check", "--channel", trace(h)).out


def test_it_gets_a_block_with_its_options(example):
    ((name, text),) = users_definitions([], [example, "rician"]).items()
    assert name == "ota_user_own_channel_ownchannel.block.yml"
    assert "blockage=${blockage}" in text
