"""What the radios' analogue parts do to the signal, and which gain to change if it matters."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fl_bridge.checkup.finding import NOTE, OK, Finding
from fl_bridge.links.link import Link
from ota_blocks.core.symbols import symbol_count
from ota_blocks.modem.band import Band
from ota_blocks.modem.power import decibels
from ota_blocks.modem.pulse import PILOT_PEAK, SUBCARRIER
from ota_radios.profile import Profile

# In dB, from where each matters: a device's image, the carrier over the strongest device, a leak
# over the weakest, and the gain that an amplifier loses at `amplitude`.
IMAGE, CARRIER, OWN_LEAK, COMPRESSION = -20, -15, -3, 0.3
_HARMLESS_COMPRESSION = 0.1
# In dB: the first pilots of a burst may be so much weaker than the same device's last.
_SLOW_RISE = 0.3
_SMALL_CARRIER = 0.05  # of the receiver's full scale
# Another user that sends for this share of the time is in a typical report.
_OFTEN = 0.3
_SOFT, _RUN = 0.3, 40
# The noise in the image's band, and its peaks as Overhear sees them, over that on a symbol.
_BAND_NOISE, _NOISE_PEAK = 1.35, 5.5

Report = dict[str, float]


def compression_losses(bench: Profile, link: Link) -> list[float]:
    """In dB for each device, or 0 where that is harmless or may be chance."""
    losses = []
    for device in range(bench.devices):
        # Fading can feign some, but not three times in a row.
        loss = min(_compression(bench, link, device) for _ in range(3 if bench.air.free else 1))
        # Four standard deviations of the soft symbols' mean, in dB.
        noise = 10 ** (-thermal_snrs(bench, link.report)[device] / 10)
        chance = 35 * math.sqrt(noise / symbol_count(link.options.dimension)) / _SOFT
        losses.append(loss * (loss > COMPRESSION + chance))
    return losses


def typical_of(reports: Sequence[Report]) -> Report:
    return {key: float(np.median([report[key] for report in reports])) for key in reports[-1]}


def check_front_ends(
    bench: Profile, reports: Sequence[Report], losses: Sequence[float], band: Band
) -> Iterator[Finding]:
    typical = typical_of(reports)
    titles = [f"Device {k} ({name})" for k, name in enumerate(bench.device_radios)]
    noises = [10 ** (-snr / 10) for snr in thermal_snrs(bench, typical)]
    images = [
        decibels(10 ** (typical[f"device{k}_image_db"] / 10) - _BAND_NOISE * noise)
        for k, noise in enumerate(noises)
    ]

    is_image_hidden, is_carrier_hidden = (band.share(f) > _OFTEN for f in (-SUBCARRIER, 0.0))
    is_carrier_hidden &= not any(radio.streams for radio in bench.radios)  # or it is their own
    notes = [] if is_carrier_hidden else list(_of_carrier(bench, typical))
    notes += _of_own_leak(bench, typical, noises)
    if _rises_slowly(bench, reports):
        notes.append(
            f"{titles[0]} is {-typical['rise_db']:.1f} dB weaker at a burst's start than at its "
            f"end, as the radios are slow to switch on. Set padding = {3 * bench.air.padding:g}."
        )
    for title, image, loss, noise in zip(titles, images, losses, noises, strict=True):
        if image > max(IMAGE, decibels(noise)) and not is_image_hidden:
            notes.append(
                f"{title} has a mirror image of {image:.0f} dB, from IQ imbalance. That stays out "
                f"of the sum, but fills the receiver: lower the gain of {bench.receiver.name} if "
                "it clips. If all devices have it, it is the receiver's."
            )
        if loss:
            notes.append(
                f"{title} compresses its peaks by {loss:.1f} dB. Lower its gain by "
                f"{decibels(loss / _HARMLESS_COMPRESSION):.0f} dB. If that changes nothing, lower "
                f"the gain of {bench.receiver.name}."
            )
    yield from (Finding(NOTE, note) for note in notes)
    if not notes and (is_image_hidden or is_carrier_hidden):
        yield Finding(OK, "Front ends: others' signals hide the IQ image or the carrier")
    elif not notes:
        yield Finding(
            OK,
            f"Front ends: IQ image {max(*images, -60):.0f} dB, carrier {typical['carrier_db']:.0f} "
            f"dB, compression below {COMPRESSION} dB",
        )


def _rises_slowly(bench: Profile, reports: Sequence[Report]) -> bool:
    """Fading scatters the figure. A radio that streams never switches on."""
    low, median, high = np.quantile([report["rise_db"] for report in reports], [0.25, 0.5, 0.75])
    chance = 3 * (high - low) / math.sqrt(len(reports))  # three standard errors of the median
    is_streaming = bench.transmitter(bench.device_radios[0]).streams
    return bool(median + chance < -_SLOW_RISE) and not is_streaming


def thermal_snrs(bench: Profile, report: Report) -> list[float]:
    """Each device's, in dB. The pilots' own SNR also counts distortion and phase jitter."""
    pilots = 2 * decibels(bench.air.amplitude) - report["noise_db"]
    return [report[f"device{device}_gain_db"] + pilots for device in range(bench.devices)]


def _compression(bench: Profile, link: Link, device: int) -> float:
    """In dB. The device sends alone, by turns at `amplitude` and softly."""
    exponent = 2 if bench.air.free else 1  # the scheme energy sends a value's root
    gradients = np.zeros((link.options.devices, link.options.dimension))
    is_loud = np.arange(link.options.dimension) // _RUN % 2 == 0
    gradients[device] = np.where(is_loud, 1, _SOFT**exponent)
    gains = link.aggregate(gradients) / gradients[device]
    if not link.report[f"device{device}_active"]:
        return 0.0
    return 2 / exponent * decibels(gains[~is_loud].mean() / gains[is_loud].mean())


def _of_carrier(bench: Profile, report: Report) -> Iterator[str]:
    carrier, strongest = report["carrier_db"], report["receiver_peak"] / PILOT_PEAK
    if carrier > CARRIER and strongest * 10 ** (carrier / 20) > _SMALL_CARRIER:
        yield (
            f"A carrier is at {carrier:+.0f} dB of the strongest device. It stays out of the sum, "
            "but fills the receiver. If it is the devices' LO leakage, raise `amplitude` to "
            "0.55 and lower their gains. If it is the receiver's DC offset, raising the gain of "
            f"{bench.receiver.name} shrinks it."
        )


def _of_own_leak(bench: Profile, report: Report, noises: Sequence[float]) -> Iterator[str]:
    receiver = bench.receiver
    if not (own := [radio.name for radio in bench.transmitters if radio.unit == receiver.unit]):
        return
    if "spare_peak" not in report:
        yield (
            f"Radio {own[0]} may leak into its own receiver, which has no spare side to show it. "
            f"Take the cable off {receiver.name} and check again: its level should fall by 20 dB."
        )
        return
    levels = [10 ** (report[f"device{k}_gain_db"] / 20) for k in range(bench.devices)]
    weakest = min(levels) * bench.air.amplitude
    leak = report["spare_peak"] / weakest - _NOISE_PEAK * math.sqrt(noises[int(np.argmin(levels))])
    if (excess := 2 * decibels(leak / PILOT_PEAK)) > OWN_LEAK:
        yield (
            f"Radio {own[0]} leaks into its own receiver, at {excess:+.0f} dB of the weakest "
            "device, so the sum in part bypasses your cables. Lower its gain by "
            f"{excess - OWN_LEAK + 10:.0f} dB, and take as much attenuation out, as far as the "
            "receiver's largest input power allows."
        )
