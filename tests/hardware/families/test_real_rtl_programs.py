"""The installed rtl_tcp and gr-osmosdr, on a fake librtlsdr that plays the emulated air.

Neither may run on the real library, which searches USB. A process chooses its library once, so
gr-osmosdr's rounds run in a child: this file, as a script.
"""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

import numpy as np
import psutil
import pytest

from ota_blocks.core.errors import LinkError
from ota_radios.emulator.fakes.libraries import build, libraries_of, require_fake
from ota_radios.emulator.stand_ins import STAND_INS
from ota_radios.families.rtl_sdr import FAMILY

osmosdr = pytest.importorskip("osmosdr", reason="it is optional, and conda's route has none")

HERE = Path(__file__).parent
PROFILE = "four-usrps-rtl"
SETTINGS = {"frequency": 914_750_000, "sample_rate": 1_000_000, "manual_gain": 1, "digital_agc": 0}
RTL_TCP_SETTINGS = SETTINGS | {"gain": 200, "buffer_bytes": 262_144}
OSMOSDR_SETTINGS = SETTINGS | {"gain": 197, "buffer_bytes": 16_384}  # the tuner's nearest step
WORST_NMSE = -24
SECONDS = 60


class UnsafeError(Exception):
    """Going on could search for a real radio."""


def start_rtl_tcp(spawn, port, environment, fake):
    program = shutil.which("rtl_tcp")
    assert program, "rtl_tcp is missing: run make setup"
    require_fake(libraries_of(program, environment), fake)
    return spawn("-a", "127.0.0.1", "-p", port, program=[program], env=environment, stdout=None)


def guarded(make_source, fake):
    def make(arguments):
        require_fake(Path("/proc/self/maps").read_text(), fake)
        if not re.fullmatch(r"(numchan=1 )?rtl=0(,buf\w+=\d+)*", arguments):
            raise UnsafeError(f"gr-osmosdr may search for radios when given {arguments!r}")
        return make_source(arguments)

    return make


def use_real_driver(patch, address, silent_samples, on_port):
    """Have a bench open its dongle as a real one. `on_port` is told where the air is served."""
    stand_in, servers = STAND_INS[FAMILY], []

    def driver(radios):
        ((radio, hardware),) = radios.items()
        if radio.address != address:
            raise UnsafeError(f"the dongle is at {radio.address}, not at {address}")
        # The programs pass on whole buffers only, so silence has to push a burst's end through.
        silence = hardware.silence()
        silence["samples"] = np.resize(silence["samples"], silent_samples)
        hardware.silence = lambda: silence
        servers.append(stand_in(radios))
        on_port(servers[-1].address[1])

    patch.setitem(STAND_INS, FAMILY, driver)


def await_settings(radios, log, expected):
    """Nothing confirms a setting, and the emulated air does not wait for one as a lead does."""
    deadline = time.monotonic() + SECONDS
    while True:
        lines = re.findall(r"(\w+) (\d+)\n", Path(log).read_text())
        arrived = {name: int(value) for name, value in lines}
        if arrived == expected and radios.air.receiver.gain:
            return
        assert time.monotonic() < deadline, f"the library got {arrived}, not {expected}"
        time.sleep(0.02)


def median_nmse(radios):
    return float(np.median([radios.nmse() for _ in range(5)]))


@pytest.fixture(scope="session")
def fake(tmp_path_factory):
    return build("librtlsdr", tmp_path_factory.mktemp("fake"))


@pytest.fixture
def environment(fake, checkout, tmp_path):
    return os.environ | {
        "LD_LIBRARY_PATH": str(fake.parent),
        "PYTHONPATH": f"{checkout}:{checkout / 'hardware'}",
        "FAKE_RTL_LOG": str(tmp_path / "settings"),
    }


@pytest.fixture
def behind_rtl_tcp(
    spawn, emulate, environment, fake, free_endpoint, monkeypatch, tmp_path, wait_until
):
    """Return an emulated bench, and the rtl_tcp that it listens through."""
    port, started = int(free_endpoint.rpartition(":")[2]), []
    address, profile = f"rtl_tcp=127.0.0.1:{port}", tmp_path / "profile.toml"
    shipped = files("ota_radios") / "profiles" / f"{PROFILE}.toml"
    profile.write_text(shipped.read_text().replace('"rtl=0"', f'"{address}"'))

    def listening(server):
        assert server.poll() is None, "rtl_tcp has ended"
        sockets = psutil.net_connections("tcp")
        return [s.laddr for s in sockets if (s.pid, s.status) == (server.pid, psutil.CONN_LISTEN)]

    def start(air_port):
        server = start_rtl_tcp(spawn, port, environment | {"FAKE_RTL_PORT": str(air_port)}, fake)
        started.append(server)
        assert wait_until(lambda: listening(server), SECONDS) == [("127.0.0.1", port)]
        require_fake(Path(f"/proc/{server.pid}/maps").read_text(), fake)

    use_real_driver(monkeypatch, address, RTL_TCP_SETTINGS["buffer_bytes"] // 2, start)
    radios = emulate(str(profile))
    await_settings(radios, environment["FAKE_RTL_LOG"], RTL_TCP_SETTINGS)
    return radios, *started


@pytest.fixture
def through_osmosdr(spawn, environment, fake):
    """Run `osmosdr_rounds`. Return its result, and what the child wrote to stderr."""

    def run(**variables):
        keywords = {"env": environment | variables, "stderr": subprocess.PIPE}
        child = spawn(__file__, fake, program=[sys.executable], **keywords)
        out, err = child.communicate(timeout=3 * SECONDS)
        assert child.returncode == 0, err
        return json.loads(out.splitlines()[-1]), err

    return run


def osmosdr_rounds(fake):
    require_fake(Path("/proc/self/maps").read_text(), fake)
    emulated = runpy.run_path(str(HERE.parent / "conftest.py"))["Emulated"]
    with pytest.MonkeyPatch.context() as patch, ExitStack() as stack:
        patch.setattr(osmosdr, "source", guarded(osmosdr.source, fake))
        # It holds back until three buffers are queued.
        silent_samples = 4 * OSMOSDR_SETTINGS["buffer_bytes"] // 2
        use_real_driver(
            patch, "rtl=0", silent_samples, lambda port: patch.setenv("FAKE_RTL_PORT", str(port))
        )
        try:
            radios = emulated(stack, PROFILE)
        except LinkError as error:
            return {"error": str(error)}
        await_settings(radios, os.environ["FAKE_RTL_LOG"], OSMOSDR_SETTINGS)
        return {"nmse": median_nmse(radios)}


@pytest.mark.slow
def test_rtl_tcp_sets_the_dongle_up_and_rounds_add_up(behind_rtl_tcp):
    radios, _ = behind_rtl_tcp
    assert median_nmse(radios) <= WORST_NMSE


def test_a_run_is_told_when_rtl_tcp_is_killed(behind_rtl_tcp):
    radios, server = behind_rtl_tcp
    server.kill()
    server.wait(SECONDS)
    with pytest.raises(LinkError, match=r"rtl_tcp at .* closed the connection"):
        radios.nmse()


@pytest.mark.slow
def test_osmosdr_sets_the_dongle_up_and_rounds_add_up(through_osmosdr):
    result, err = through_osmosdr()
    assert "error" not in result, err
    assert result["nmse"] <= WORST_NMSE


@pytest.mark.slow
def test_a_dongle_that_osmosdr_cannot_claim_is_named(through_osmosdr):
    result, err = through_osmosdr(FAKE_RTL_BUSY="1")
    assert "usb_claim_interface error -6" in err
    assert result["error"].startswith("radio base (rtl=0): Failed to open rtlsdr device")


def never(*arguments, **_):
    pytest.fail(f"the guard let {arguments} through")


def test_rtl_tcp_is_not_started_without_the_fake(environment, fake):
    del environment["LD_LIBRARY_PATH"]
    with pytest.raises(LinkError, match=r"librtlsdr\.so.*not the fake"):
        start_rtl_tcp(never, 0, environment, fake)


def test_no_osmosdr_source_is_made_without_the_fake(fake):
    with pytest.raises(LinkError, match=r"librtlsdr\.so.*not the fake"):
        guarded(never, fake)("rtl=0")


@pytest.mark.parametrize("arguments", ["", "numchan=1", "rlt=0", "rtl=0 uhd", "rtl=0,uhd"])
def test_no_osmosdr_source_is_made_for_another_device(arguments):
    loaded = re.search(r"/\S*/librtlsdr\.so\S*", Path("/proc/self/maps").read_text())[0]
    with pytest.raises(UnsafeError, match="may search for radios"):
        guarded(never, Path(loaded))(arguments)


if __name__ == "__main__":
    print(json.dumps(osmosdr_rounds(Path(sys.argv[1]))))
