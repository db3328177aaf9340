"""Where each device's clock stands against a common time, from when its bursts arrive.

A Kalman filter for each device holds three values. Its clock's *offset* from the common time is in
µs, and the *skew* by which that grows is in ppm, or µs a second. One crystal drives clock and LO,
so the carrier shows the skew too, but for a *mistuning* in ppm that the arrivals reveal in time.

The receiver's own clock plays no part. Of each burst only the differences between the devices
count, so the common time stays near their mean.
"""

import numpy as np

from ota_blocks.core.arrays import Array

_MEASURED = np.array([[1.0, 0, 0], [0, 1, 1]])
_UNKNOWN = np.diag([1e4, 100.0, 1.0]) ** 2
# The variance that offset, skew and mistuning gain in a second. Echoes move the first, and the
# second covers a crystal that warms up.
_WANDER = np.array([0.05, 0.05, 0.002]) ** 2


class ClockTracker:
    """Times are in seconds. `time` is a common one, and a `reading` is of a device's clock."""

    def __init__(self, devices: int) -> None:
        self._time = 0.0
        self._states = np.zeros((devices, 3))
        self._covariances = np.tile(_UNKNOWN, (devices, 1, 1))

    @property
    def skews(self) -> Array:
        """The fraction by which each clock is fast."""
        return self._states[:, 1] * 1e-6

    @property
    def carrier_errors(self) -> Array:
        """The fraction by which each carrier is high."""
        return self._states @ _MEASURED[1] * 1e-6

    def readings_at(self, time: float) -> Array:
        return time + self._states[:, 0] * 1e-6 + self.skews * (time - self._time)

    def times_of(self, readings: Array) -> Array:
        return self._time + (readings - self.readings_at(self._time)) / (1 + self.skews)

    def uncertainties(self, time: float) -> Array:
        """The standard deviation of each reading."""
        return np.sqrt(self._carried_to(time)[1][:, 0, 0]) * 1e-6

    def guess(self, devices: Array, time: float, readings: Array) -> None:
        """Start these devices afresh, from rough `readings` at that time."""
        self._move_to(time)
        self._states[devices] = 0
        self._states[devices, 0] = (readings[devices] - time) * 1e6
        self.doubt(devices)

    def doubt(self, devices: Array) -> None:
        self._covariances[devices] = _UNKNOWN

    def doubt_offsets(self, devices: Array) -> None:
        """A clock that has jumped keeps its pace."""
        self._covariances[devices, 0, :] = self._covariances[devices, :, 0] = 0
        self._covariances[devices, 0, 0] = _UNKNOWN[0, 0]

    def update(self, time: float, heard: Array, innovations: Array, errors: Array) -> None:
        """Take in a burst. Both arrays are (devices, 2), and their origin does not matter.

        `innovations` are the seconds by which a device came earlier than expected, and the fraction
        by which its carrier was higher. `errors` are their standard deviations.
        """
        self._move_to(time)
        covariances, innovations = self._covariances[heard], innovations[heard] * 1e6
        shown = covariances @ _MEASURED.T
        expected = _MEASURED @ shown + np.eye(2) * (errors[heard, None] * 1e6) ** 2
        innovations -= np.average(innovations, 0, 1 / np.diagonal(expected, axis1=1, axis2=2))
        gains = shown @ np.linalg.inv(expected)
        self._states[heard] += (gains @ innovations[..., None])[..., 0]
        covariances -= gains @ shown.transpose(0, 2, 1)
        self._covariances[heard] = (covariances + covariances.transpose(0, 2, 1)) / 2

    def _move_to(self, time: float) -> None:
        (self._states, self._covariances), self._time = self._carried_to(time), time

    def _carried_to(self, time: float) -> tuple[Array, Array]:
        step, wander = np.eye(3), np.diag(_WANDER)
        step[0, 1] = seconds = time - self._time
        wander[:2, :2] += _WANDER[1] * np.array([[seconds**2 / 3, seconds / 2], [seconds / 2, 0]])
        return self._states @ step.T, step @ self._covariances @ step.T + abs(seconds) * wander
