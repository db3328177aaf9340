"""What a USRP's FPGA does with a timed burst. Times are in seconds.

This follows UHD's new_tx_control.v for the B2xx, which stands for the N210 too, and
radio_tx_core.v for the X310.
"""

import math
from typing import NamedTuple

PACKET = 364
# A B2xx is ready for the next burst two ticks of its master clock after the last one's end.
_RECOVERY = 2 / 16e6


class Playout(NamedTuple):
    unsent: slice
    """The samples that do not go on the air."""
    events: list[tuple[str, float]]
    """What it reports, and when."""
    free_at: float


def play(
    model: str,
    channels: int,
    span: tuple[float, float],
    samples: int,
    ready: float,
    hole: int | None = None,
) -> Playout:
    """For a burst that is due in the time `span`, and that the radio turns to when it is `ready`.

    At the sample `hole`, one packet fails to come in time.
    """
    start, end = span
    per_sample, acks = (end - start) / samples, [("burst_ack", end)] * channels
    if ready <= start:
        if hole is None:
            return Playout(slice(0), acks, end + _RECOVERY)
        underflow = "underflow", start + hole * per_sample
        return Playout(slice(hole, hole + PACKET), [underflow, *acks], end + _RECOVERY)
    errors = [("time_error", ready)] * channels
    if model == "x310":  # it drops late samples no faster than it sends, so it never catches up
        return Playout(slice(None), errors, ready + end - start)
    dropped = PACKET * math.ceil((ready - start) / per_sample / PACKET)
    if dropped >= samples:
        return Playout(slice(None), errors, ready)
    return Playout(slice(dropped), errors + acks, end + _RECOVERY)
