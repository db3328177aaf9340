"""Randomness as a function of (seed, round, purpose), and so free of scheduling and of state."""

import hashlib
import math
from functools import cache
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from ota_blocks.core.arrays import Array

Rounds = int | range
"""One round, or several, which gives a result a first axis."""

_CHUNK = 2**14  # whose intermediate arrays stay in the cache
_HALF, _TO_UNIT, _TO_ANGLE = np.array([0.5, 2.0**-32, 2 * np.pi * 2.0**-32], np.float32)


class _HashedSeed(ISeedSequence):
    """Several times quicker than NumPy's SeedSequence, of which a round would need four."""

    def __init__(self, text: str) -> None:
        self._hash = hashlib.shake_128(text.encode())

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        word = _little_endian(dtype)
        words = np.frombuffer(self._hash.digest(n_words * word.itemsize), word)
        return words if word.isnative else words.astype(dtype)


@cache
def _little_endian(dtype: Any) -> np.dtype[Any]:
    return np.dtype(dtype).newbyteorder("<")


def generator(seed: int, round_number: int, purpose: str) -> np.random.Generator:
    """Return the stream of random numbers for one purpose in one round."""
    return np.random.Generator(_bit_generator(seed, round_number, purpose))


def _bit_generator(seed: int, round_number: int, purpose: str) -> np.random.SFC64:
    hashed: Any = _HashedSeed(f"{seed:d} {round_number:d} {purpose}")
    return np.random.SFC64(hashed)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> Array:
    """Draw complex64 values from CN(0, variance).

    Box and Muller's method on raw bits: it vectorises, and unlike ``standard_normal`` those bits
    are promised to stay the same in every NumPy, which the two sides of the bridge may not share.
    The tail ends at 6.8 standard deviations.
    """
    values = np.empty(shape, np.complex64)
    flat = values.reshape(-1)
    for start in range(0, len(flat), _CHUNK):
        part = flat[start : start + _CHUNK]
        _box_muller(rng.bit_generator.random_raw(len(part)), variance, part)
    return values


def complex_normal_of(
    seed: int, rounds: Rounds, purpose: str, shape: tuple[int, ...], variance: float
) -> Array:
    """Return :func:`complex_normal` of a round's own stream. A range gives a row for each round."""
    if not isinstance(rounds, range):
        return complex_normal(generator(seed, rounds, purpose), shape, variance)
    if len(rounds) == 1:
        return complex_normal_of(seed, rounds[0], purpose, (1, *shape), variance)
    count = math.prod(shape)
    bits = [_bit_generator(seed, number, purpose).random_raw(count) for number in rounds]
    values = np.empty((len(rounds), *shape), np.complex64)
    _box_muller(np.concatenate(bits), variance, values.reshape(-1))
    return values


def _box_muller(bits: Array, variance: float, out: Array) -> None:
    """Turn each uint64 into one value of CN(0, variance)."""
    uniform = bits.view(np.uint32).astype(np.float32)
    uniform += _HALF
    radius = np.log(uniform[0::2] * _TO_UNIT)
    np.sqrt(np.negative(radius, out=radius), out=radius)
    radius *= np.float32(math.sqrt(variance))
    angle = uniform[1::2] * _TO_ANGLE
    np.multiply(radius, np.cos(angle), out=out.real)
    np.multiply(radius, np.sin(angle, out=angle), out=out.imag)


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
