"""Cutting one burst out of the receiver's endless stream."""

import queue
import time
from typing import Protocol

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.preamble import OVERLAP, PIECE, find_burst
from ota_blocks.modem.reception import window_length

MARGIN = 16


class Capture:
    """One thread feeds it samples. Another calls `listen`, has a burst sent, and calls `window`."""

    def __init__(self) -> None:
        self.failure = ""
        """Set by the feeder when no more samples will come, to say why."""
        self.spare_peak: float | None = None
        """The largest amplitude so far on an unplugged side of the receiver, if it has one."""
        self._arrivals: queue.SimpleQueue[tuple[Array, bool]] | None = None
        self._samples: Array = np.zeros(0, np.complex64)
        self._gaps: list[int] = []

    def feed(self, samples: Array, after_gap: bool = False) -> None:
        if (arrivals := self._arrivals) is not None:
            arrivals.put((samples.copy(), after_gap))

    def listen(self) -> None:
        self._arrivals = queue.SimpleQueue()
        self._samples, self._gaps = self._samples[:0], []

    def ignore(self) -> None:
        """Drop samples from now on, so that they do not pile up between rounds."""
        self._arrivals = None

    def window(self, burst: Burst, seconds: float) -> Array:
        """Return the samples of the burst, with a small margin, once they have all come."""
        deadline = time.monotonic() + seconds
        searched, detection = 0, None
        while not detection:
            self._gather(searched + PIECE, deadline)
            begin, searched = searched, len(self._samples) - OVERLAP
            detection = find_burst(self._samples[begin:], burst)
        start = begin + detection.start
        end = start + window_length(burst) + MARGIN
        self._gather(end, deadline)
        if any(max(start, 0) < gap < start + burst.samples for gap in self._gaps):
            raise SpoiledBurstError("overflow", "the base station's radio overflowed")
        return self._samples[max(start - MARGIN, 0) : end]

    def _gather(self, count: int, deadline: float) -> None:
        assert self._arrivals is not None
        chunks, length = [self._samples], len(self._samples)
        while length < count or not self._arrivals.empty():
            if self.failure:
                raise LinkError(self.failure)
            if time.monotonic() > deadline:
                if length:
                    raise SpoiledBurstError("unheard", "the base station found no whole burst")
                raise SpoiledBurstError("lost_samples", "the base station's radio sent no samples")
            try:
                samples, after_gap = self._arrivals.get(timeout=0.05)
            except queue.Empty:
                continue
            if after_gap:
                self._gaps.append(length)
            chunks.append(samples)
            length += len(samples)
        self._samples = np.concatenate(chunks)


class Listener(Protocol):
    """Whoever takes a receiver's samples: the base station, or a node on its behalf."""

    air: AirOptions
    capture: Capture
