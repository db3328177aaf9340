"""Whole rounds on emulated radios that share no clock."""

import re
from dataclasses import replace

import numpy as np
import pytest

from fl_bridge import open_link
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.modem import interference, transmitter
from ota_blocks.modem.free.clock_tracker import ClockTracker
from ota_blocks.modem.free.power_control import PowerController
from ota_radios.profile import FREE_PROFILES, load_profile, shipped_profile

CABLES = {"room": False, "interference": 0}


@pytest.fixture
def free(emulate):
    def start(name="four-usrps-free", dimension=120, scheme="energy", **settings):
        return emulate(name, dimension=dimension, scheme=scheme, **settings)

    return start


def weights(bench, rounds):
    """Each device's in each round, times K, from elements that are its alone."""
    devices, dimension = bench.link.options.devices, bench.link.options.dimension
    gradients = np.tile(np.eye(devices), dimension // devices)
    estimates = [bench.link.aggregate(gradients) for _ in range(rounds)]
    return devices * np.reshape(estimates, (rounds, -1, devices)).mean(axis=1)


def of_devices(reports, figure):
    names = [name for name in reports if re.fullmatch(rf"device\d+_{figure}", name)]
    return np.column_stack([reports[name] for name in names])


def ends(bench):
    return [end for name in bench.air.profile.channels for end in bench.air.front_ends[name]]


@pytest.mark.slow
@pytest.mark.parametrize("profile", FREE_PROFILES)
def test_in_a_room_every_device_gets_its_weight(free, profile):
    found = weights(free(profile, seed=3), 200)
    # The integral term may still hold up to 15 rounds at the end.
    np.testing.assert_allclose(found.mean(axis=0), 1, atol=0.075)
    assert found.std() > 0.5


@pytest.mark.slow
def test_without_fading_every_round_has_equal_weights_though_the_powers_differ(free):
    bench = free(emulation=CABLES | {"gain_spread": 25, "crystal_error": 20}, retries=0)
    np.testing.assert_allclose(weights(bench, 5), 1, atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("off", "radios"), [(0, None), (1, [{"model": "b210", "channels": 2}, {}, {}, {}])]
)
def test_devices_arrive_within_a_tenth_of_a_sample(free, off, radios):
    bench = free(
        emulation=CABLES | {"crystal_error": 20, "tuning_error": 500},
        seed=off,
        radios=radios,
        retries=0,
    )
    assert np.abs(of_devices(bench.reports(20), "delay")[5:]).max() < 0.1


@pytest.mark.slow
def test_whole_samples_alone_would_leave_them_farther_apart(free, monkeypatch):
    real = transmitter.modulate
    monkeypatch.setattr(transmitter, "modulate", lambda *a, **k: real(*a, **k | {"delay": 0}))
    assert np.abs(of_devices(free(emulation=CABLES).reports(20), "delay")).max() > 0.3


@pytest.mark.slow
def test_the_report_follows_each_crystal_as_it_warms_up(free):
    bench, errors = free(emulation={"crystal_error": 10, "warm_up": 300}), []
    for rounds in (10, 40):
        ppm = of_devices(bench.reports(rounds), "ppm")[-1]
        errors.append(1e6 * np.array([end.board.error(bench.air.now) for end in ends(bench)]))
        np.testing.assert_allclose(ppm - ppm.mean(), errors[-1] - errors[-1].mean(), atol=0.15)
    assert np.ptp(errors[1] - errors[0]) > 0.4


@pytest.mark.slow
def test_only_a_room_fades_and_does_so_at_its_speed(free):
    steps = [
        np.abs(np.diff(of_devices(free(emulation=room).reports(15), "gain_db"), axis=0)).mean()
        for room in (CABLES, {"room_speed": 0.089}, {})
    ]
    assert steps[0] < 0.1 < 0.3 < steps[1] < steps[2] / 2


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [10, 600])
def test_devices_are_found_again_after_a_pause(free, seconds):
    bench = free(emulation=CABLES, retries=0)
    weights(bench, 2)
    bench.air.sleep(seconds)
    np.testing.assert_allclose(weights(bench, 1), 1, atol=0.03)
    assert max(abs(bench.link.report[f"device{k}_delay"]) for k in range(3)) < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("jump", [0.003, -0.012])
def test_a_device_is_found_again_after_its_clock_has_jumped(free, jump):
    bench = free(emulation=CABLES)
    weights(bench, 3)
    board = ends(bench)[1].board
    # Its clock is set at the next whole second, to what is off by the jump.
    board.set_next_pps(board.last_pps(bench.air.now) + 1 + jump, bench.air.now)
    bench.air.sleep(1)
    found = weights(bench, 1 if jump > 0 else 30)[:, 1]
    assert found[-1] > 0.95
    assert jump > 0 or (found[:10] < 0.05).all()


@pytest.mark.slow
@pytest.mark.parametrize("carry", [0, 80])
def test_a_device_in_a_deep_fade_misses_rounds_and_is_made_up_for(free, carry):
    bench = free(emulation=CABLES, carry=carry, retries=0)
    weights(bench, 45 if carry else 6)
    found, end = [], ends(bench)[0]
    path, end.path = end.path, 0.0
    found.append(weights(bench, 4))
    assert (bench.link.report["device0_active"], bench.link.warnings) == (0, [])
    end.path = path
    found.append(weights(bench, 6 if carry else 60))
    totals = np.concatenate(found).sum(axis=0)
    # With carry not even the round is lost in which the fade came unforeseen.
    np.testing.assert_allclose(totals, totals.mean(), atol=0.3 if carry else 1)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["lost_samples", "overflow"])
def test_a_burst_with_lost_samples_is_repeated(free, fault):
    bench = free("four-usrps-rtl-free", 480, emulation=CABLES | {fault: 0.25}, retries=50)
    repeats = 0
    for _ in range(10):
        np.testing.assert_allclose(weights(bench, 1), 1, atol=0.05)
        repeats += bench.link.report["retries_lost_samples"]
    assert repeats


@pytest.mark.slow
@pytest.mark.parametrize("stretched", [True, False])
def test_a_long_burst_holds_together_only_if_it_is_stretched(free, monkeypatch, stretched):
    if not stretched:
        monkeypatch.setattr(transmitter, "_LEAST_SLIP", np.inf)
    bench = free(dimension=15_000, emulation=CABLES | {"crystal_error": 20}, retries=0)
    gradients = np.tile(np.eye(3), 5000)
    if stretched:
        bench.link.aggregate(gradients)
        by_part = 3 * bench.link.aggregate(gradients).reshape(5, -1, 3).mean(axis=1)
        np.testing.assert_allclose(by_part, 1, atol=0.03)
    else:
        with pytest.raises(LinkError, match="slipped by"):
            bench.link.aggregate(gradients)


@pytest.mark.slow
def test_a_late_device_favours_neither_sign(free, monkeypatch):
    real = transmitter.modulate

    def late(burst, symbols, **keywords):
        """Only its data is late, so that the base station does not correct it."""
        data = np.zeros_like(symbols)
        data[burst.data_positions] = symbols[burst.data_positions]
        shifted = real(burst, data, **keywords | {"delay": keywords["delay"] - 1.5})
        return real(burst, symbols - data, **keywords) + shifted

    monkeypatch.setattr(transmitter, "modulate", late)
    monkeypatch.setattr(interference, "_SPILL", 1.0)  # or it would pass for another user
    bench = free(dimension=4000, emulation=CABLES)
    gradients = np.zeros((3, 4000))
    gradients[0] = np.tile([1, 1, -1, -1], 1000)
    estimate = 3 * bench.link.aggregate(gradients)
    plus, minus = (estimate[gradients[0] == sign] * sign for sign in (1, -1))
    assert plus.mean() < 0.8
    assert plus.mean() == pytest.approx(minus.mean(), abs=4 * estimate[::4].std() / np.sqrt(1000))


@pytest.mark.slow
def test_votes_follow_a_unanimous_sign(free):
    bench = free(scheme="vote", dimension=400)
    signs = np.sign(bench.gradients()[0])
    agreement = [np.mean(bench.link.aggregate(np.tile(signs, (3, 1))) == signs) for _ in range(10)]
    assert np.mean(agreement) > 0.95


@pytest.mark.slow
def test_a_mistimed_device_stops_the_run_with_the_cause(free, monkeypatch):
    bench = free(emulation=CABLES, retries=2)
    bench.nmse()
    monkeypatch.setattr(ClockTracker, "update", lambda *_: None)
    ends(bench)[2].delay += 3
    with pytest.raises(LinkError, match=r"3 mistimed.*device 2 was \+2.0 samples off.*warm up"):
        bench.nmse()


@pytest.mark.slow
def test_a_surge_of_power_is_not_let_into_the_sum(free):
    bench = free(emulation=CABLES | {"receiver_peak": 0.1})
    weights(bench, 2)
    min(ends(bench), key=lambda end: end.path).path *= 6
    assert weights(bench, 1).max() < 36 / 4
    assert bench.link.report["retries_surge"] == 1


@pytest.mark.slow
def test_a_device_that_is_too_weak_is_named(free, caplog):
    bench = free(emulation={"snr": -5, "gain_spread": 30})
    weakest = np.argmin([end.path for end in ends(bench)])
    assert weights(bench, 4).mean(axis=0)[weakest] < 0.1
    assert f"Device {weakest} has been silent" in caplog.text


@pytest.mark.slow
def test_a_lasting_error_of_a_weight_and_a_low_snr_are_warned_of(free, monkeypatch, caplog):
    real = PowerController.to_invert
    monkeypatch.setattr(PowerController, "to_invert", lambda *a, **k: real(*a, **k) * [1, 4, 1])
    bench = free(emulation=CABLES | {"snr": 20}, dimension=300)
    for _ in range(101):
        bench.link.aggregate(np.pad(np.ones((3, 1)), [(0, 0), (0, 299)]))
    assert re.search(r"Device 1 has of late had 4\d% of its due weight", caplog.text)
    assert "The sum has an SNR of only" in caplog.text


@pytest.mark.parametrize("source", ["internal", "gpsdo"])
@pytest.mark.parametrize("scheme", ["coherent", "one-bit"])
def test_a_scheme_that_needs_the_phase_is_refused(tmp_path, source, scheme):
    text = shipped_profile("four-usrps").read_text().replace('"external"', f'"{source}"', 1)
    (path := tmp_path / "bench.toml").write_text(text)
    with pytest.raises(InputError, match=f"{scheme} needs each device's phase.*--scheme energy"):
        open_link("emulated", profile=path, scheme=scheme)


@pytest.mark.parametrize("name", FREE_PROFILES)
def test_the_free_profiles_have_internal_clocks_and_a_room_with_people(name):
    profile = load_profile(name)
    assert {s for r in profile.radios for s in (r.clock_source, r.time_source)} == {"internal"}
    assert (profile.air.free, profile.emulation.room, profile.emulation.room_speed) == (
        True,
        True,
        1.2,
    )
    assert not replace(profile, radios=profile.radios[-2:]).air.free


@pytest.mark.slow
@pytest.mark.parametrize(("threshold", "active"), [(0.01, 1), (0.6, 0)])
def test_the_threshold_is_a_share_of_a_devices_own_mean_power(free, threshold, active):
    bench = free(emulation=CABLES | {"gain_spread": 25}, threshold=threshold)
    assert of_devices(bench.reports(10), "active").all()
    ends(bench)[0].path *= 0.4
    reports = bench.reports(2)
    assert (reports["device0_heard"][-1], reports["device0_active"][-1]) == (1, active)
