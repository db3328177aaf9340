"""Does a bench with a shared clock add up?"""

from collections.abc import Iterator, Sequence

import numpy as np

from fl_bridge.checkup.finding import FAIL, NOTE, OK, Finding
from fl_bridge.checkup.front_ends import Report, check_front_ends, compression_losses, thermal_snrs
from fl_bridge.checkup.rounds import check_level, check_pace
from fl_bridge.links.link import Link
from ota_blocks.modem.band import Band
from ota_radios.profile import Profile

ROUNDS = 20
# In dB: the least pilot SNR for training, the widest useful spread, the worst sum that passes.
GOOD_SNR, WIDE_SPREAD, WORST_NMSE = 30, 13, -20
PEAKS = 0.15, 0.5, 0.8


def check_cabled_bench(
    bench: Profile, link: Link, band: Band, reports: list[Report]
) -> Iterator[Finding]:
    _send_known_sums(link, 1, reports)
    yield Finding(OK, "The transmitters share one time, and the base station hears them")
    yield check_level(bench, reports[0], PEAKS)
    if not all(reports[0][f"device{k}_active"] for k in range(bench.devices)):
        yield from _check_devices(bench, reports[0], link.options.threshold)
        return
    _send_known_sums(link, ROUNDS, reports)
    losses = compression_losses(bench, link)
    yield from _check_devices(bench, reports[0], link.options.threshold, losses)
    yield from check_front_ends(bench, reports, losses, band)
    yield from check_pace(bench, reports)
    yield from _check_sums(bench, reports)


def _send_known_sums(link: Link, count: int, reports: list[Report]) -> None:
    rng = np.random.default_rng(len(reports))
    for _ in range(count):
        link.aggregate(rng.standard_normal((link.options.devices, link.options.dimension)))
        reports.append(link.report)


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
            yield Finding(OK, f"{text}. Jitter, distortion or another user limits that SNR")
        elif snr < GOOD_SNR:
            yield Finding(
                NOTE,
                f"{text}. Training wants {GOOD_SNR} dB: raise its gain by "
                f"{GOOD_SNR + 5 - snr:.0f} dB, and lower the receiver's if that then clips.",
            )
        else:
            yield Finding(OK, text)


def _check_sums(bench: Profile, reports: list[Report]) -> Iterator[Finding]:
    _, *rounds = reports
    nmse = np.median([report["nmse_db"] for report in rounds])
    text = f"{ROUNDS} known sums: median NMSE {nmse:.1f} dB"
    if nmse <= WORST_NMSE:
        yield Finding(OK, text)
        return
    cure = "Raise the devices' gains."
    if min(thermal_snrs(bench, rounds[-1])) > GOOD_SNR:
        cure = (
            "Noise does not explain that. Unless a note above does, the phases jitter: check the "
            "10 MHz signal's level, and keep cables and antennas still."
        )
    yield Finding(FAIL, f"{text}. It should be below {WORST_NMSE} dB. {cure}")
