"""Telling a device's frequency offset from the jitter of its phase, over several bursts.

A locked oscillator's phase scatters by a few degrees from burst to burst, but gets nowhere. Times
are in seconds, frequencies in Hz, and phases in radians: (bursts, devices), against one device's.
"""

from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array

# Until the bursts show their own scatter, this counts as two samples of it.
USUAL_SCATTER = 0.05
# An offset counts only if it is this many of its standard deviations from zero, ...
SIGNIFICANCE = 4.0
# ... and turns the phase, over all the bursts, by more than it might wander.
LEAST_TURN = 0.05
# The most that jitter turns a device between the two slots of a burst.
MOST_SLOT_JITTER = 0.6
# Radios on one reference have no offset, so another must fit better by this squared error.
_ZERO_BONUS = 0.06


class PhaseFit(NamedTuple):
    """One value for each device."""

    phases: Array
    """At the last burst, without the jitter."""
    offsets: Array
    errors: Array
    """The standard deviations of the offsets."""


def wrapped(phases: Array) -> Array:
    return (phases + np.pi) % (2 * np.pi) - np.pi


def unwrap(times: Array, phases: Array, rough: Array, spans: Array) -> Array:
    """Unwrap the phases from burst to burst. Uneven gaps resolve their 2π ambiguity.

    `rough` are the offsets that each burst showed by itself, over the `spans` between its slots.
    """
    since, unwrapped = times - times[0], np.empty_like(phases)
    for device, (centre, span) in enumerate(zip(rough.mean(axis=0), spans, strict=True)):
        reach = MOST_SLOT_JITTER / (2 * np.pi * span)
        step = max(0.1 / (2 * np.pi * since[-1]), reach / 50_000)
        offsets = np.append(0.0, centre + np.arange(-reach, reach, step))
        turned = np.exp(1j * (phases[:, device] - 2 * np.pi * np.outer(offsets, since)))
        # Both terms are squared errors of a burst's phase, which is the mean of its two slots'.
        cost = len(times) * (np.pi * span * (offsets - centre)) ** 2 - 2 * np.abs(
            turned.sum(axis=1)
        )
        cost[0] -= _ZERO_BONUS
        line = 2 * np.pi * offsets[np.argmin(cost)] * since
        unwrapped[:, device] = line + np.unwrap(phases[:, device] - line)
    return unwrapped


def fit_phases(times: Array, phases: Array, least_scatter: Array) -> PhaseFit:
    """Fit lines to the unwrapped phases of three or more bursts. An insignificant slope is zero."""
    centred = times - times.mean()
    departures = phases - phases.mean(axis=0)
    slopes = centred @ departures / (centred @ centred)
    squares = np.sum((departures - np.outer(centred, slopes)) ** 2)
    freedom = (len(times) - 2) * np.count_nonzero(departures.any(axis=0))
    scatter = np.sqrt((squares + 2 * USUAL_SCATTER**2) / (freedom + 2))
    errors = np.maximum(scatter, least_scatter) / np.linalg.norm(centred)
    least = np.maximum(SIGNIFICANCE * errors, LEAST_TURN / np.ptp(times))
    slopes = np.where(np.abs(slopes) > least, slopes, 0.0)

    # Jitter is gone by the next burst, and a slow wander is not. Their mix shows in the
    # correlation of successive residuals.
    residuals = departures - np.outer(centred, slopes)
    correlation = np.sum(residuals[1:] * residuals[:-1]) / (np.sum(residuals[:-1] ** 2) + 1e-20)
    last = phases[-1] - (1 - np.clip(correlation, 0, 1)) * residuals[-1]
    return PhaseFit(last, slopes / (2 * np.pi), errors / (2 * np.pi))
