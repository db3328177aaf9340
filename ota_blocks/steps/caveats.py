"""What a user must know to read the results on a channel other than the paper's."""

from typing import Any

import numpy as np

from ota_blocks.channel.ofdm import timing_offsets
from ota_blocks.channels.draw import Draw
from ota_blocks.channels.guard import GuardedChannel
from ota_blocks.core.options import no_effect
from ota_blocks.steps.long_term import LongTerm
from ota_blocks.steps.plan import UNIT_BUDGET

_FAR_FROM_UNIT_DB, _HOPELESS_SNR_DB, _UNLIKE_CHANCES = 20, -20, 0.02
_AMPLE_SNR = 100
_ONLY_SCATTER = ("rayleigh", "room")


def channel_caveats(options: Any, channel: GuardedChannel, run: LongTerm, draw: Draw) -> list[str]:
    """``options`` are those of a Sound Model."""
    found = [
        _of_doppler(channel, draw),
        _of_the_prefix(options, channel, draw.seed),
        _of_the_snr(options, run),
        _of_chances(run),
        _of_outages(options, run),
        _of_a_joint_pilot(options, channel),
    ]
    return [caveat for caveat in found if caveat]


def _of_doppler(channel: GuardedChannel, draw: Draw) -> str | None:
    if draw.doppler is None:
        return None
    if not channel.heeds_doppler(draw):
        return no_effect("doppler", draw.doppler, "a channel that calls draw.scatter()")
    if draw.doppler == 0:
        return (
            "With doppler = 0 the fading never changes, so it does not average out: a device in a "
            "fade stays weak or silent. To have each round fade anew, leave doppler out."
        )
    return None


def _of_the_prefix(options: Any, channel: GuardedChannel, seed: int) -> str | None:
    if not options.subcarriers:
        return None
    latest = timing_offsets(options.timing_offset, options.devices, seed).max()
    if (reach := int(np.rint(channel.delays.max()) + latest)) <= options.cyclic_prefix:
        if channel.loses_its_delays:
            return "The channel is flat, since all its delays round to 0 samples."
        return None
    return (
        f"Echoes and timing offsets reach {reach} samples, and the cyclic prefix has "
        f"{options.cyclic_prefix}. OFDM symbols leak into each other, which biases the estimate."
    )


def _of_the_snr(options: Any, run: LongTerm) -> str | None:
    if options.snr is None:
        return _of_a_fixed_power(options, run)
    gains_db = 10 * np.log10(run.path_gains)
    weakest, strongest = options.snr + gains_db.min(), options.snr + gains_db.max()
    if weakest >= _HOPELESS_SNR_DB and abs(gains_db.max()) <= _FAR_FROM_UNIT_DB:
        return None
    return (
        f"snr = {options.snr:g} dB counts at a gain of 1. At that power, the devices arrive with "
        f"{weakest:.0f} to {strongest:.0f} dB."
    )


def _of_a_fixed_power(options: Any, run: LongTerm) -> str | None:
    power = options.power_limit or (UNIT_BUDGET if options.guarded.plans else 0)
    if not power or power * run.mean_gains.min() >= _AMPLE_SNR * options.thermal_noise:
        return None
    weakest = 10 * np.log10(power * run.mean_gains.min() / options.thermal_noise)
    return (
        f"The devices' power is limited to {power:g}, so the weakest arrives with {weakest:.0f} dB "
        "at most. Give snr, or a higher limit."
    )


def _of_outages(options: Any, run: LongTerm) -> str | None:
    if not options.guarded.plans or np.ptp(run.outages) <= _UNLIKE_CHANCES:
        return None
    return (
        f"The devices' gains are 0 in {run.outages.min():.0%} to {run.outages.max():.0%} of the "
        "rounds. A scheme that plans then gives some too little weight, unless there is carry."
    )


def _of_a_joint_pilot(options: Any, channel: GuardedChannel) -> str | None:
    if not options.guarded.has_joint_pilot or channel.origin.name in _ONLY_SCATTER:
        return None
    return (
        "A joint pilot gives the mean only if the devices' gains are independent and average to 0. "
        "If this channel has a line of sight, use the scheme beamforming: the estimate on awgn is "
        f"{options.devices} times too large."
    )


def _of_chances(run: LongTerm) -> str | None:
    chances = run.chances
    if chances.min() == 0:
        return (
            f"{np.count_nonzero(chances == 0)} of the devices, such as {chances.argmin()}, are "
            "never above the threshold, so their data is not learned. Lower threshold."
        )
    if np.ptp(chances) > _UNLIKE_CHANCES and not run.can_boost:
        return (
            f"The devices are above the threshold in {chances.min():.0%} to {chances.max():.0%} of "
            "the rounds, and this scheme cannot be made up for that. Use carry, or lower threshold."
        )
    return None
