"""Gain, delay, frequency and noise of each pilot slot in a burst."""

from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import DELAY_RANGE, PILOTS
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL, interpolate

# A device is heard if its pilots have this SNR per symbol (6 dB).
LEAST_SNR = 4.0
_FROM_MIDDLE = np.arange(PILOTS) - (PILOTS - 1) / 2


class Slots(NamedTuple):
    """One value for each slot."""

    level: Array
    """The complex amplitude at the slot's middle."""
    delay: Array
    """In samples, after the instants at which the slot was expected."""
    frequency: Array
    """In cycles per sample."""
    noise: Array
    """The variance per symbol that the other three leave unexplained."""

    @property
    def snr(self) -> Array:
        return np.abs(self.level) ** 2 / self.noise

    @property
    def are_audible(self) -> Array:
        return self.snr >= LEAST_SNR


def fit_slots(filtered: Array, instants: Array, pilots: Array) -> Slots:
    """Fit the matched filter's output near `instants` to `pilots`, both (..., PILOTS)."""
    nearest = np.rint(instants).astype(np.intp)
    lags = np.arange(-DELAY_RANGE, DELAY_RANGE + 1)
    stripped = filtered[nearest[..., None, :] + lags[:, None]] * pilots[..., None, :]
    # Steps between symbols survive the offset of a device that has a reference of its own.
    delay = lags[np.argmax(np.abs(_correlation(stripped, 1)), axis=-1)]

    def symbols_at(delay: Array) -> Array:
        return interpolate(filtered, instants + delay[..., None]) * pilots

    turn = _turn_per_symbol(symbols_at(delay))
    for _ in range(2):  # a parabola finds the peak well only from near it
        around = symbols_at(np.add.outer([-1, 0, 1], delay))
        before, at, after = np.abs(_turned(around, turn).sum(axis=-1))
        curvature = np.maximum(2 * at - before - after, 1e-20)
        delay = delay + np.clip((after - before) / (2 * curvature), -1, 1)

    symbols = symbols_at(delay)
    turn = _turn_per_symbol(symbols)
    steady = _turned(symbols, turn)
    frequency = turn / (2 * np.pi * SAMPLES_PER_SYMBOL)
    return Slots(steady.mean(axis=-1), delay, frequency, steady.var(axis=-1, ddof=2) + 1e-20)


def _correlation(symbols: Array, lag: int) -> Array:
    return (symbols[..., lag:] * symbols[..., :-lag].conj()).sum(axis=-1)


def _turned(symbols: Array, turn: Array) -> Array:
    return symbols * np.exp(-1j * turn[..., None] * _FROM_MIDDLE)


def _turn_per_symbol(symbols: Array) -> Array:
    """Radians per symbol: a short lag gives the range, and longer ones the precision."""
    turn: Array = np.zeros(symbols.shape[:-1])
    for lag in (1, 8, 2 * PILOTS // 3):
        turn = turn + np.angle(_correlation(symbols, lag) * np.exp(-1j * turn * lag)) / lag
    return turn
