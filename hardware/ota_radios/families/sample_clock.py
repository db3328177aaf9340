"""The clock of a radio without timestamps: its count of samples, held against the host's time.

A write returns when the radio's queue has room. So its *lateness*, the host's time less the
duration of all that was written, has a steady floor. An underrun raises that floor by the gap.
"""

from collections import deque

from ota_radios.families.family import Queue

_FLOOR_SECONDS = 0.5
# The queue is full again once so many writes have not lowered the floor.
_SETTLING_WRITES = 4
# A gap that no flag confirms may be a busy host, unless it is longer than this.
_LEAST_GAP_SECONDS = 0.002
# A flag that is set at so many readings in a row says nothing.
_STUCK_READINGS = 40


class SampleClock:
    """Times are the host's, in seconds."""

    def __init__(self, queue: Queue, sample_rate: int) -> None:
        self.underruns = 0
        self.skipped = 0
        """The samples of all gaps, as estimated. The clock counts them, so that it hardly jumps."""
        self.is_flag_stuck = False
        self._queue, self._rate = queue, sample_rate
        self._recent: deque[float] = deque(maxlen=round(_FLOOR_SECONDS * sample_rate / queue.block))
        self._flags_in_a_row = 0
        self.unsettle()

    @property
    def is_steady(self) -> bool:
        return self._since_trouble is None

    def unsettle(self) -> None:
        """Take it that the queue may have run dry."""
        self._since_trouble: list[float] | None = []
        self._was_flagged = False

    def reading(self, time: float) -> float:
        """The seconds on this clock of the sample that is at the antenna. It must be steady."""
        return time - min(self._recent) + (self.skipped - self._queue.ahead) / self._rate

    def was_held_up(self, written: int, time: float) -> bool:
        return self._delay(written, time) > self._queue.block

    def note(self, written: int, time: float, is_flagged: bool | None) -> None:
        """A write has returned. The driver's flag for an underrun is None if it was not read."""
        if is_flagged is not None:
            self._flags_in_a_row = is_flagged * (self._flags_in_a_row + 1)
            self.is_flag_stuck |= self._flags_in_a_row >= _STUCK_READINGS
        is_flagged = bool(is_flagged) and not self.is_flag_stuck
        may_be_dry = self._delay(written, time) > self._queue.ahead - self._queue.block
        if self.is_steady and (is_flagged or may_be_dry):
            self.unsettle()
        lateness = time - written / self._rate
        if self._since_trouble is None:
            self._recent.append(lateness)
            return
        self._was_flagged |= is_flagged
        if is_flagged:  # the gap may have grown
            self._since_trouble.clear()
        self._since_trouble.append(lateness)
        self._settle(self._since_trouble)

    def _delay(self, written: int, time: float) -> float:
        """The samples by which this write was later than the floor."""
        return (time - min(self._recent)) * self._rate - written if self._recent else 0.0

    def _settle(self, latenesses: list[float]) -> None:
        floor, earlier = min(latenesses), latenesses[:-_SETTLING_WRITES]
        if not earlier or (min(earlier) - floor) * self._rate > self._queue.block / 4:
            return
        gap = floor - min(self._recent) if self._recent else None
        if gap is not None and (gap > _LEAST_GAP_SECONDS or self._was_flagged):
            self.underruns += 1
            self.skipped += max(round(gap * self._rate), 0)
            self._recent.clear()
        self._recent.append(floor)
        self._since_trouble = None
