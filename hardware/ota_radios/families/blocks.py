"""The blocks for radios whose drivers we call ourselves."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from gnuradio import gr

from ota_blocks.blocks import uhd_tags
from ota_blocks.blocks.managed import ManagedBlock
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError
from ota_blocks.station.capture import Listener


class StreamingSink(ManagedBlock, gr.sync_block):
    """Takes timed bursts and reports on them as a USRP sink does. Its `sender` is the clock.

    The radio radiates only while the flowgraph runs.
    """

    def __init__(self, sender: Any) -> None:
        super().__init__("StreamingSink", [np.complex64], [])
        self.sender, self._bursts = sender, uhd_tags.BurstCollector(uhd_tags.LENGTH_TAG)
        self.message_port_register_out(uhd_tags.ASYNC_PORT)

    def prepare(self, blocks: Sequence[ManagedBlock]) -> None:
        self._bursts.clear()

    def start(self) -> bool:
        self.sender.start(self._report)
        return super().start()

    def stop(self) -> bool:
        self.sender.stop()
        return super().stop()

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        count, samples = self._bursts.take(self, input_items)
        if samples is not None:
            self.sender.send(round(self._bursts.clock * self.sender.sample_rate), samples[0])
        return count

    def _report(self, event: str, clock: float) -> None:
        self.message_port_pub(uhd_tags.ASYNC_PORT, uhd_tags.async_message(event, clock))


class Receiver(Protocol):
    """Each method may raise a LinkError."""

    def open(self) -> None:
        """Begin to receive, unless it does already."""

    def read(self, most: int) -> Array:
        """Return up to `most` complex samples, with full scale at 1; none after a short wait."""

    def close(self) -> None: ...


class ReceiverSource(ManagedBlock, gr.sync_block):
    """Streams a receiver's samples. When that fails, the base station is told why."""

    def __init__(self, receiver: Receiver, station: Listener) -> None:
        super().__init__("ReceiverSource", [], [np.complex64])
        self.set_blkd_input_timer_value(1)
        self._receiver, self._capture = receiver, station.capture

    def prepare(self, blocks: Sequence[ManagedBlock]) -> None:
        self._receiver.open()

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            self._receiver.open()  # after an unlock() that has kept the buffers
            samples = self._receiver.read(len(output_items[0]))
        except LinkError as error:
            self._capture.failure = str(error)
            return -1
        output_items[0][: len(samples)] = samples
        return len(samples)

    def stop(self) -> bool:
        self._receiver.close()  # it serves one client at a time
        return super().stop()
