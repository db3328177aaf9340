"""What has no closed form for most channels is taken from a fixed sample of their gains."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ota_blocks.channel.ofdm import ramps
from ota_blocks.channels.draw import Draw
from ota_blocks.channels.guard import GuardedChannel
from ota_blocks.channels.trace import Trace
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError

ROUNDS, _ROUNDS_OF_SHIPPED = 2048, 32
"""A user's channel may draw something once for a whole round, and so needs more of them."""
_FOR_EACH_DEVICE, _FOR_ALL_ALIKE = 2**16, 2**18
_MOST_DRAWN, _FEWEST_ROUNDS = 2**25, 16
_MOST_MISSTATED, _SLOWEST = 0.15, 1e-6


class Sample(NamedTuple):
    gains: Array
    """(rows, n) values of what a device can know. One row stands for all, if they are alike."""
    mean_gains: Array
    is_complete: bool = False
    """Whether it holds every gain that a run can meet."""


def as_one_gain(by_antenna: Array) -> Array:
    """From (K, N, ...) to (K, ...): h on one antenna, and on several the root of the mean |h|²."""
    if by_antenna.shape[1] == 1:
        return by_antenna[:, 0]
    return np.sqrt(np.mean(np.abs(by_antenna) ** 2, axis=1)).astype(np.complex64)


def sample_of(channel: GuardedChannel, like: Draw, subcarriers: int | None) -> Sample:
    """For the seed, the devices, the antennas and the Doppler shift of a draw."""
    if isinstance(channel.channel, Trace):
        gains = as_one_gain(channel.channel.h).reshape(like.shape[0], -1)
        return Sample(gains, _mean_gains(gains), is_complete=True)
    gains = _drawn(channel, like, subcarriers)
    means = _mean_gains(gains)
    if channel.mean_gain is None:
        if not means.all():
            raise LinkError(f"{channel.origin.name} gives device {means.argmin()} no gain but 0")
        return Sample(gains, means)
    allowed = _MOST_MISSTATED + 6 / np.sqrt(gains.shape[1])
    worst = int(np.argmax(errors := np.abs(means / channel.mean_gain - 1)))
    if channel.is_users and errors[worst] > allowed:
        raise LinkError(
            f"{channel.origin.name} has mean_gain = {channel.mean_gain:g}, but device {worst}'s "
            f"mean |h|² is {means[worst]:.3g}. Correct it, or set it to None to have it measured."
        )
    return Sample(gains.reshape(1, -1), np.full(1, float(channel.mean_gain)))


def _drawn(channel: GuardedChannel, like: Draw, subcarriers: int | None) -> Array:
    """Return (K, n) gains, at times far apart and with the subcarriers in turn."""
    devices, antennas, paths, _ = like.shape
    stride = _stride(channel, like)
    wanted = _FOR_EACH_DEVICE if channel.mean_gain is None else -(-_FOR_ALL_ALIKE // devices)
    count = min(wanted, _MOST_DRAWN // (devices * antennas * paths))
    rounds = min(ROUNDS if channel.is_users else _ROUNDS_OF_SHIPPED, max(count, _FEWEST_ROUNDS))
    times = max(count // rounds, 1)
    by_subcarrier = ramps(np.rint(channel.delays), subcarriers or 1)
    parts = []
    for number in range(rounds):
        shape = devices, antennas, paths, times
        draw = replace(like, round=number * stride, shape=shape, is_for_the_sample=True)
        gains = channel.gains(draw)
        turns = by_subcarrier[:, (number * times + np.arange(times)) % (subcarriers or 1)]
        parts.append(as_one_gain((gains * turns).sum(axis=2)))
    return np.concatenate(parts, axis=1)


def _stride(channel: GuardedChannel, like: Draw) -> int:
    """A channel that reads the Doppler shift itself needs a cycle to show another fade.

    Any other is sampled in the run's own first rounds, since its devices may move away.
    """
    if like.doppler and channel.heeds_doppler(replace(like, is_for_the_sample=True)):
        return math.ceil(1 / max(like.doppler, _SLOWEST))
    return 1


def _mean_gains(gains: Array) -> Array:
    return np.mean(np.square(np.abs(gains), dtype=float), axis=1)
