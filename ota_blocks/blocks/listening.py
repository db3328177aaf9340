"""The blocks that take a receiver's samples, at the base station or on a node."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ota_blocks.blocks.managed import ManagedBlock
from ota_blocks.blocks.uhd_tags import RX_TIME, sample_of
from ota_blocks.core.arrays import Array
from ota_blocks.station.capture import Listener

_STOPPED = "the receiver's flowgraph was stopped. Start it again."


class Listen(ManagedBlock, gr.sync_block):
    """Hands a receiver's samples to the base station, which finds each burst by its preamble.

    `rx_time` tags, if there are any, show where an overflow left a gap.
    """

    def __init__(self, station: Listener) -> None:
        super().__init__("Listen", [np.complex64], [])
        self._capture, self._rate = station.capture, station.air.sample_rate
        self._first_sample: int | None = None

    def prepare(self, blocks: Sequence[ManagedBlock]) -> None:
        self._capture.failure, self._first_sample = "", None

    def start(self) -> bool:
        if self._capture.failure == _STOPPED:
            self._capture.failure = ""
        return super().start()

    def stop(self) -> bool:
        # Ends a round that waits for samples or radios, which would hold up the flowgraph's wait().
        self._capture.failure = self._capture.failure or _STOPPED
        return super().stop()

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        samples = input_items[0]
        try:
            done, gap, dropped = 0, False, 0
            for tag in self.get_tags_in_window(0, 0, len(samples), RX_TIME):
                index = tag.offset - self.nitems_read(0)
                self._capture.feed(samples[done:index], gap, dropped)
                # A tag also follows a retune, when nothing was lost.
                first_sample = sample_of(tag.value, self._rate) - tag.offset
                done, gap = index, first_sample != self._first_sample
                before = first_sample if self._first_sample is None else self._first_sample
                dropped, self._first_sample = max(first_sample - before, 0), first_sample
            self._capture.feed(samples[done:], gap, dropped)
        except Exception as error:
            self._capture.failure = f"the receiver's samples cannot be read: {error}"
        return len(samples)


class Overhear(ManagedBlock, gr.sync_block):
    """Takes a side of the receiver that is plugged nowhere, and so hears only what leaks in."""

    def __init__(self, station: Listener) -> None:
        super().__init__("Overhear", [np.complex64], [])
        self._capture = station.capture
        self._capture.spare_peak = 0.0

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        samples = input_items[0]
        # This difference keeps a signal at a quarter of the sample rate, and drops the DC offset.
        peak = float(np.abs(samples[2:] - samples[:-2]).max(initial=0)) / 2
        self._capture.spare_peak = max(self._capture.spare_peak or 0.0, peak)
        return len(samples)
