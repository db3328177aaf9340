"""Does a bench add up? The steps go from the profile to a known sum, and stop at a failure."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fl_bridge.checkup.finding import FAIL, NOTE, OK, Finding
from fl_bridge.checkup.front_ends import Report, check_front_ends, compression_losses, thermal_snrs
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


def check_bench(
    backend: str, profile: str, reports: list[Report] | None = None, **options: Any
) -> Iterator[Finding]:
    """The figures of each known sum are added to ``reports``."""
    reports = [] if reports is None else reports
    try:
        bench = load_profile(profile)
        yield Finding(
            OK,
            f"Profile {profile}: {bench.devices} devices at {bench.air.frequency / 1e6:g} MHz "
            f"and {bench.air.sample_rate / 1e6:g} MS/s",
        )
        with open_link(backend, profile=profile, permutation="original", **options) as link:
            yield Finding(OK, "The radios are open and locked, and took their settings")
            _send_known_sums(link, 1, reports)
            yield Finding(OK, "The transmitters share one time, and the base station hears them")
            yield _check_level(bench, reports[0])
            if not all(reports[0][f"device{k}_active"] for k in range(bench.devices)):
                yield from _check_devices(bench, reports[0], link.options.threshold)
                return
            _send_known_sums(link, ROUNDS, reports)
            losses = compression_losses(bench, link)
            yield from _check_devices(bench, reports[0], link.options.threshold, losses)
            yield from check_front_ends(bench, reports, losses)
            yield from _check_sums(bench, reports)
    except (InputError, LinkError) as error:
        yield Finding(FAIL, str(error))


def _send_known_sums(link: Link, count: int, reports: list[Report]) -> None:
    rng = np.random.default_rng(len(reports))
    for _ in range(count):
        link.aggregate(rng.standard_normal((link.options.devices, link.options.dimension)))
        reports.append(link.report)


def _check_level(bench: Profile, report: Report) -> Finding:
    peak, name = report["receiver_peak"], bench.receiver.name
    offset = report["offset_hz"] / bench.air.frequency * 1e6
    text = f"Receiver {name}: peaks at {peak:.2f} of full scale, signal {offset:+.2f} ppm off"
    if LOW_PEAK <= peak <= HIGH_PEAK:
        return Finding(OK, text)
    change = 20 * math.log10(BEST_PEAK / peak)
    verb = "Raise" if change > 0 else "Lower"
    return Finding(NOTE, f"{text}. {verb} its gain by {abs(change):.0f} dB.")


def _check_devices(
    bench: Profile, report: Report, threshold: float, losses: Sequence[float] = ()
) -> Iterator[Finding]:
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
        elif losses and losses[device]:  # more gain would only make that worse
            yield Finding(OK, text)
        elif below > WIDE_SPREAD:
            yield Finding(NOTE, f"{text}. It limits the sum: raise its gain by {below:.0f} dB.")
        elif snr < GOOD_SNR <= thermal_snrs(bench, report)[device]:
            yield Finding(OK, f"{text}. Jitter or distortion limits that SNR, and not noise")
        elif snr < GOOD_SNR:
            yield Finding(
                NOTE,
                f"{text}. Training wants {GOOD_SNR} dB: raise its gain by "
                f"{GOOD_SNR + 5 - snr:.0f} dB, and lower the receiver's if that then clips.",
            )
        else:
            yield Finding(OK, text)


def _check_sums(bench: Profile, reports: list[Report]) -> Iterator[Finding]:
    first, *rounds = reports
    last = rounds[-1]
    pace = len(rounds) / max(last["clock_s"] - first["clock_s"], 1e-9)
    lead = 1e3 * last["lead_s"]
    text = f"{pace:.1f} rounds a second on the radios' clocks, with a lead of {lead:.0f} ms"
    yield Finding(OK, text + ('. lead = "auto" may be quicker' if bench.air.lead != "auto" else ""))
    for fault, cure in CURES.items():
        if count := sum(report[f"retries_{fault}"] for report in rounds):
            yield Finding(NOTE, f"{count:.0f} bursts were repeated ({fault}). {cure}")
    nmse = np.median([report["nmse_db"] for report in rounds])
    text = f"{ROUNDS} known sums: median NMSE {nmse:.1f} dB"
    if nmse <= WORST_NMSE:
        yield Finding(OK, text)
        return
    cure = "Raise the devices' gains."
    if min(thermal_snrs(bench, last)) > GOOD_SNR:
        cure = (
            "Noise does not explain that. Unless a note above does, the phases jitter: check the "
            "10 MHz signal's level, and keep cables and antennas still."
        )
    yield Finding(FAIL, f"{text}. It should be below {WORST_NMSE} dB. {cure}")
