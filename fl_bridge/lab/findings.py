"""A measurement as text, as JSON, and as the config of the bench's twin in simulation."""

import json
from typing import Any

import numpy as np

from fl_bridge.lab.measure import Measurement
from fl_bridge.lab.phase_noise import LAGS, Fit
from fl_bridge.plots.style import source_title
from ota_blocks.modem.power import decibels
from ota_blocks.selection.carry import BEST_SPREAD

FORMAT_VERSION = 1
TWIN_POWER_LIMIT = 1e-6
"""So low that it always binds, as a radio's full scale does."""


def as_text(measured: Measurement) -> str:
    lines = [f"Measured on {_source(measured)}. Phase noise is in rad² per symbol, ± 95%."]
    for number, device in enumerate(measured.devices):
        lines.append(
            f"Device {number} ({device.radio}): offset {device.offset:+.1f} Hz, SNR "
            f"{decibels(device.snr):.1f} dB, phase noise {_interval(device.own)}"
        )
    lines.append(f"The devices' mean: {_interval(measured.pooled)}")
    if measured.base_station:
        lines.append(
            f"The base station's oscillator: {_interval(measured.base_station)}. This includes "
            "what the devices share. Tracking pilots remove it, so it is not counted above."
        )
    else:
        lines.append("With one device, the base station's oscillator counts as the device's.")
    if measured.is_free:
        lines.append("The radios share no clock. In a room, these figures include its fading.")
    pooled = measured.pooled
    bound = "about" if _is_resolved(pooled) else "at least"
    lines.append(f"Useful frame length: {bound} {_useful_symbols(pooled):,} symbols")
    return "\n".join(lines)


def as_json(measured: Measurement) -> str:
    content = {
        "format_version": FORMAT_VERSION,
        "backend": measured.backend,
        "added_phase_noise": measured.added,
        "useful_symbols": _useful_symbols(measured.pooled),
        "lags": LAGS.tolist(),
        "mean": _figures(measured.pooled),
        "base_station": measured.base_station and _figures(measured.base_station),
        "devices": [
            {"radio": d.radio, "offset_hz": d.offset, "snr_db": decibels(d.snr), **_figures(d.own)}
            for d in measured.devices
        ],
    }
    return json.dumps(content, indent=1) + "\n"


def as_config(measured: Measurement) -> str:
    snr = float(np.mean([device.snr for device in measured.devices]))
    pooled = measured.pooled
    phase_noise = max(pooled.equivalent, 0) * (pooled.phase_noise >= pooled.margin)
    scheme = 'scheme = "energy"  # the bench has no shared clock\n' * measured.is_free
    return f"""# The twin in simulation of a bench, measured on {_source(measured)}.
format_version = 1
devices = {len(measured.devices)}
phase_noise = {phase_noise:.4g}  # measured: {_interval(pooled)}
{scheme}
# The largest symbol is sent at full scale. Over the mean channel it has an SNR of \
{decibels(snr):.1f} dB.
power_limit = {TWIN_POWER_LIMIT:g}
fading_power = 1.0
thermal_noise = {TWIN_POWER_LIMIT / snr:.4g}
frequency_offset = 0.0  # the bench corrects its offsets
"""


def _is_resolved(fit: Fit) -> bool:
    return fit.equivalent > 5 * fit.margin


def _useful_symbols(fit: Fit) -> int:
    """What `--carry auto` would send, at the worse end of the interval if that is wide."""
    variance = max(fit.equivalent, 0) + fit.margin * (not _is_resolved(fit))
    return max(1, int(BEST_SPREAD / variance))


def _interval(fit: Fit) -> str:
    text = f"{fit.phase_noise:.3g} ± {fit.margin:.2g}"
    if fit.phase_noise < fit.margin:
        text += ", about zero"
    return text if fit.is_wiener else f"{text}, but the Wiener model does not fit"


def _figures(fit: Fit) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in fit._asdict().items()}


def _source(measured: Measurement) -> str:
    added = f" with a phase noise of {measured.added:g} added" if measured.added else ""
    return source_title(measured.backend) + added
