"""The installed libiio on our iiod, and the installed libhackrf on our libusb.

A process chooses its libusb once, so the HackRF's checks run in a child: this file, as a script.
"""

import queue
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, gr

from ota_blocks.core.errors import LinkError
from ota_radios.emulator.fakes.hackrf import FakeHackrf, use_fake_libusb
from ota_radios.emulator.fakes.iiod import FakePluto
from ota_radios.emulator.live_air import LiveAir
from ota_radios.families import hackrf, libraries, pluto
from ota_radios.families.streaming import Sender
from ota_radios.profile import load_profile
from ota_radios.streaming import open_pluto_source

SECONDS = 60
BURST = (0.3 * np.exp(0.5j * np.pi * np.arange(3000)) * np.hanning(3000)).astype(np.complex64)


@contextmanager
def bench(family, role="device", **emulation):
    """Yield one radio's fake, its settings with the fake's address, and its air."""
    profile = load_profile("three-plutos-rtl" if family is pluto else "three-hackrfs-rtl")
    device, *_, base = profile.radios
    if role != "device":
        base = replace(base, model="pluto", address="ip:CHANGE_ME", gain=33)
    profile = replace(
        profile,
        air=replace(profile.air, timeout=SECONDS),
        radios=(device, base),
        emulation=replace(profile.emulation, **emulation),
    )
    air, radio = LiveAir(profile, 0), device if role == "device" else base
    fake = FakePluto(air, [radio]) if family is pluto else FakeHackrf(air, radio)
    if family is hackrf:
        use_fake_libusb([fake.address])
    try:
        yield fake, replace(radio, address=fake.address), air
    finally:
        fake.close()


def started(family, radio, air):
    sender, events = (
        Sender(air.profile, radio, family.Transmitter(air.profile.air, radio)),
        queue.Queue(),
    )
    sender.start(lambda event, _: events.put(event))
    return sender, events


def until_confirmed(sender, events):
    """A busy machine really underruns. Return the burst's place in the DAC's count of samples."""
    deadline = time.monotonic() + SECONDS
    while time.monotonic() < deadline:
        start = round((sender.now() + sender.queued_seconds + 0.02) * 1e6)
        sender.send(start, BURST)
        if events.get(timeout=SECONDS) == "burst_ack":
            return start, sender.underruns
    pytest.fail("no burst was confirmed")


def check_streams(family):
    with bench(family) as (fake, radio, air):
        end, sent = fake.playback.front_end, []
        air.radiate = sent.append
        sender, events = started(family, radio, air)
        marks = []
        while len(marks) < 2 or marks[-1][1] != marks[-2][1]:
            start, underruns = until_confirmed(sender, events)
            samples, place = sent[-1].samples[0], sent[-1].clock * 1e6
            match = np.correlate(np.pad(samples, 3000), BURST) / np.vdot(BURST, BURST)
            marks.append(
                (round(place) + np.argmax(match.real) - start, underruns, match.real.max())
            )
        assert marks[-1][0] == marks[-2][0], "its count is its clock"
        assert marks[-1][2] == pytest.approx(1, abs=0.02)
        settings = end.rf_frequency, end.sample_rate, end.gain, end.has_carrier
        assert settings == (914.75e6, 1e6, radio.gain, True)

        # No time is lost, so that only the radio's own flag can show this one.
        fake.playback.underruns += 1
        until_confirmed(sender, events)
        assert sender.underruns > underruns
        sender.stop()
        sender._thread.join(SECONDS)
        assert not end.has_carrier

        sender.start(lambda event, _: events.put(event))
        until_confirmed(sender, events)
        fake.close()
        sender._thread.join(SECONDS)
        with pytest.raises(LinkError, match=f"at {radio.address}, .*[Cc]heck its .*cable"):
            sender.now()


def check_refusals(family):
    with bench(family, driver_fault="old-firmware") as (fake, radio, air):
        with pytest.raises(LinkError, match="cannot report underruns. Update it"):
            family.Transmitter(air.profile.air, radio)
        assert not fake.playback.front_end.has_carrier
    with bench(family, driver_fault="in-use") as (_, radio, air):
        with pytest.raises(LinkError, match="busy.* Close that program"):
            started(family, radio, air)[0].now()
        if family is hackrf:
            with pytest.raises(LinkError, match="not found.*hackrf_info"):
                hackrf.Transmitter(air.profile.air, replace(radio, address=f"serial={'f' * 16}"))


@pytest.mark.slow
def test_a_pluto_streams_and_is_left_silent():
    check_streams(pluto)


def test_a_pluto_that_cannot_be_used_is_refused_with_the_cure():
    check_refusals(pluto)
    with bench(pluto) as (_, radio, air), socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        absent = replace(radio, address=f"ip:127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(LinkError, match=r"cannot be reached \(Connection refused.* address"):
            pluto.Transmitter(air.profile.air, absent)


def test_a_pluto_receives_at_a_fixed_gain_and_does_not_radiate():
    with bench(pluto, "base-station") as (fake, radio, air):
        ramp = (np.arange(-2000, 2000) / 2048 * (1 - 0.5j)).astype(np.complex64)
        air.next_news = lambda name: {"samples": ramp}
        receiver = pluto.Receiver(air.profile.air, radio)
        receiver.open()
        samples = np.concatenate([receiver.read(5000) for _ in range(4)])
        receiver.close()
    np.testing.assert_allclose(samples[:16_000], np.tile(ramp, 4), atol=2**-11)
    assert (air.receiver.gain, air.receiver.rf_frequency) == (33, 914.75e6)
    assert fake.attributes["OUTPUT altvoltage1 powerdown"] == "1"


def test_a_pluto_source_streams_into_a_flowgraph(wait_until):
    with bench(pluto, "base-station") as (_, radio, air):
        air.next_news = lambda name: {"samples": np.full(4096, 0.25 - 0.5j, np.complex64)}
        profile = replace(air.profile, radios=(air.profile.radios[0], radio))
        source = open_pluto_source(profile, SimpleNamespace(capture=None))
        flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
        flowgraph.connect(source, blocks.head(gr.sizeof_gr_complex, 20_000), sink)
        flowgraph.start()
        wait_until(lambda: len(sink.data()) == 20_000)
        flowgraph.stop()
        flowgraph.wait()
    assert set(sink.data()) == {0.25 - 0.5j}


@pytest.mark.slow
def test_a_hackrf_does_the_same(checkout):
    code = f"import runpy, sys; sys.path[:0] = {[str(checkout), str(checkout / 'hardware')]}; "
    code += f"runpy.run_path({__file__!r}, run_name='__main__')"
    child = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=300
    )
    assert (child.returncode, child.stdout) == (0, "done\n"), child.stderr


def test_the_fake_libusb_is_refused_once_libhackrf_has_the_real_one():
    hackrf.load_libraries()  # which touches no USB
    with pytest.raises(LinkError, match="would search the real USB"):
        use_fake_libusb([])


def test_a_missing_library_is_named_with_its_packages():
    with pytest.raises(
        LinkError, match=r"libnone.so.0 is missing.* apt install a`.* conda-forge b"
    ):
        libraries.load("libnone.so.0", ("a", "b"), {})


if __name__ == "__main__":
    check_refusals(hackrf)
    check_streams(hackrf)
    assert "libhackrf.so" in Path("/proc/self/maps").read_text()
    print("done")
