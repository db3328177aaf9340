"""The clock of a radio without timestamps: its count of samples, held against the host's time.

A write returns when the radio's queue has room. So its *lateness*, the host's time less the
duration of all that was written, has a steady floor. An underrun raises that floor by the gap.
"""

import math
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
        self._flags_in_a_row, self._was_flagged = 0, False
        self.unsettle()

    @property
    def is_steady(self) -> bool:
        return self._since_trouble is None

    def unsettle(self) -> None:
        """Take it that the queue may have run dry."""
        self._since_trouble: list[float] | None = []

    def reading(self, time: float) -> float:
        """The seconds on this clock of the sample that is at the antenna. It must be steady."""
        return time - min(self._recent) + (self.skipped - self._queue.ahead) / self._rate

    def note_write(self, written: int, time: float) -> bool:
        """Return whether the queue is full. Only then is there time to read the radio's flag."""
        lateness, queue = time - written / self._rate, self._queue
        floor = min(self._since_trouble or self._recent, default=lateness)
        delay = (lateness - floor) * self._rate
        if delay > queue.ahead - queue.block:
            self._since_trouble = []
        if (latenesses := self._since_trouble) is None:
            self._recent.append(lateness)
            return delay < queue.block
        latenesses.append(lateness)
        earlier = min(latenesses[:-_SETTLING_WRITES], default=math.inf)
        return bool(
            (earlier - min(latenesses)) * self._rate < queue.block / 4 and delay < queue.block
        )

    def note_flag(self, is_set: bool) -> None:
        """The radio says whether it has run dry since it was last asked. Its queue is full."""
        self._flags_in_a_row = is_set * (self._flags_in_a_row + 1)
        self.is_flag_stuck |= self._flags_in_a_row >= _STUCK_READINGS
        if is_set and not self.is_flag_stuck:
            self._since_trouble = self._since_trouble or []
            self._was_flagged = True
        elif self._since_trouble:
            self._settle(min(self._since_trouble))

    def _settle(self, floor: float) -> None:
        gap = floor - min(self._recent) if self._recent else None
        if gap is not None and (gap > _LEAST_GAP_SECONDS or self._was_flagged):
            self.underruns += 1
            self.skipped += max(round(gap * self._rate), 0)
            self._recent.clear()
        self._recent.append(floor)
        self._since_trouble, self._was_flagged = None, False
