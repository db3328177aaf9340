"""Training on benches that run by the wall clock. `make test-realtime` runs these."""

import csv
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
import tomli_w

from ota_radios.emulator.fakes.hackrf import ports_of
from ota_radios.emulator.fakes.libraries import build
from ota_radios.profile import load_profile, shipped_profile
from ota_radios.real_time import LiveBench

pytestmark = [pytest.mark.realtime, pytest.mark.slow]

MINUTES = float(os.environ.get("OTA_FL_TEST_MINUTES", 1))
FOURTH_DEVICE = """[[radio]]
name = "tx3"
role = "device"
model = "b200"
address = "serial=CHANGE_ME_3"
gain = 60
"""
THROUGH_RTL_TCP = [(FOURTH_DEVICE, ""), ('= "rtl=0"', '= "rtl_tcp=127.0.0.1:1234"')]


def in_real_time(folder, name, edits=()):
    text = shipped_profile(name).read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (path := folder / "bench.toml").write_text(f"{text}real_time = true\n")
    return path


@pytest.fixture
def train(spawn, data_dir, tmp_path, wait_until, has_ended):
    """Train for MINUTES, and judge the repeats and the memory. Return the rounds a second."""

    def run(*arguments, most_repeats=0.02, **keywords):
        out = tmp_path / "run"
        with (tmp_path / "printed").open("w") as printed:
            own = "--data-dir", data_dir, "--epochs", 10_000, "--out", out
            process = spawn("run", *arguments, *own, stdout=printed, **keywords)
        wait_until(lambda: process.poll() is not None or (out / "rounds.csv").exists())
        megabytes = []
        for _ in range(20):
            time.sleep(3 * MINUTES)
            assert process.poll() is None, (tmp_path / "printed").read_text()[-2000:]
            children = psutil.Process(process.pid).children(recursive=True)
            megabytes.append(sum(child.memory_info().rss for child in children) / 1e6)
        process.send_signal(signal.SIGINT)
        process.wait(60)
        wait_until(lambda: all(map(has_ended, children)), 10)

        with (out / "rounds.csv").open() as file:
            rows = list(csv.DictReader(file))
        repeats, clock = (np.array([float(r[key]) for r in rows]) for key in ("retries", "clock_s"))
        pace = (len(rows) - 1) / (clock[-1] - clock[0])
        early, late = np.median(megabytes[3:8]), np.median(megabytes[-5:])
        print(
            f"\n{len(rows)} rounds, {pace:.1f} a second, {repeats.mean():.4f} repeats a round, "
            f"{early:.0f} and then {late:.0f} MB"
        )
        # Three standard errors, which a run of ten minutes is not granted.
        chance = 3 * np.sqrt(most_repeats / len(rows)) * (MINUTES < 10)
        assert repeats.mean() < most_repeats + chance
        assert late < 1.05 * early
        return pace

    return run


@pytest.mark.parametrize(
    ("name", "edits", "scheme"),
    [
        ("four-usrps", [], "coherent"),
        ("four-usrps-free", [], "energy"),
        ("four-usrps-rtl-free", THROUGH_RTL_TCP, "energy"),
    ],
    ids=["cabled", "free", "rtl_tcp"],
)
def test_three_usrps_train_with_few_repeats_and_flat_memory(train, tmp_path, name, edits, scheme):
    profile = in_real_time(tmp_path, name, edits)
    assert train("--backend", "emulated", "--profile", profile, "--scheme", scheme) > 2


PLUTO = {"model": "pluto", "address": "ip:CHANGE_ME_1", "gain": -20}
HACKRF = {"model": "hackrf", "address": "serial=CHANGE_ME", "gain": 20}
PLUTO_BASE = {"model": "pluto", "address": "ip:CHANGE_ME_9"}
# It loads libhackrf, which touches no USB, and finds whose libusb_init that would call.
FINDS_THE_FAKE = """import ctypes, sys
ctypes.CDLL("libhackrf.so.0")
ours, used = (ctypes.CDLL(name).libusb_init for name in (sys.argv[1], None))
assert ctypes.cast(ours, ctypes.c_void_p).value == ctypes.cast(used, ctypes.c_void_p).value"""


@pytest.fixture
def fakes(tmp_path):
    """Start a Pluto, a second device and a receiver, which `--backend radios` can open."""
    benches, interval = [], sys.getswitchinterval()

    def start(second, receiver=None):
        profile = load_profile("three-plutos-rtl")
        first, other, _, base = profile.radios
        radios = first, replace(other, **second), replace(base, **receiver or {})
        bench = LiveBench(replace(profile, radios=radios), 0, 2**20)
        benches.append(bench)
        bench.start()
        values = profile.as_dict() | {"format_version": 1, "emulation": {}, "network": {}}
        values["radio"] = [r.as_dict() | {"address": bench.addresses[r.name]} for r in radios]
        (path := tmp_path / "bench.toml").write_text(tomli_w.dumps(values))
        usb = build("libusb", tmp_path)
        ports = ports_of(a for a in bench.addresses.values() if a.startswith("serial"))
        environment = os.environ | {"LD_PRELOAD": str(usb), "FAKE_HACKRF_PORTS": ports}
        subprocess.run([sys.executable, "-c", FINDS_THE_FAKE, usb], env=environment, check=True)
        arguments = "--backend", "radios", "--profile", path, "--scheme", "energy"
        return bench, arguments, environment

    yield start
    sys.setswitchinterval(interval)
    for bench in benches:
        bench.stop()
        bench.wait()


def radiating(bench):
    return [name for name, (end,) in bench.air.front_ends.items() if end.has_carrier]


@pytest.mark.parametrize(
    ("second", "receiver"),
    [(PLUTO, None), (HACKRF, None), (PLUTO, PLUTO_BASE)],
    ids=["plutos", "hackrf", "pluto_base"],
)
def test_cheap_radios_train_through_their_real_drivers(train, fakes, second, receiver):
    bench, arguments, environment = fakes(second, receiver)
    assert train(*arguments, most_repeats=0.05, env=environment) > 2
    assert radiating(bench) == []


@pytest.mark.parametrize("end", ["run killed", "flowgraph ended", "tx0 gone", "tx1 gone"])
def test_no_radio_is_left_radiating(fakes, spawn, data_dir, tmp_path, wait_until, end):
    bench, arguments, environment = fakes(HACKRF)
    own = "--data-dir", data_dir, "--epochs", 1000, "--out", tmp_path / "run"
    run = spawn("run", *arguments, *own, env=environment)
    wait_until(lambda: (tmp_path / "run" / "rounds.csv").exists())
    assert radiating(bench) == ["tx0", "tx1"]
    gone = [name for name in bench.fakes if name in end]
    if gone:
        bench.fakes[gone[0]].close()
    elif end == "run killed":
        run.kill()
    else:
        children = psutil.Process(run.pid).children()
        next(child for child in children if "ota_radios.flowgraph" in child.cmdline()).terminate()
    printed = run.communicate(timeout=30)[0]
    wait_until(lambda: radiating(bench) == gone, 5)
    assert "Traceback" not in printed
    assert all(f"radio {name}: at " in printed for name in gone), printed
