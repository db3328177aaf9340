"""Training on benches that run by the wall clock. `make test-realtime` runs these."""

import csv
import os
import signal
import time

import numpy as np
import psutil
import pytest

from ota_radios.profile import shipped_profile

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

    def run(*arguments, **keywords):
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
        chance = 3 * np.sqrt(0.02 / len(rows)) * (MINUTES < 10)
        assert repeats.mean() < 0.02 + chance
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
