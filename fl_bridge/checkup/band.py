"""What the doctor heard on the air before anything was sent."""

import numpy as np

from fl_bridge.checkup.finding import NOTE, OK, Finding
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.band import FREQUENCIES, Band
from ota_blocks.modem.power import decibels
from ota_blocks.modem.pulse import HALF_BAND, SUBCARRIER
from ota_radios.profile import Profile

# Others may use our band for this share of the time before that is worth a note.
_RARE = 0.01
_BARS, _DECIBELS_PER_BAR = "▁▂▃▄▅▆▇█", 8
_MOST_LISTED = 6


def check_band(bench: Profile, band: Band) -> Finding:
    air = bench.air
    low, high = (air.tuning + FREQUENCIES[[0, -1]] * air.sample_rate) / 1e6
    if not band.levels.any():
        return Finding(OK, f"Nobody else was on the air from {low:.2f} to {high:.2f} MHz")
    bars = "".join(_bar(level) for level in band.levels)
    is_ours = np.abs(FREQUENCIES - SUBCARRIER) < HALF_BAND
    lines = [
        f"Others used our band for {band.ours:.1%} of the time",
        f"{low:7.2f} {bars} {high:.2f} MHz",
        f"{'':7} {''.join(np.where(is_ours, '^', ' ')).rstrip()} ours",
        *_signals(air, band),
    ]
    if any(radio.streams for radio in bench.radios):
        lines.append(
            f"What is steady near {air.tuning / 1e6:.2f} MHz is the devices' own carriers."
        )
    if band.ours < _RARE:
        return Finding(OK, "\n".join(lines))
    return Finding(NOTE, "\n".join([*lines, band.advice(air.frequency, air.sample_rate)]))


def _bar(level: float) -> str:
    return _BARS[int(np.clip(decibels(level) / _DECIBELS_PER_BAR, 0, len(_BARS) - 1))]


def _signals(air: AirOptions, band: Band) -> list[str]:
    """A line for each of the strongest runs of busy frequencies."""
    edges = np.flatnonzero(np.diff(band.levels > 0, prepend=False, append=False))
    runs = [slice(*pair) for pair in edges.reshape(-1, 2)]
    strongest = sorted(runs, key=lambda run: -band.levels[run].max())[:_MOST_LISTED]
    lines = []
    for run in sorted(strongest, key=lambda run: run.start):
        low, high = (air.tuning + FREQUENCIES[run][[0, -1]] * air.sample_rate) / 1e6
        lines.append(
            f"{low:.2f} to {high:.2f} MHz: {decibels(band.levels[run].max()):.0f} dB over the "
            f"noise, {band.duties[run].max():.1%} of the time"
        )
    return lines
