"""Whole rounds beside other users of the band, and after bursts that were late."""

import re

import numpy as np
import pytest

from fl_bridge import open_link
from fl_bridge.checkup.bench import check_bench
from fl_bridge.lab.measure import _was_hit
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.station import repeats
from ota_radios.emulation import OtherUser
from ota_radios.profile import load_profile, shipped_profile

pytestmark = pytest.mark.slow


def profile_with(folder, name, lines):
    (path := folder / "bench.toml").write_text(shipped_profile(name).read_text() + lines)
    return path


def test_a_long_burst_gets_through_a_busy_band_in_parts(emulate):
    others = (OtherUser("fsk", 20e3, 3, duty=0.15),)
    bench = emulate(emulation={"other_user": others}, dimension=20_000, retries=1)
    reports = bench.reports(2)
    assert reports["nmse_db"].max() < -24
    assert reports["retries_interference"].min() >= 2
    assert reports["symbols"][1] < 3 * 10_000


def test_packets_leave_no_trace_on_a_free_bench_and_a_replay_finds_them_too(tmp_path, ota_fl):
    text = shipped_profile("four-usrps-free").read_text().replace("room = true", "")
    (path := tmp_path / "bench.toml").write_text(text.replace("ce = 0.01", "ce = 0.5"))
    own, estimates, repeated = np.tile(np.eye(3), 300), [], 0
    options = {"scheme": "energy", "dimension": 900, "recording": tmp_path / "recording"}
    with open_link("emulated", profile=path, **options) as link:
        for _ in range(8):
            estimates.append(link.aggregate(own))
            repeated += link.report["retries_interference"]
    assert repeated >= 4
    np.testing.assert_allclose(estimates, 1 / 3, atol=0.15)
    assert ota_fl("replay", tmp_path / "recording", "--out", tmp_path / "out").status == 0
    np.testing.assert_array_equal(np.load(tmp_path / "out" / "estimates.npy"), estimates)


def test_packets_below_the_noise_cost_no_repeat(emulate):
    faint = {"interference": 1, "interference_level": -45}
    assert not emulate("one-b210", emulation=faint).reports(3)["retries"].any()


def test_a_signal_beside_the_band_costs_nothing(emulate):
    beside = OtherUser("fsk", -500e3, 20), OtherUser("carrier", 5e6, 60)
    reports = emulate(emulation={"other_user": beside, "receiver_peak": 0.15}).reports(3)
    assert not reports["retries"].any()
    assert reports["nmse_db"].max() < -24


def test_a_band_that_is_never_free_is_named_with_a_quieter_one(emulate, monkeypatch):
    monkeypatch.setattr(repeats, "MOST_IN_VAIN", 3)
    bench = emulate("one-b210", emulation={"other_user": (OtherUser("chirp", 0, 0),)})
    with pytest.raises(LinkError, match=r"never free.* 100% of the time.* 914\.7\de6") as caught:
        bench.nmse()
    assert "cable" not in str(caught.value)


def test_the_doctor_shows_what_is_on_the_air(tmp_path):
    other = '[[emulation.other_user]]\nkind = "carrier"\noffset = 62.5e3\nlevel = 0'
    findings = check_bench("emulated", str(profile_with(tmp_path, "one-b210", other)))
    verdict, text = next(finding for finding in findings if "band" in finding.text)
    findings.close()
    assert verdict == "note"
    low, high = map(float, re.search(r"(\S+) to (\S+) MHz: .* 100.0%", text).groups())
    assert low <= 915.0625 <= high + 0.005 < low + 0.1
    assert float(re.search(r"frequency = (\S+),", text)[1]) < 915.0625e6 - 135e3


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('[[emulation.other_user]]\nkind = "wifi"', "other_user 1: kind .* carrier, fsk, chirp"),
        ('[emulation.other_user]\nkind = "fsk"', r"a line \[\[emulation.other_user\]\]"),
    ],
)
def test_a_wrong_other_user_is_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        load_profile(profile_with(tmp_path, "one-b210", lines))


def test_a_measurement_leaves_out_a_probe_that_was_hit(rng):
    phasors = 1 + 0.03 * rng.standard_normal((2, 4096)).view(complex)
    assert not _was_hit(phasors)
    phasors[:, 700:900] += 0.3 * 1j ** rng.integers(4, size=(2, 200))
    assert _was_hit(phasors)


@pytest.mark.parametrize("model", ["b200", "x310"])
def test_the_repeat_of_a_late_burst_is_on_time(emulate, monkeypatch, model):
    # The burst outlasts its rebuilding, so that the radios still play it.
    radios, quick = [{"model": model, "gain": 20}] * 3 + [{}], {"host_time": 1e-8}
    bench = emulate(radios=radios, emulation=quick, air={"lead": 0.03}, dimension=62_000)
    real, late = bench.air._play_out, []

    def play_out(burst, handed_over, is_late, is_starved, hole):
        is_late = burst.samples.shape[1] > 100_000 and not late
        late.extend([burst] * is_late)
        return real(burst, handed_over, is_late, is_starved, 1000)

    monkeypatch.setattr(bench.air, "_play_out", play_out)
    assert bench.nmse() < -24
    assert (bench.link.report["retries"], bench.link.report["retries_late"]) == (1, 1)


def test_a_slow_transmitter_is_told_to_pad_more(emulate):
    with pytest.raises(LinkError, match="raise `padding`"):
        emulate("one-b210", emulation={"rise_time": 5e-4}, retries=0).nmse()
