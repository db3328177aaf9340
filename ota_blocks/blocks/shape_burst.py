"""The block that turns a transmitting radio's symbols into timed bursts of samples."""

import sys
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress

import numpy as np
import pmt
from gnuradio import gr

from ota_blocks.blocks import tags, uhd_tags
from ota_blocks.blocks.device_source import symbols_port
from ota_blocks.blocks.managed import ManagedBlock
from ota_blocks.blocks.pending_burst import PendingBurst
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.transmitter import radio_samples

# For the start of a burst that is built, while slower hosts still build theirs.
_LONGEST_WAIT_SECONDS = 600.0


class ShapeBurst(ManagedBlock, gr.basic_block):
    """Adds pilots and padding to inverted symbols, and shapes a timed burst for each channel.

    It corrects each device's delay and frequency, and the radios' droop. The finished burst waits
    for its start, which comes through the Device Source. The first sample carries `tx_time` and the
    length tag, whose name the USRP sink must be given. A round with an error, or one that would
    saturate, sends nothing.
    """

    def __init__(self, devices: int, dimension: int) -> None:
        super().__init__("ShapeBurst", [np.complex64], [np.complex64] * devices)
        self._shape = symbols_port(devices, dimension).shape
        self._items = int(np.prod(self._shape))
        self._unsent: Array = np.zeros((devices, 0), np.complex64)
        self._phasors: Array = np.ones(devices, np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # Room for a whole burst, so that the radio never waits for Python in the middle of one.
        self.set_min_output_buffer(2**15 + 12 * self._shape[1])

    def prepare(self, blocks: Sequence[ManagedBlock]) -> None:
        self._unsent = self._unsent[:, :0]  # the rest of a burst that was cut off

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._unsent.size else self._items]

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if not self._unsent.size and len(input_items[0]) >= self._items:
            try:
                self._begin(input_items[0][: self._items].reshape(self._shape))
            except Exception as error:
                print(f"ShapeBurst sent nothing: {error}", file=sys.stderr, flush=True)
            self.consume(0, self._items)
        count = min(self._unsent.shape[1], *map(len, output_items))
        for output, samples, phasor in zip(output_items, self._unsent, self._phasors, strict=True):
            np.multiply(samples[:count], phasor, out=output[:count])
        self._unsent = self._unsent[:, count:]
        return count

    def _begin(self, data: Array) -> None:
        found = self.get_tags_in_window(0, 0, 1, tags.FRAME_KEY)
        frame = Frame.from_fields(tags.from_pmt(found[0].value)) if found else Frame(0)
        if not frame.burst:
            raise InputError(frame.envelope.error or tags.LOST)
        if not (pending := PendingBurst.numbered(frame.burst["pending"])):
            return  # it was called off
        burst = Burst.from_json(frame.burst["burst"])
        try:
            samples = _samples_for(frame, burst, data)
            pending.charge(samples.size)
        except Exception as error:
            pending.built.set_exception(error)
            return
        pending.built.set_result(None)
        with suppress(CancelledError):
            start, self._phasors = pending.start.result(_LONGEST_WAIT_SECONDS)
            first = self.nitems_written(0)
            time = uhd_tags.time_tag(start, int(burst.sample_rate))
            self.add_item_tag(0, first, uhd_tags.TX_TIME, time)
            self.add_item_tag(0, first, uhd_tags.LENGTH, pmt.from_long(burst.samples))
            self._unsent = samples


def _samples_for(frame: Frame, burst: Burst, data: Array) -> Array:
    if frame.envelope.error:
        raise InputError(frame.envelope.error)
    samples = radio_samples(burst, data, frame.burst)
    if not np.abs(samples).max() < 1:
        raise InputError("the burst would exceed the radio's full scale. Lower `amplitude`.")
    return samples
