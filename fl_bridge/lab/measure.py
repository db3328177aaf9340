"""Measuring a bench's oscillators, and a trace of its channels.

Each device sends known symbols in turns with a partner on another radio. What their phases do
together is the base station's, and the rest of a device's is its own.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fl_bridge.lab.phase_noise import STRIDE, Fit, covariance_by_lag, fit_wiener, steps
from fl_bridge.links.link import Link
from fl_bridge.links.radio import open_radio_link
from ota_blocks.channels.trace import FORMAT_VERSION
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError
from ota_blocks.core.symbols import from_symbols, to_symbols
from ota_blocks.modem.faults import CURES
from ota_radios.profile import Profile

SYMBOLS = 4096
BURSTS = 40
_MOST_TRIES, _STRETCH, _NOISIER = 10, 64, 5.0


@dataclass(frozen=True)
class Device:
    radio: str
    offset: float
    """Hz above the base station."""
    snr: float
    """Of its pilots, per symbol, as a ratio."""
    own: Fit


@dataclass(frozen=True)
class Measurement:
    backend: str
    added: float
    """The phase noise that the transmitters added digitally."""
    devices: list[Device]
    pooled: Fit
    """Of the mean over the devices."""
    base_station: Fit | None
    """With one device it cannot be told apart, and counts as the device's."""
    is_free: bool
    trace: dict[str, Array]
    """The arrays of its file."""


def measure(
    backend: str, profile: Profile, keywords: dict[str, Any], trace_rounds: int
) -> Measurement:
    radios = profile.device_radios
    reports: list[dict[str, float]] = []
    own: list[Array] = []
    common: list[Array] = []
    with open_radio_link(backend, keywords | {"dimension": 2 * SYMBOLS}, probe=True) as link:
        for device in range(len(radios)):
            first, second = _phase_steps(link, device, _partner(device, radios), reports)
            common.append(covariance_by_lag(first, second) * (len(radios) > 1))
            own.append(covariance_by_lag(first, first) - common[-1])
        trace = _trace(link, trace_rounds)

    def mean(device: int, figure: str) -> float:
        return float(np.mean([report[f"device{device}_{figure}"] for report in reports]))

    devices = [
        Device(radio, mean(k, "offset_hz"), mean(k, "snr"), fit_wiener(own[k], SYMBOLS))
        for k, radio in enumerate(radios)
    ]
    pooled, shared = (fit_wiener(np.mean(each, axis=0), SYMBOLS) for each in (own, common))
    added = link.options.phase_noise
    of_the_station = shared if len(radios) > 1 else None
    return Measurement(backend, added, devices, pooled, of_the_station, profile.air.free, trace)


def _trace(link: Link, rounds: int) -> dict[str, Array]:
    """Sound again and again. The gains get a mean power of 1 over the devices, as the twin has."""
    devices, reports = range(link.options.devices), []
    for _ in range(rounds):
        link.aggregate(np.zeros((len(devices), link.options.dimension), np.float32))
        reports.append(link.report)
    powers, phases = (
        np.array([[report[f"device{k}_{figure}"] for k in devices] for report in reports])
        for figure in ("power", "phase")
    )
    seconds = np.array([report["clock_s"] for report in reports])
    return {
        "h": (np.sqrt(powers / powers.mean()) * np.exp(1j * phases)).astype(np.complex64),
        "seconds": seconds - seconds[0],
        "backend": np.array(link.backend),
        "format_version": np.array(FORMAT_VERSION),
    }


def _partner(device: int, radios: list[str]) -> int:
    """Two channels of one radio share an oscillator, so another radio's device comes first."""
    others = np.roll(np.arange(len(radios)), -device - 1)
    return int(min(others, key=lambda other: radios[other] == radios[device]))


def _phase_steps(link: Link, device: int, partner: int, reports: list[dict[str, float]]) -> Array:
    """Return the (2, BURSTS, n) steps of a device's phase and its partner's."""
    rng = np.random.default_rng(device)
    phasors = []
    for _ in range(_MOST_TRIES * BURSTS):
        known = 1j ** rng.integers(4, size=SYMBOLS)
        sent = np.zeros((link.options.devices, SYMBOLS), np.complex64)
        sent[device, 0::STRIDE], sent[partner, 1::STRIDE] = known[0::STRIDE], known[1::STRIDE]
        arrived = to_symbols(link.aggregate(from_symbols(sent, 2 * SYMBOLS)))
        if not _was_hit(found := (arrived / known).reshape(-1, STRIDE).T):
            phasors.append(found)
            reports.append(link.report)
        if len(phasors) == BURSTS:
            return steps(np.stack(phasors, axis=1))
    raise LinkError(f"most bursts were hit, so nothing was measured. {CURES['interference']}")


def _was_hit(phasors: Array) -> bool:
    """A probe has no blanks. Another user's packet shows as a stretch that is far noisier."""
    changes = np.abs(np.diff(phasors, prepend=phasors[:, :1])) ** 2
    noises = changes.reshape(len(phasors), -1, _STRETCH).mean(axis=(0, 2))
    return bool(noises.max() > _NOISIER * np.quantile(noises, 0.25))
