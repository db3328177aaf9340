"""Cutting one burst out of the receiver's endless stream."""

import queue
import time
from bisect import bisect_left, bisect_right
from typing import NamedTuple, Protocol

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.band import CELL_SAMPLES, Band
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.preamble import OVERLAP, PIECE, Lookout, find_burst
from ota_blocks.modem.reception import window_length

MARGIN = 16
# A confirmed burst has passed any receiver's buffers after so many seconds. If the band was loud
# until then and no preamble came, another signal has hidden it.
_BUFFERED_SECONDS = 0.5
_POLL_SECONDS = 0.05


class Origin(NamedTuple):
    """Of a sample in the stream."""

    number: int
    """How many came before it, with those that the radio says that it has dropped."""
    unix_time: float
    """When it reached the host, if the samples of its chunk had come one by one."""


class _Chunk(NamedTuple):
    samples: Array
    after_gap: bool
    number: int
    arrival: float


class Capture:
    """One thread feeds it samples. Another calls `listen`, has a burst sent, and calls `window`."""

    def __init__(self) -> None:
        self.failure = ""
        """Set by the feeder when no more samples will come, to say why."""
        self.spare_peak: float | None = None
        """The largest amplitude so far on an unplugged side of the receiver, if it has one."""
        self.origin = Origin(0, 0.0)
        """Of the last window's first sample."""
        self._arrivals: queue.SimpleQueue[_Chunk] | None = None
        self._fed = 0
        self.ignore()

    def feed(self, samples: Array, after_gap: bool = False, dropped: int = 0) -> None:
        number, self._fed = self._fed + dropped, self._fed + dropped + len(samples)
        if (arrivals := self._arrivals) is not None:
            arrivals.put(_Chunk(samples.copy(), after_gap, number, time.monotonic()))

    def listen(self) -> None:
        self.ignore()
        self._arrivals = queue.SimpleQueue()

    def ignore(self) -> None:
        """Drop samples from now on, so that they do not pile up between rounds."""
        self._arrivals = None
        self._chunks: list[_Chunk] = []
        self._firsts: list[int] = []
        """Where each chunk begins, in samples since `listen`."""
        self._length = self._searched = 0
        self._lookout = Lookout()

    def window(self, burst: Burst, seconds: float) -> Array:
        """Return the samples of the burst, with a small margin, once they have all come."""
        began = time.monotonic()
        start = self._find(burst, began + min(_BUFFERED_SECONDS, seconds))
        if start is None and self._was_loud():
            raise SpoiledBurstError("interference", "the band was loud, and no burst stood out")
        if start is None:
            start = self._find(burst, began + seconds, keeps=burst.samples)
        end = (start or 0) + window_length(burst) + MARGIN
        if start is None or not self._gather(end, began + seconds):
            if self._length:
                raise SpoiledBurstError("unheard", "the base station found no whole burst")
            raise SpoiledBurstError("lost_samples", "the base station's radio sent no samples")
        gaps = (at for at, chunk in zip(self._firsts, self._chunks, strict=True) if chunk.after_gap)
        if any(max(start, 0) < gap < start + burst.samples for gap in gaps):
            raise SpoiledBurstError("overflow", "the base station's radio overflowed")
        first = max(start - MARGIN, self._firsts[0])
        self.origin = self._origin_of(first, burst.sample_rate)
        return self._cut(first, end)

    def band(self, count: int, seconds: float) -> Band:
        """Return what the next `count` samples hold, if they come within so many seconds."""
        if not self._gather(count, time.monotonic() + seconds):
            raise SpoiledBurstError("lost_samples", "the base station's radio sent too few samples")
        return Band.of(self._cut(0, count))

    def _find(self, burst: Burst, deadline: float, keeps: int | None = None) -> int | None:
        """Return the burst's start. Of what was searched in vain, it `keeps` so many samples."""
        while self._gather(self._searched + PIECE, deadline):
            begin = self._searched
            piece = self._cut(begin, begin + PIECE)
            if self._lookout.is_worth_searching(piece) and (detection := find_burst(piece, burst)):
                return begin + detection.start
            self._searched += PIECE - OVERLAP
            if keeps is not None:
                old = max(bisect_right(self._firsts, begin - keeps) - 1, 0)
                del self._chunks[:old], self._firsts[:old]
        return None

    def _was_loud(self) -> bool:
        cells = self._length // CELL_SAMPLES
        return bool(cells) and Band.of(self._cut(0, self._length)).ours * cells > 1.5

    def _gather(self, count: int, deadline: float) -> bool:
        """Say whether so many samples came in time. It does not matter how late we look at them."""
        assert self._arrivals is not None
        while self._length < count:
            if self.failure:
                raise LinkError(self.failure)
            if self._chunks and self._chunks[-1].arrival > deadline:
                return False
            try:
                chunk = self._arrivals.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if time.monotonic() > deadline:
                    return False
                continue
            self._chunks.append(chunk)
            self._firsts.append(self._length)
            self._length += len(chunk.samples)
        return True

    def _cut(self, begin: int, end: int) -> Array:
        among = slice(bisect_right(self._firsts, begin) - 1, bisect_left(self._firsts, end))
        pairs = zip(self._firsts[among], self._chunks[among], strict=True)
        return np.concatenate([c.samples[max(begin - at, 0) : end - at] for at, c in pairs])

    def _origin_of(self, place: int, sample_rate: float) -> Origin:
        index = bisect_right(self._firsts, place) - 1
        chunk, inside = self._chunks[index], place - self._firsts[index]
        age = time.monotonic() - chunk.arrival + (len(chunk.samples) - inside) / sample_rate
        return Origin(chunk.number + inside, time.time() - age)


class Listener(Protocol):
    """Whoever takes a receiver's samples: the base station, or a node on its behalf."""

    air: AirOptions
    capture: Capture
