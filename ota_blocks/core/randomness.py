"""Randomness as a function of (seed, round, purpose), and so free of scheduling and of state."""

import hashlib
import math
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from ota_blocks.core.arrays import Array

_CHUNK = 2**14  # whose intermediate arrays stay in the cache
_HALF, _TO_UNIT, _TO_ANGLE = np.array([0.5, 2.0**-32, 2 * np.pi * 2.0**-32], np.float32)


class _HashedSeed(ISeedSequence):
    """Several times quicker than NumPy's SeedSequence, of which a round would need four."""

    def __init__(self, text: str) -> None:
        self._hash = hashlib.shake_128(text.encode())

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        word = np.dtype(dtype).newbyteorder("<")
        return np.frombuffer(self._hash.digest(n_words * word.itemsize), word).astype(dtype)


def generator(seed: int, round_number: int, purpose: str) -> np.random.Generator:
    """Return the stream of random numbers for one purpose in one round."""
    hashed: Any = _HashedSeed(f"{seed:d} {round_number:d} {purpose}")
    return np.random.Generator(np.random.SFC64(hashed))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> Array:
    """Draw complex64 values from CN(0, variance).

    Box and Muller's method on raw bits: it vectorises, and unlike ``standard_normal`` those bits
    are promised to stay the same in every NumPy, which the two sides of the bridge may not share.
    The tail ends at 6.8 standard deviations.
    """
    values = np.empty(shape, np.complex64)
    flat, deviation = values.reshape(-1), np.float32(math.sqrt(variance))
    for start in range(0, len(flat), _CHUNK):
        part = flat[start : start + _CHUNK]
        uniform = rng.bit_generator.random_raw(len(part)).view(np.uint32).astype(np.float32)
        uniform += _HALF
        radius = np.log(uniform[0::2] * _TO_UNIT)
        np.sqrt(np.negative(radius, out=radius), out=radius)
        radius *= deviation
        angle = uniform[1::2] * _TO_ANGLE
        np.multiply(radius, np.cos(angle), out=part.real)
        np.multiply(radius, np.sin(angle, out=angle), out=part.imag)
    return values


def random_bytes(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw uniform uint8 values. They are raw bits too, and so the same in every NumPy."""
    count = math.prod(shape)
    return rng.bit_generator.random_raw(-(-count // 8)).view(np.uint8)[:count].reshape(shape)


def signs(values: Array, rng: np.random.Generator) -> Array:
    """Return float32 ±1, with a coin toss for each exact zero. NaN stays NaN."""
    result = np.sign(values).astype(np.float32, copy=False)
    if (is_zero := result == 0).any():
        result[is_zero] = 1 - 2.0 * (random_bytes(rng, values.shape)[is_zero] & 1)
    return result


def phasors(angle: Array, out: Array | None = None) -> Array:
    """Return complex64 exp(jφ), several times faster than NumPy's complex exp."""
    values = np.empty(angle.shape, np.complex64) if out is None else out
    np.cos(angle, out=values.real)
    np.sin(angle, out=values.imag)
    return values
