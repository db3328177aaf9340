"""Unequal devices: their weights, their power, and what a run records of them."""

import csv

import numpy as np
import pytest
from scipy import integrate, special, stats

from fl_bridge import open_link
from ota_blocks.chain import run_stages
from ota_blocks.core.frame import Frame
from ota_blocks.schemes.coherent import Coherent
from ota_blocks.steps.precode import InvertChannelStage
from ota_blocks.steps.sound import SoundModelStage
from ota_blocks.steps.transmit import TransmitStage
from tests.ota_blocks.channels.conftest import assert_mean, estimates, soundings

LOSSES = [0, 10, 20, 30]
EACH_ITS_OWN = 4 * np.eye(4)
"""Element k is the weight that device k gets, times K."""


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scheme": "energy"},
        {"scheme": "energy", "knowledge": "mean"},
        {"scheme": "digital"},
        {"channel": "rician", "k_factor": 1, "power_rule": "budget"},
        {"channel": "room", "scheme": "energy", "antennas": 2},
        {"channel": "room", "subcarriers": 8, "cyclic_prefix": 8, "sample_rate": 1e7},
        {"csi_error": 0.05, "doppler": 0.37, "permutation": "random"},
        {"carry": 1, "channel": "rician"},
    ],
    ids=str,
)
def test_with_losses_from_0_to_30_db_each_device_gets_its_due_weight(options):
    link = {"path_loss": LOSSES, "threshold": 0.5, "snr": 50, "phase_noise": 0} | options
    draws = estimates(EACH_ITS_OWN, 1200, **link)
    assert_mean(draws.reshape(-1, 20, 4).mean(axis=1), 1, slack=0.01)


def test_weights_and_absent_devices_count_as_on_any_channel():
    who = {"weights": [1, 2, 3, 5], "present": [1, 0, 1, 1]}
    link = {"path_loss": LOSSES, "threshold": 0.5, "snr": 50, "phase_noise": 0}
    assert_mean(estimates(np.eye(4), 1500, who=who, **link), np.array([1, 0, 3, 5]) / 9)


def test_the_csi_error_falls_with_the_path_gain():
    link = {"channel": "awgn", "csi_error": 0.1, "phase_noise": 0, "thermal_noise": 0}
    draws = estimates(EACH_ITS_OWN, 1500, path_loss=LOSSES, **link)
    # A real value's own error, and that which its partner's turn brings.
    assert_mean((draws - 1) ** 2, 0.1)


def powers_of(rounds, values, **options):
    shape = dict(zip(("devices", "dimension"), values.shape, strict=True))
    with open_link("numpy", thermal_noise=0.01, **shape, **options) as link:
        each = [(link.aggregate(values), link.report["power"])[1] for _ in range(rounds)]
        return np.array(each), link.by_device()


class Soft(Coherent):
    """A precoder whose cost does not simply fall with the path gain."""

    def precoder(self, channel):
        return channel.conj() / (np.abs(channel) ** 2 + 0.05)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"channel": "rician"},
        {"scheme": Soft},
        {"scheme": Soft, "channel": "rician"},
        {"scheme": "energy", "knowledge": "mean"},
        {"scheme": "energy", "antennas": 3},
    ],
    ids=str,
)
def test_the_mean_rule_sends_the_snrs_power_over_all_devices(options, rng):
    values = rng.normal(size=(4, 20)) * [[4], [2], [1], [0.3]]
    powers, _ = powers_of(1500, values, path_loss=[0, 5, 10, 20], snr=20, threshold=0.2, **options)
    assert_mean(powers, 1.0, slack=0.01)


def test_the_cost_of_inverting_is_that_of_the_channel_in_use():
    rayleigh, rician = (
        soundings(1, snr=0, threshold=0.1, path_loss=10, channel=name)[0].costs
        for name in ("rayleigh", "rician")
    )
    np.testing.assert_allclose(rayleigh, 10 * special.exp1(0.1), rtol=1e-4)
    due = integrate.quad(lambda x: 10 * stats.ncx2.pdf(10 * x, 2, 8) / x, 0.1, 20)[0]
    np.testing.assert_allclose(rician, 10 * due, rtol=0.01)
    with pytest.raises(ValueError, match="a few deep fades.*power_rule budget"):
        open_link("numpy", snr=0, threshold=0, channel="room")


@pytest.mark.parametrize("seed", range(4))
def test_an_infinite_cost_is_refused_at_any_seed_and_a_finite_one_is_not(seed):
    link = {"snr": 10, "threshold": 0, "seed": seed, "devices": 4}
    with pytest.raises(ValueError, match="a few deep fades"):
        open_link("numpy", channel="rician", **link)
    costs = soundings(1, antennas=3, scheme="energy", **link)[0].costs
    np.testing.assert_allclose(costs, 3 / 2, rtol=0.01)


@pytest.mark.parametrize(
    ("options", "is_biased"),
    [
        ({"spread": 10}, True),
        ({"spread": 10, "carry": 1}, False),
        ({}, False),
        ({"doppler": 0.02}, False),
    ],
)
def test_a_plan_that_prefers_near_devices_is_pointed_out(checkout, caplog, options, is_biased):
    estimates(np.eye(4), 500, scheme=f"{checkout}/examples/own_plan.py:BestDevices", **options)
    assert caplog.text.count("has chosen device 3 in") == is_biased
    assert bool(caplog.text) == is_biased


@pytest.mark.parametrize("scheme", ["coherent", "energy", "one-bit"])
def test_a_budget_holds_for_each_device_and_the_loudest_uses_it_up(scheme, rng):
    values = rng.normal(size=(4, 20))
    options = {"snr": 20, "power_rule": "budget", "threshold": 0, "scheme": scheme}
    for seed in range(5):
        _, found = powers_of(1, values, spread=6, seed=seed, **options)
        assert found["power"].max() == pytest.approx(1, rel=1e-5)
    _, found = powers_of(200, values, spread=30, **options)
    assert found["highest_power"].max() == pytest.approx(1, rel=1e-5)
    assert found["power"][0] < found["power"][3] / 10


def test_the_snr_counts_at_no_loss():
    link = {"channel": "awgn", "path_loss": 10, "snr": 30, "power_rule": "budget", "phase_noise": 0}
    errors = estimates(np.ones((1, 4000)), 1, **link) - 1
    assert_mean(errors[0] ** 2, 0.01)


@pytest.mark.slow
def test_a_run_records_its_devices_and_resumes_exactly(ota_fl, data_dir, tmp_path):
    flags = "--cell-radius 50 --shadowing 4 --doppler 0.02 --snr 70 --power-rule budget"
    flags = [*flags.split(), "--threshold", 0.5, "--backend", "numpy", "--data-dir", data_dir]
    assert (
        "the devices arrive with"
        in ota_fl("run", *flags, "--rounds", 60, "--out", tmp_path / "a").err
    )
    for rounds, more in ((25, flags), (60, ["--resume"])):
        assert ota_fl("run", *more, "--rounds", rounds, "--out", tmp_path / "b").status == 0
    for name in ("devices.csv", "metrics.csv"):
        assert (tmp_path / "a" / name).read_text() == (tmp_path / "b" / name).read_text()
    with (tmp_path / "a/devices.csv").open() as file:
        rows = [{k: float(v) for k, v in row.items()} for row in csv.DictReader(file)]
    active = np.genfromtxt(tmp_path / "a/metrics.csv", delimiter=",", names=True)
    assert sum(row["share_of_rounds"] for row in rows) == pytest.approx(active["devices_active"])
    assert np.mean([row["power"] for row in rows]) == pytest.approx(active["power"], rel=1e-5)
    assert max(np.hypot(row["x"], row["y"]) for row in rows) < 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path_loss": "0,10"}, "lists 2 values for 10 devices.*--devices 2"),
        ({"path_loss": 3, "cell_radius": 10}, "path_loss and cell_radius each set"),
        ({"channel": "rayliegh"}, "must be awgn, rayleigh, rician, room"),
        ({"subcarriers": 8, "cyclic_prefix": 9}, "at most the 8 subcarriers"),
        ({"subcarriers": 8, "resync": 12}, "a multiple of 8"),
        ({"subcarriers": 8, "timing_offset": [1, 2]}, "lists 2 values"),
        ({"subcarriers": 8, "scheme": "digital"}, "on one carrier"),
        ({"subcarriers": 8, "carry": 8}, "with carry and subcarriers, the permutation must be"),
        ({"antennas": 1000, "subcarriers": 2**16, "scheme": "energy"}, "above the limit"),
    ],
)
def test_what_cannot_be_simulated_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        open_link("numpy", **options)


@pytest.mark.parametrize("option", [{"antennas": 2}, {"channel": "awgn"}, {"spread": 3}])
def test_radios_have_no_channel_model(option):
    with pytest.raises(ValueError, match="belongs to the channel model"):
        open_link("emulated", profile="four-usrps", scheme="energy", **option)


def test_in_a_flowgraph_the_power_is_sound_models_to_set():
    def sent(sounding, **inverting):
        stages = [
            SoundModelStage(spread=20, **sounding),
            TransmitStage(),
            InvertChannelStage(**inverting),
        ]
        return run_stages(stages, np.ones((10, 1758), np.float32), Frame(0))

    assert np.abs(sent({"power_limit": 0.25})).max() == pytest.approx(0.5)
    with pytest.raises(ValueError, match="give the SNR to Sound Model"):
        sent({}, snr=10)
