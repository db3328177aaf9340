"""Does a bench with no shared clock give each device its weight? NMSE says nothing of that."""

from collections.abc import Iterator

import numpy as np

from fl_bridge.checkup.finding import FAIL, NOTE, OK, Finding
from fl_bridge.checkup.front_ends import Report, check_front_ends, compression_losses, typical_of
from fl_bridge.checkup.rounds import check_level, check_pace
from fl_bridge.checkup.streams import check_levels
from fl_bridge.links.link import Link
from ota_blocks.core.arrays import Array
from ota_blocks.modem.band import Band
from ota_blocks.modem.power import decibels
from ota_radios.profile import Profile

ROUNDS = 96
# A device's mean pilot SNR in dB, below which its fades cost it many rounds.
GOOD_SNR = 20
# The fading's peaks need room above the usual ones.
PEAKS = 0.08, 0.2, 0.4
# How far a weight may be off after so few rounds, and how far from what the pilots showed.
MOST_WEIGHT_ERROR, MOST_MISMATCH = 0.35, 0.15
_BARS, _STEPS = "▁▂▃▄▅▆▇█", 24


def check_free_bench(
    bench: Profile, link: Link, band: Band, reports: list[Report]
) -> Iterator[Finding]:
    # Each element is one device's alone, so the estimate shows every device's weight.
    owners = np.arange(link.options.dimension) % bench.devices
    gradients = owners == np.arange(bench.devices)[:, None]
    total = np.zeros(link.options.dimension)
    for _ in range(ROUNDS):
        total += link.aggregate(1.0 * gradients)
        reports.append(link.report)
    weights = bench.devices * gradients @ total / gradients.sum(axis=1) / ROUNDS
    yield Finding(OK, "The transmitters share no clock, so use a scheme such as energy")
    yield check_level(bench, typical_of(reports), PEAKS)

    losses = compression_losses(bench, link)
    findings = [_check_device(bench, reports, k, losses[k]) for k in range(bench.devices)]
    yield from findings
    if all(finding.verdict != FAIL for finding in findings):
        yield from check_levels(bench, reports)
        yield from check_front_ends(bench, reports, losses, band)
        yield from check_pace(bench, reports)
        yield _check_weights(weights, reports)


def _figure(reports: list[Report], device: int, name: str) -> Array:
    return np.array([report[f"device{device}_{name}"] for report in reports])


def _check_device(bench: Profile, reports: list[Report], device: int, loss: float) -> Finding:
    title = f"Device {device} ({bench.device_radios[device]})"
    heard = _figure(reports, device, "heard") == 1
    if not heard.any():
        return Finding(
            FAIL,
            f"{title} is not heard. Check its antenna and port, then its gain. A far stronger "
            "device can drown it, and its carrier must be within "
            f"{bench.air.sample_rate / 1e4:.0f} kHz of the receiver's.",
        )
    ppm, timing = (_figure(reports, device, name)[heard] for name in ("ppm", "delay"))
    snrs = 10 ** (_figure(reports, device, "snr_db") / 10)
    powers = heard * 10 ** (_figure(reports, device, "gain_db") / 10)
    snr, fades = decibels(snrs.mean()), np.array([*map(decibels, powers / powers[heard].mean())])
    text = (
        f"{title}: mean SNR {snr:.0f} dB, heard in {heard.mean():.0%} of the rounds\n"
        f"clock  {_bars(ppm, 0.1)} {ppm[0]:+.2f} to {ppm[-1]:+.2f} ppm from the devices' mean\n"
        f"timing {_bars(timing, 1)} {np.sqrt(np.mean(timing**2)):.2f} samples rms\n"
        f"power  {_bars(np.maximum(fades, -30), 10)} {fades[heard].min():+.0f} to "
        f"{fades.max():+.0f} dB from its mean"
    )
    if snr < GOOD_SNR and not loss:
        advice = (
            f"It lacks {GOOD_SNR + 10 - snr:.0f} dB. Raise its gain or move it nearer, or lower "
            "the strongest device's gain and raise the receiver's."
        )
        return Finding(NOTE, f"{text}\n{advice}")
    return Finding(OK, text)


def _bars(values: Array, least_range: float) -> str:
    """A small chart of the values over time, in one line."""
    means = np.array([part.mean() for part in np.array_split(values, min(_STEPS, len(values)))])
    middle, span = (means.max() + means.min()) / 2, max(np.ptp(means), least_range)
    return "".join(_BARS[round(((mean - middle) / span + 0.5) * 7)] for mean in means)


def _check_weights(weights: Array, reports: list[Report]) -> Finding:
    shown = np.array([_figure(reports, k, "weight").mean() for k in range(len(weights))])
    listed = ", ".join(f"{weight:.2f}" for weight in weights)
    text = f"{ROUNDS} known sums: the devices had {listed} of their due weights"
    if np.abs(weights - 1).max() > MOST_WEIGHT_ERROR:
        return Finding(
            FAIL, f"{text}. Raise the gain of device {np.argmin(weights)}, or move it nearer."
        )
    if np.abs(weights - shown).max() > MOST_MISMATCH:
        return Finding(
            FAIL,
            f"{text}, which is not what their pilots showed. Mend what is noted above, and look "
            "for another transmitter on this frequency.",
        )
    return Finding(OK, text)
