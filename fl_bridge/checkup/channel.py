"""Is a channel sound? The steps stop at a fault that leaves nothing to measure."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fl_bridge.checkup.finding import FAIL, NOTE, OK, Finding
from fl_bridge.checkup.scheme import check_backends, check_imports, estimates
from fl_bridge.links.link import quiet_links
from ota_blocks.channel.sample import ROUNDS, sample_of
from ota_blocks.channels.draw import Draw
from ota_blocks.channels.guard import GuardedChannel
from ota_blocks.channels.trace import Trace
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.link_options import LinkOptions
from ota_blocks.modem.power import decibels
from ota_blocks.schemes.option_names import NESTED

_STANDARD_ERRORS, _SAMPLING_ERROR, _DEEP_FADE = 5, 0.04, 0.1
_UNEVEN_DB = 3
_ANTENNAS_AND_TIMES = (1, 1), (1, 4), (8, 2)


def check_channel(options: LinkOptions) -> Iterator[Finding]:
    try:
        channel = GuardedChannel(options.make_channel())
        own = channel.channel.as_dict()
        listed = ", ".join(f"{name} = {value}" for name, value in own.items()) or "none"
        yield Finding(OK, f"It loads. Options: {listed}")
        yield from check_imports(channel.origin)
        link: dict[str, Any] = {"channel": options.channel, "doppler": options.doppler, NESTED: own}
        if isinstance(trace := channel.channel, Trace):
            devices, antennas, _, rows = trace.h.shape
            link |= {"antennas": antennas, "subcarriers": trace.subcarriers}
            sizes = f"{devices} devices, {antennas} antenna(s), {trace.subcarriers or 1} carrier(s)"
            yield Finding(OK, f"It has {rows:,} rows of {sizes}")
            yield from _check_subcarriers(trace)
        else:
            devices, antennas = options.devices, 1
            yield from _check_draws(channel, devices)
        yield _check_gains(
            channel, Draw(0, 0, (devices, antennas, len(channel.delays), 1), options.doppler)
        )
        with quiet_links():
            yield _check_weights(devices, link)
            link |= {"scheme": "energy", "knowledge": "mean"}  # whose estimates show the gains
            yield check_backends(devices, link, "Take all random numbers from the draw.")
    except (InputError, LinkError, FloatingPointError) as error:
        yield Finding(FAIL, str(error))


def _check_draws(channel: GuardedChannel, devices: int) -> Iterator[Finding]:
    paths = len(channel.delays)
    for antennas, times in _ANTENNAS_AND_TIMES:
        for doppler in (None, 0.1):
            channel.check_repeats(Draw(0, 0, (devices, antennas, paths, times), doppler))
    yield Finding(
        OK,
        f"Shapes are right and gains finite, and a round can be drawn again. It has {paths} "
        f"path(s), the last after {channel.delays.max():.3g} samples",
    )
    if channel.loses_its_delays:
        yield Finding(NOTE, "Its delays all round to 0. They count in samples, and not in seconds")
    if not channel.heeds_doppler(Draw(0, 0, (devices, 1, paths, 1), 0.1)):
        yield Finding(NOTE, "doppler has no effect on it. draw.scatter() would heed that")


def _check_subcarriers(trace: Trace) -> Iterator[Finding]:
    powers = np.square(np.abs(trace.h), dtype=float).mean(axis=(1, 3))
    by_subcarrier = (powers / powers.mean(axis=1, keepdims=True)).mean(axis=0)
    if decibels(by_subcarrier.min()) < -_UNEVEN_DB:
        yield Finding(
            NOTE,
            f"Subcarrier {by_subcarrier.argmin()} has {by_subcarrier.min():.0%} of the mean gain, "
            "so its elements count for less. --permutation random spreads that evenly",
        )


def _check_gains(channel: GuardedChannel, like: Draw) -> Finding:
    sample = sample_of(channel, like, None)
    low, high = (decibels(gain) for gain in (sample.mean_gains.min(), sample.mean_gains.max()))
    faded = np.abs(sample.gains) ** 2 < _DEEP_FADE * sample.mean_gains[:, None]
    return Finding(
        OK,
        f"The devices' mean gains are {low:.1f} to {high:.1f} dB. They are 10 dB below those "
        f"{faded.mean():.1%} of the time",
    )


def _check_weights(devices: int, link: dict[str, Any]) -> Finding:
    """Each device sends on an element of its own, by energy, which suits any channel.

    The rounds that the channel's figures are taken from are judged apart from as many later ones.
    """
    rounds = [devices * np.eye(devices)] * (2 * ROUNDS)
    quiet = {"scheme": "energy", "phase_noise": 0, "thermal_noise": 0, "permutation": "random"}
    draws = estimates("numpy", rounds, None, threshold=0.3, **quiet, **link)
    halves = draws.reshape(2, ROUNDS, devices)
    weights, errors = halves.mean(axis=1), halves.std(axis=1) / np.sqrt(ROUNDS)
    figures = f"in twice {ROUNDS:,} rounds, from {weights.min():.2f} to {weights.max():.2f}"
    if (np.abs(weights - 1) < _STANDARD_ERRORS * errors + _SAMPLING_ERROR).all():
        return Finding(OK, f"Each device gets its due weight of 1: {figures}")
    return Finding(
        NOTE,
        f"The devices do not get their due weight of 1: {figures}. Does it change over the rounds, "
        "or with the number of times that are drawn at once?",
    )
