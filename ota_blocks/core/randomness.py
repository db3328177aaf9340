"""Randomness as a function of (seed, round, purpose), and so free of scheduling and of state."""

import hashlib
import math
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from ota_blocks.core.arrays import Array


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
    bits = rng.bit_generator.random_raw(shape).view(np.uint32)
    uniform = (bits.astype(np.float32) + np.float32(0.5)) * np.float32(2.0**-32)
    radius = np.sqrt(-np.log(np.ascontiguousarray(uniform[..., 0::2])))
    radius *= np.float32(np.sqrt(variance))
    return polar(radius, uniform[..., 1::2] * np.float32(2 * np.pi))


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


def polar(radius: Array | float, angle: Array) -> Array:
    """Return complex64 r exp(jφ), several times faster than NumPy's complex exp."""
    values = np.empty(angle.shape, np.complex64)
    values.real = radius * np.cos(angle)
    values.imag = radius * np.sin(angle)
    return values
