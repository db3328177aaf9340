"""Each device's power and share of the rounds. The tally is in the downlink, and so is saved."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame

TALLY = "tally"


def add_to_tally(frame: Frame, powers: Array) -> None:
    """Take the (K,) means of |x|² in this round."""
    if frame.plan is None:
        return
    rounds, sent, energy, highest = frame.downlink.get(TALLY, np.zeros((4, len(powers))))
    sent = sent + frame.plan.active.mean(axis=1)
    powers = np.nan_to_num(powers, posinf=0)  # the link reports an overflow itself
    frame.downlink[TALLY] = np.array([rounds + 1, sent, energy + powers, np.fmax(highest, powers)])


def figures_of(tally: Array) -> dict[str, Array]:
    """The means are over all rounds, also those in which a device was absent or silent."""
    rounds, sent, energy, highest = tally
    return {"share_of_rounds": sent / rounds, "power": energy / rounds, "highest_power": highest}
