"""Does a bench add up? The steps go from the profile to a known sum, and stop at a failure."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from fl_bridge.checkup.finding import FAIL, NOTE, OK, Finding
from fl_bridge.links import open_link
from fl_bridge.links.link import Link
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.modem.faults import CURES
from ota_radios.profile import Profile, load_profile

ROUNDS = 20
# In dB: the least pilot SNR for training, the widest useful spread, the worst sum that passes.
GOOD_SNR, WIDE_SPREAD, WORST_NMSE = 30, 13, -20
# The receiver's peaks as a fraction of its full scale: too low, best, too high.
LOW_PEAK, BEST_PEAK, HIGH_PEAK = 0.15, 0.5, 0.8

Report = dict[str, float]


def check_bench(backend: str, profile: str, **options: Any) -> Iterator[Finding]:
    try:
        bench = load_profile(profile)
        yield Finding(
            OK,
            f"Profile {profile}: {bench.devices} devices at {bench.air.frequency / 1e6:g} MHz "
            f"and {bench.air.sample_rate / 1e6:g} MS/s",
        )
        with open_link(backend, profile=profile, **options) as link:
            yield Finding(OK, "The radios are open and locked, and took their settings")
            reports = _known_sums(link)
            first = next(reports)
            yield Finding(OK, "The transmitters share one time, and the base station hears them")
            yield _check_level(bench, first)
            devices = list(_check_devices(bench, first, link.options.threshold))
            yield from devices
            if all(finding.verdict != FAIL for finding in devices):
                yield from _check_sums(reports)
    except (InputError, LinkError) as error:
        yield Finding(FAIL, str(error))


def _known_sums(link: Link) -> Iterator[Report]:
    rng = np.random.default_rng(0)
    while True:
        link.aggregate(rng.standard_normal((link.options.devices, link.options.dimension)))
        yield link.report


def _check_level(bench: Profile, report: Report) -> Finding:
    peak, name = report["receiver_peak"], bench.receiver.name
    offset = report["offset_hz"] / bench.air.frequency * 1e6
    text = f"Receiver {name}: peaks at {peak:.2f} of full scale, signal {offset:+.2f} ppm off"
    if LOW_PEAK <= peak <= HIGH_PEAK:
        return Finding(OK, text)
    change = 20 * math.log10(BEST_PEAK / peak)
    verb = "Raise" if change > 0 else "Lower"
    return Finding(NOTE, f"{text}. {verb} its gain by {abs(change):.0f} dB.")


def _check_devices(bench: Profile, report: Report, threshold: float) -> Iterator[Finding]:
    levels = [report[f"device{device}_gain_db"] for device in range(bench.devices)]
    for device, name in enumerate(bench.device_radios):
        snr, delay, offset = (
            report[f"device{device}_{k}"] for k in ("snr_db", "delay", "offset_hz")
        )
        title, below = f"Device {device} ({name})", max(levels) - levels[device]
        text = f"{title}: SNR {snr:.0f} dB, delay {delay:+.2f} samples, own offset {offset:+.1f} Hz"
        if not report[f"device{device}_heard"]:
            yield Finding(
                FAIL, f"{title} is not heard. Check its cable and antenna port, then its gain."
            )
        elif not report[f"device{device}_active"]:
            yield Finding(
                FAIL,
                f"{text}. It is silent, below {threshold:g} of the mean |h|². Raise its gain by "
                f"{below:.0f} dB, or lower the others'.",
            )
        elif below > WIDE_SPREAD:
            yield Finding(NOTE, f"{text}. It limits the sum: raise its gain by {below:.0f} dB.")
        elif snr < GOOD_SNR:
            yield Finding(
                NOTE,
                f"{text}. Training wants {GOOD_SNR} dB: raise its gain by "
                f"{GOOD_SNR + 5 - snr:.0f} dB, and lower the receiver's if that then clips.",
            )
        else:
            yield Finding(OK, text)


def _check_sums(reports: Iterator[Report]) -> Iterator[Finding]:
    began = time.monotonic()
    rounds = [next(reports) for _ in range(ROUNDS)]
    milliseconds = 1e3 * (time.monotonic() - began) / ROUNDS
    for fault, cure in CURES.items():
        if count := sum(report[f"retries_{fault}"] for report in rounds):
            yield Finding(NOTE, f"{count:.0f} bursts were repeated ({fault}). {cure}")
    nmse = np.median([report["nmse_db"] for report in rounds])
    text = f"{ROUNDS} known sums: median NMSE {nmse:.1f} dB, {milliseconds:.0f} ms a round"
    if nmse <= WORST_NMSE:
        yield Finding(OK, text)
    else:
        yield Finding(
            FAIL, f"{text}. It should be below {WORST_NMSE} dB: raise the devices' gains."
        )
