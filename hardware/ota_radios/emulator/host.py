"""The time that the hosts and their driver take. It is modelled, so no result depends on ours."""

import numpy as np

from ota_radios.emulation import Emulation

# gr-uhd waits this long for a sink's event, and if none comes, sleeps as long.
POLL_SECONDS = 0.1
# The standard deviation of a delay's logarithm.
LATENCY_SPREAD = 0.4
# Between two bursts: the samples come back, the symbols go out, and the bursts are ordered.
HAND_OVERS = 3


def latency(emulation: Emulation, rng: np.random.Generator) -> float:
    """Seconds from fixing a burst's start until its first samples are in the radio."""
    return emulation.host_latency * rng.lognormal(0, LATENCY_SPREAD)


def staleness(emulation: Emulation, rng: np.random.Generator) -> float:
    """Seconds from a clock's reading until the host has it."""
    return latency(emulation, rng) / 2


def turnaround(emulation: Emulation, samples: int) -> float:
    """Seconds from a burst's confirmation until the hosts begin to build the next."""
    return HAND_OVERS * emulation.host_latency + samples * emulation.host_time


def broadcast(emulation: Emulation, values: int) -> float:
    """Seconds for a request to the nodes' learners, of so many values in all, and their answers.

    Their training is not counted, as that of the training host is not.
    """
    return emulation.host_latency + values * emulation.host_time


def when_polled(event: float, last_polled: float) -> float:
    """The time at which gr-uhd passes an event on, given when it passed on the one before."""
    cycle = (event - last_polled) % (2 * POLL_SECONDS)
    return event if cycle < POLL_SECONDS else event + 2 * POLL_SECONDS - cycle
