"""Each device's gain, power and share of the rounds. It is in the downlink, and so is saved."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame

TALLY = "tally"


def add_to_tally(frame: Frame, powers: Array) -> None:
    """Take the (K,) means of |x|² in this round."""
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
