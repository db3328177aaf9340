"""A bench's own time: the lead, gr-uhd's polling, and the hosts' work."""

from dataclasses import replace

import numpy as np
import pytest

from ota_blocks.core.errors import LinkError
from ota_blocks.station.transmitters import Transmitters
from ota_radios.emulator.host import when_polled

SAMPLES = 1515 * 5


def periods(bench, rounds=4):
    return np.diff(bench.reports(rounds)["clock_s"])


def change(bench, **emulation):
    profile = bench.air.profile
    bench.air.profile = replace(profile, emulation=replace(profile.emulation, **emulation))


def test_an_event_is_passed_on_at_once_unless_gr_uhd_sleeps():
    polled = [when_polled(event, 7.0) for event in (7.03, 7.11, 7.19, 7.25, 7.35)]
    assert polled == pytest.approx([7.03, 7.2, 7.2, 7.25, 7.4])


@pytest.mark.slow
@pytest.mark.parametrize(("cost", "latency"), [(0, 0), (1e-6, 0), (0, 0.01)])
def test_a_round_takes_the_lead_the_burst_and_the_hosts_time(emulate, cost, latency):
    bench = emulate(air={"lead": 0.22}, emulation={"host_time": cost, "host_latency": latency})
    # Three bursts are built, and one is decoded with up to 1,600 samples around it.
    expected = 0.22 + SAMPLES / 1e6 + (4 * SAMPLES + 1400) * cost + 3 * latency
    np.testing.assert_allclose(periods(bench), expected, atol=3e-4)


@pytest.mark.slow
def test_a_lead_of_a_tenth_locks_rounds_at_200_ms_and_auto_gives_over_ten_a_second(emulate):
    np.testing.assert_allclose(periods(emulate(air={"lead": 0.1})), 0.2, atol=1e-3)
    assert periods(emulate(retries=0)).max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("latency", [0.002, 0.06])
def test_the_search_follows_the_host_and_uses_no_retry(emulate, latency):
    reports = emulate(emulation={"host_latency": latency}, retries=0).reports(5)
    assert not reports["retries"].any()
    assert 2 * latency < reports["lead_s"][-1] < 7 * latency + 0.01
    # Seven trials and three soundings are on the air too.
    assert list(reports["symbols"][:2]) == [10 * 1092 + 1515, 1515]


@pytest.mark.slow
def test_the_lead_backs_off_when_the_host_slows_down(emulate):
    bench = emulate(retries=0)
    bench.nmse()
    change(bench, host_latency=0.1)
    assert bench.nmse() <= -24
    assert bench.link.report["retries_late"] >= 1
    assert bench.link.report["lead_s"] > 0.05


@pytest.mark.slow
def test_bursts_that_no_lead_saves_still_end_the_round(emulate):
    with pytest.raises(LinkError, match=r"\(3 late\)"):
        emulate(emulation={"late": 1}, retries=2).nmse()


@pytest.mark.slow
@pytest.mark.parametrize("lead", ["auto", 0.1])
def test_a_large_model_is_never_late(emulate, lead):
    reports = emulate(air={"lead": lead}, dimension=200_000, retries=0).reports(2)
    assert not reports["retries"].any()
    assert reports["nmse_db"].max() <= -24


@pytest.mark.slow
def test_it_would_be_if_the_start_were_fixed_before_the_burst_is_built(emulate, monkeypatch):
    bench, real = emulate(air={"lead": 0.1}, dimension=50_000, retries=0), Transmitters.build

    def build(self, *arguments):
        early = self.read_clocks() + 0.1
        return np.minimum(real(self, *arguments), early)

    monkeypatch.setattr(Transmitters, "build", build)
    with pytest.raises(LinkError, match="1 late"):
        bench.nmse()


@pytest.mark.slow
def test_offsets_are_measured_for_as_long_as_a_long_burst_needs(emulate):
    bench = emulate(emulation={"tuning_error": 15}, dimension=100_000, retries=0)
    assert bench.worst_nmse(1) <= -20
