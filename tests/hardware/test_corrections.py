"""Each correction is needed: with it turned off, the bench is refused or misses −25 dB."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import uhd

from ota_blocks.blocks import device_source
from ota_blocks.core.errors import LinkError
from ota_blocks.modem import receiver, reception, transmitter
from ota_blocks.modem.tracker import Tracker
from ota_blocks.station import controller
from ota_blocks.station.transmitters import Transmitters
from ota_radios.emulator.imperfections import IMPERFECTIONS
from ota_radios.families import rtl_sdr, usrp


def altered(owner, name, change):
    """Return a patch that passes each result of a function through `change`."""
    real = getattr(owner, name)
    return owner, name, lambda *arguments: change(real(*arguments))


def sending_with(**changes):
    real = transmitter.modulate

    def modulate(*arguments, **given):
        return real(*arguments, **given | {k: change(given[k]) for k, change in changes.items()})

    return transmitter, "modulate", modulate


def tracking(change):
    real = Tracker.update

    def update(self, *arguments):
        real(self, *arguments)
        self.gains = change(self.gains)

    return Tracker, "update", update


def mixing_in_the_fpga():
    real = usrp._set_up

    def set_up(block, profile, radio, request, sleep):
        real(block, profile, radio, uhd.tune_request(request.target_freq), sleep)
        return SimpleNamespace(actual_rf_freq=request.target_freq)

    return usrp, "_set_up", set_up


def first_tracking_pilot_only(result):
    gain, size, drift = result
    return np.full_like(gain, gain[0]), size, drift


OFF = {
    "gain": tracking(lambda h: h / np.abs(h) * np.abs(h).min()),
    "phase": tracking(lambda h: np.abs(h) + 0j),
    "delay": sending_with(delay=lambda _: 0),
    "fraction of the delay": sending_with(delay=round),
    "own offset within a burst": sending_with(offset=lambda _: 0),
    "own offset between bursts": altered(Tracker, "turns_until", lambda turns: 0 * turns),
    "synthesiser's rounding": sending_with(shift=lambda _: 0),
    "phase of the shift": (
        device_source,
        "start_phasors",
        lambda turns, *_: transmitter.start_phasors(turns, 0, 0),
    ),
    "mixer's restart": mixing_in_the_fpga(),
    "clocks": (Transmitters, "align_clocks", lambda self: None),
    "common scale": altered(controller, "largest_scale", lambda scale: 3 * scale),
    "receiver's offset": altered(reception, "find_burst", lambda seen: seen._replace(offset=0.0)),
    "receiver's sample clock": (reception, "clock_error", lambda *_: 0.0),
    "receiver's drift": altered(receiver, "_follow_tracking_pilots", first_tracking_pilot_only),
}
# The first round is refused as incoherent, but for these.
FAULTS = {
    "common scale": "exceed the radio's full scale",
    "receiver's sample clock": "1 lost_samples",
}
WRONG_SUM = ("clocks", "receiver's drift")
# A frame of 20 ms, so that what builds up within a burst shows.
HARD = {
    "name": "four-usrps-rtl",
    "emulation": {"tuning_error": 15, "phase_jitter": 0},
    "air": {"lead": 0.1, "share_tolerance": 0.1},
    "dimension": 8000,
    "seed": 1,
}


@pytest.fixture(autouse=True)
def noisy_dongle(monkeypatch):
    noisy = IMPERFECTIONS[rtl_sdr.FAMILY]._replace(phase_noise=0.8)
    monkeypatch.setitem(IMPERFECTIONS, rtl_sdr.FAMILY, noisy)


@pytest.mark.slow
def test_with_all_corrections_this_bench_adds_up(emulate):
    assert emulate(**HARD, retries=0).worst_nmse(5) <= -25


@pytest.mark.slow
@pytest.mark.parametrize("correction", OFF)
def test_without_one_correction_it_does_not(emulate, monkeypatch, correction):
    monkeypatch.setattr(*OFF[correction])
    radios = emulate(**HARD, retries=0)
    if correction in WRONG_SUM:
        assert radios.worst_nmse(5) > -25
    else:
        with pytest.raises(LinkError, match=FAULTS.get(correction, "not applied.*1 incoherent")):
            radios.nmse()
