"""Each device's gain, power and share of the rounds.

Their tally is in the downlink, and so is saved.
"""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame

TALLY = "tally"


def needs_powers(frame: Frame) -> bool:
    """Each device's power takes time to find, and on the paper's channel only a window wants it."""
    return bool(frame.telemetry.shows_devices) or _has_tally(frame)


def count_by_device(frame: Frame, gains: Array, powers: Array) -> None:
    """Take this round's (K, ...) gains h and (K,) means of |x|²."""
    if frame.telemetry.shows_devices:
        gain = np.square(np.abs(gains), dtype=float).reshape(len(powers), -1).mean(axis=1)
        sent = powers > 0  # in a flowgraph where not all devices have a plan
        if frame.plan and len(frame.plan.active) == len(powers):
            sent = frame.plan.active.mean(axis=1)
        frame.telemetry.by_device = np.array([gain, powers, sent])
    if _has_tally(frame):
        _add_to_tally(frame, powers)


def _has_tally(frame: Frame) -> bool:
    return frame.csi is not None and frame.csi.path_gains is not None


def _add_to_tally(frame: Frame, powers: Array) -> None:
    if frame.plan is None or frame.csi is None:
        return
    rounds, gain, sent, energy, highest = frame.downlink.get(TALLY, np.zeros((5, len(powers))))
    gain = gain + np.square(np.abs(frame.csi.gains), dtype=float).mean(axis=1)
    sent = sent + frame.plan.active.mean(axis=1)
    powers = np.nan_to_num(powers, posinf=0)  # the link reports an overflow itself
    highest = np.fmax(highest, powers)
    frame.downlink[TALLY] = np.array([rounds + 1, gain, sent, energy + powers, highest])


def figures_of(tally: Array) -> dict[str, Array]:
    """The means are over all rounds, also those in which a device was absent or silent."""
    rounds, gain, sent, energy, highest = tally
    with np.errstate(divide="ignore"):  # a device may have been blocked so far
        measured_gain = 10 * np.log10(gain / rounds)
    return {
        "measured_gain_db": measured_gain,
        "share_of_rounds": sent / rounds,
        "power": energy / rounds,
        "highest_power": highest,
    }
