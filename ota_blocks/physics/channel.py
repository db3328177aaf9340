"""Rayleigh block fading, Wiener phase noise, superposition and thermal noise."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import complex_normal, generator, polar


def fading(seed: int, round_number: int, devices: int, blocks: int, fading_power: float) -> Array:
    """Return (K, blocks) gains h ~ CN(0, σh²). Device k's do not depend on K."""
    return complex_normal(generator(seed, round_number, "fading"), (devices, blocks), fading_power)


def with_csi_error(known: Array, seed: int, round_number: int, variance: float) -> Array:
    """Return the true gains h = ĥ + e, with e ~ CN(0, variance) independent of the known ĥ."""
    if not variance:
        return known
    return known + complex_normal(generator(seed, round_number, "csi"), known.shape, variance)


def wiener_phase(seed: int, round_number: int, devices: int, ages: Array, variance: float) -> Array:
    """Return float32 (K, S) phases in rad: φ_s = φ_s−1 + N(0, σe²), and 0 where the age is 0."""
    if not variance:
        return np.zeros((devices, len(ages)), np.float32)
    # Two devices walk as the two parts of one complex number, which halves the cumulative sum.
    rng = generator(seed, round_number, "phase")
    pairs = complex_normal(rng, (-(-devices // 2), len(ages)), 2 * variance)
    pairs[:, 0] = 0
    np.cumsum(pairs, axis=1, out=pairs)
    phase = np.stack([pairs.real, pairs.imag], axis=1).reshape(-1, len(ages))[:devices]
    if ages[-1] != len(ages) - 1:
        phase -= phase[:, np.arange(len(ages)) - ages]
    return phase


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


def rotate(symbols: Array, phase: Array) -> Array:
    """Return x exp(jφ)."""
    rotated = polar(1.0, phase)
    rotated *= symbols
    return rotated


def superpose(sent: Array, gains: Array, phase: Array) -> Array:
    """Σ_k h_k exp(jφ_k,s) x_k,s: (K, S) to (S,)."""
    arriving = rotate(sent, phase)
    arriving *= gains
    return arriving.sum(axis=0)


def thermal_noise(seed: int, round_number: int, symbols: int, variance: float) -> Array:
    """Return (S,) values w ~ CN(0, σw²)."""
    return complex_normal(generator(seed, round_number, "thermal"), (symbols,), variance)
