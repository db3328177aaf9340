"""What a radio without timestamps does with a burst, where its host's stream is modelled too."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_radios.emulator.front_end import FrontEnd

# Guesses, in seconds: the range of an underrun's gap, and the scatter of the host's estimate.
_GAPS, _ESTIMATE_ERROR = (2e-6, 0.1), 5e-4
# The host notices a longer gap from its own timing, whatever the flag says.
_LONGEST_UNNOTICED = 0.002
# Between the gap and the report, the queue fills and the host waits for so many writes.
_SETTLING_WRITES = 5


def play(
    end: FrontEnd,
    samples: Array,
    start: float,
    handed_over: float,
    underrun: tuple[np.random.Generator, float] | None,
) -> list[tuple[str, float]]:
    """Change the `samples` to what is sent, and return the events with their true times.

    An `underrun` comes with the share of them that go unreported.
    """
    assert end.radio.family.queue
    rate = round(end.sample_rate)
    queue, duration = end.radio.family.queue(rate), samples.shape[1] / rate
    if (earliest := handed_over + queue.longest / rate) > start:
        samples[:] = 0
        return [("time_error", earliest)]
    played = start + duration + queue.block / rate
    if not underrun:
        return [("burst_ack", played)]

    rng, unreported = underrun
    is_noticed = rng.random() >= unreported
    longest = _GAPS[1] if is_noticed else _LONGEST_UNNOTICED
    gap = round(rate * np.exp(rng.uniform(*np.log([_GAPS[0], longest])))) or 1
    # It is as likely to come while the burst waits in the queue as within it.
    hole = max(int(rng.uniform(-1, 1) * samples.shape[1]), 0)
    rest = samples[:, hole:]
    rest[:] = np.pad(rest, ((0, 0), (gap, 0)))[:, : rest.shape[1]]
    estimate = is_noticed * max(gap + round(rng.normal(0, _ESTIMATE_ERROR) * rate), 0)
    end.board.set_now(end.board.clock(start) - (gap - estimate) / rate, start)
    if not is_noticed:
        return [("burst_ack", played + gap / rate)]
    end.underruns, end.gap = end.underruns + 1, end.gap + estimate / rate
    return [("underflow", start + (hole + gap + _SETTLING_WRITES * queue.block) / rate)]
