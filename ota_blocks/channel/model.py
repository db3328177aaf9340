"""The paper's fading, Wiener phase noise, superposition and thermal noise."""

from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Need, option
from ota_blocks.core.randomness import Rounds, complex_normal_of, generator, phasors
from ota_blocks.core.values import Real, RealOrList


def fading(seed: int, rounds: Rounds, devices: int, blocks: int, fading_power: float) -> Array:
    """Return (K, blocks) gains h ~ CN(0, σh²). Device k's do not depend on K."""
    return complex_normal_of(seed, rounds, "fading", (devices, blocks), fading_power)


def with_csi_error(
    known: Array, seed: int, round_number: int, variance: float, path_gains: Array | None = None
) -> Array:
    """Return the true gains h = ĥ + e, with e ~ CN(0, variance) independent of the known ĥ.

    The error has each device's path gain too.
    """
    if not variance:
        return known
    errors = complex_normal_of(seed, round_number, "csi", known.shape, variance)
    if path_gains is not None:
        errors *= np.sqrt(path_gains).reshape(-1, *[1] * (known.ndim - 1))
    return known + errors


def wiener_phase(seed: int, rounds: Rounds, devices: int, ages: Array, variance: float) -> Array:
    """Return float32 (K, S) phases in rad: φ_s = φ_s−1 + N(0, σe²), and 0 where the age is 0."""
    by_round = (len(rounds),) if isinstance(rounds, range) else ()
    shape = (*by_round, devices, len(ages))
    if not variance:
        return np.zeros(shape, np.float32)
    # Two devices walk as the two parts of one complex number, which halves the cumulative sum.
    pairs = complex_normal_of(seed, rounds, "phase", (-(-devices // 2), len(ages)), 2 * variance)
    pairs[..., 0] = 0
    pairs.cumsum(axis=-1, out=pairs)
    phase = np.empty(shape, np.float32)
    phase[..., 0::2, :] = pairs.real
    phase[..., 1::2, :] = pairs.imag[..., : devices // 2, :]
    if ages[-1] != len(ages) - 1:
        phase -= phase[..., np.arange(len(ages)) - ages]
    return phase


def coherence(ages: Array, phase_noise: float) -> Array:
    """c_s = E[exp(jφ_s)] = exp(−s σe²/2), s symbols after the channel was measured."""
    return np.exp(-ages * phase_noise / 2)


def offset_phase(
    seed: int, devices: int, ages: Array, frequency_offset: float | tuple[float, ...]
) -> Array:
    """Return float32 (K, S) phases 2π f_k s, for offsets f_k in cycles per symbol.

    A single number is the standard deviation with which the offsets are drawn, once per seed.
    """
    offsets = np.asarray(frequency_offset)
    if offsets.ndim == 0:
        offsets = offsets * generator(seed, 0, "offset").standard_normal(devices)
    return (2 * np.pi * (np.outer(offsets, ages) % 1)).astype(np.float32)


def offset_coherence(ages: Array, frequency_offset: float | tuple[float, ...]) -> Array:
    """Return the mean of cos(2π f s) over the listed offsets f, or over those that may be drawn."""
    if isinstance(frequency_offset, tuple):
        return np.cos(2 * np.pi * np.outer(frequency_offset, ages)).mean(axis=0)
    return np.exp(-2 * (np.pi * frequency_offset * ages) ** 2)


def rotate(symbols: Array, phase: Array) -> Array:
    """Return x exp(jφ)."""
    rotated = phasors(phase)
    rotated *= symbols
    return rotated


def superpose(sent: Array, gains: Array, turns: Array) -> Array:
    """Σ_k h_k exp(jφ_k,s) x_k,s: (K, S) to (S,). It uses up the ``turns`` exp(jφ)."""
    turns *= sent
    turns *= gains
    return np.add.reduce(turns)


def superpose_on_antennas(sent: Array, gains: Array, turns: Array, block_symbols: int) -> Array:
    """The same for (K, N, blocks) gains, to (N, S). A device's phase is common to all antennas."""
    turns *= sent
    starts = range(block_symbols or turns.shape[1], turns.shape[1], block_symbols or 1)
    blocks = np.split(turns, starts, axis=1)
    return np.hstack([gains[:, :, number].T @ block for number, block in enumerate(blocks)])


def thermal_noise(seed: int, rounds: Rounds, symbols: int, variance: float) -> Array:
    """Return (S,) values w ~ CN(0, σw²)."""
    return complex_normal_of(seed, rounds, "thermal", (symbols,), variance)


def turn_lengths(payload: int, gains: Array, power: float, variance: float) -> Array:
    """Return the symbols in which ``payload`` bits pass at the capacity log2(1 + P |h|²/σw²)."""
    with np.errstate(divide="ignore"):  # without noise, a turn takes one symbol
        nats = np.log1p(power * np.square(np.abs(gains), dtype=float) / variance)
    return np.maximum(np.ceil(payload * np.log(2) / nats), 1)


def check_offsets(frequency_offset: float | tuple[float, ...], devices: int) -> None:
    if isinstance(frequency_offset, tuple) and len(frequency_offset) != devices:
        raise InputError(
            f"frequency_offset lists {len(frequency_offset)} values for {devices} devices. "
            "Give one for each, or a single standard deviation."
        )


def _fading_shows(options: Any) -> bool:
    is_inverted = options.guarded_scheme().inverts_its_channel
    return not is_inverted or any((options.threshold, options.csi_error, options.power_limit))


AT_ONCE = Need("a scheme whose devices send at once", lambda o: not o.guarded_scheme().takes_turns)
PHASE_NOISE_LEVELS = {"none": 0.0, "low": 0.0005, "high": 0.02}
PHASE_NOISE = option(
    PHASE_NOISE_LEVELS["low"],
    Real(maximum=100, names=PHASE_NOISE_LEVELS),
    "Variance σe² of each device's phase step from symbol to symbol: a number, or none, low "
    "(0.0005) or high (0.02).",
    "rad²",
    AT_ONCE,
)
THERMAL_NOISE = option(2e-8, Real(), "Variance σw² of the complex noise on each received symbol.")
FADING_POWER = option(
    1.0,
    Real(1e-20, 1e20),
    "Mean power σh² of the fading: a factor on the |h|² of any channel.",
    needs=Need("a threshold, csi_error or power_limit above 0, or another scheme", _fading_shows),
)
FREQUENCY_OFFSET = option(
    0.0,
    RealOrList(Real(0, 0.5), Real(-0.5, 0.5)),
    "Each device's fixed offset, as a list; or one number, the standard deviation with which "
    "they are drawn from the seed.",
    "cycles/symbol",
    AT_ONCE,
)
CSI_ERROR = option(
    0.0, Real(), "Variance of the true channel around the one that the device knows.", needs=AT_ONCE
)
