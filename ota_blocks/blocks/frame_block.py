"""A GNU Radio block that works on one whole round at a time."""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ota_blocks.blocks import tags
from ota_blocks.blocks.managed import ManagedBlock
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError, RepeatRoundError
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import declared_options, parse_options
from ota_blocks.core.stage import Port, check_size


class FrameBlock(ManagedBlock, gr.basic_block):
    """Ports are ordinary sample streams, so that stock blocks fit between ours.

    A round is the next ``prod(shape)`` items. Its frame is read from a tag; without one, rounds
    are counted from zero at each start. An exception would silently end the block's thread, so it
    travels on as the frame's ``error`` instead, with NaN for values.
    """

    def __init__(self, name: str, takes: Sequence[Port], gives: Sequence[Port]) -> None:
        super().__init__(name, [p.dtype for p in takes], [p.dtype for p in gives])
        self._label = name
        self._takes = list(takes)
        self._needed = [math.prod(port.shape) for port in takes]
        self._made = [math.prod(port.shape) for port in gives]
        self.rounds_done = 0
        self._last_error = ""
        self._has_seen_tags = False
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # From these two GNU Radio sizes the buffers on both sides, stock blocks' too. A sink
        # counts in input items: a fractional rate can round a whole round down to none.
        multiple = max(self._made or self._needed)
        self.set_output_multiple(multiple)
        self.set_max_noutput_items(multiple)  # or the scheduler asks forecast() for several rounds
        if takes:
            self.set_relative_rate(multiple, max(self._needed))
        else:
            self.set_blkd_input_timer_value(1)  # or a source that gave nothing sleeps for 250 ms

    def take_options(self, **values: Any) -> None:
        """Parse the options that the block's class declares, and make them its attributes."""
        clean = parse_options(declared_options(type(self)), values)
        check_size(clean.get("devices", 1), clean["dimension"])
        self.__dict__.update(clean)

    def handle(self, inputs: list[Array], frame: Frame) -> Sequence[Array]:
        """Return one array for each output port. ``inputs`` are views: copy what you keep."""
        raise NotImplementedError

    def finish(self, inputs: list[Array], frame: Frame) -> None:
        """Called with every frame before it is passed on, also with one that has failed."""

    def prepare(self, blocks: Sequence[ManagedBlock]) -> None:
        if self.rounds_done and self._takes and not self._has_seen_tags:
            print(
                f"{self._label}: the restart has emptied GNU Radio's buffers, and its input has no "
                "tags. Rewind that input's source, or rounds may begin at the wrong item.",
                file=sys.stderr,
            )
        self.rounds_done = 0  # or parallel branches would disagree by the rounds that were lost

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return self._needed

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        inputs = [
            items[:count].reshape(port.shape)
            for items, count, port in zip(input_items, self._needed, self._takes, strict=True)
        ]
        frame = Frame(self.rounds_done)
        try:
            arrived = self._read_tags()
            # Where inputs differ, the first that has a field decides it.
            fields = {k: v for tag in reversed(arrived.values()) for k, v in tag.items()}
            frame = Frame.from_fields({"round": frame.round} | fields)
            self._check_lengths(arrived)
            if len(arrived) > 1:
                self.merge([Frame.from_fields(tag) for tag in arrived.values()], frame)
            if not frame.envelope.error:
                self.fill(output_items, self.handle(inputs, frame))
        except Exception as error:
            self.fail(frame, error)
        self.finish(inputs, frame)
        for port, count in enumerate(self._needed):
            self.consume(port, count)
        return self.pass_on(frame, output_items)

    def fill(self, output_items: list[Array], outputs: Sequence[Array]) -> None:
        for items, count, output in zip(output_items, self._made, outputs, strict=True):
            items[:count] = output.reshape(count, *items.shape[1:])

    def fail(self, frame: Frame, error: Exception) -> None:
        is_for_users = isinstance(error, (InputError, LinkError))
        cause = str(error) if is_for_users else f"{type(error).__name__}: {error}"
        frame.envelope.error = f"{self._label}: {cause}"
        frame.envelope.repeat = isinstance(error, RepeatRoundError)
        if frame.envelope.error != self._last_error:  # GRC's console would otherwise be flooded
            self._last_error = frame.envelope.error
            print(frame.envelope.error, file=sys.stderr, flush=True)

    def pass_on(self, frame: Frame, output_items: list[Array]) -> int:
        """Tag and produce this round's outputs, and return what ``general_work`` must."""
        for port, count in enumerate(self._made):
            if frame.envelope.error:
                output_items[port][:count] = np.nan
            frame.envelope.items = count
            self.add_item_tag(port, self.nitems_written(port), tags.FRAME_KEY, tags.to_pmt(frame))
            self.produce(port, count)
        self.rounds_done += 1
        return _CALLED_PRODUCE

    def _read_tags(self) -> dict[int, Fields]:
        arrived = {}
        for port, count in enumerate(self._needed):
            if found := self.get_tags_in_window(port, 0, count, tags.FRAME_KEY):
                self._has_seen_tags = True
                arrived[port] = tags.from_pmt(found[0].value)
        return arrived

    def _check_lengths(self, arrived: dict[int, Fields]) -> None:
        for port, tag in arrived.items():
            if tag["items"] != self._needed[port]:
                raise InputError(
                    f"a round has {tag['items']} items where this block expects "
                    f"{self._needed[port]}. Give all blocks the same devices and dimension, and "
                    "let no block between them split or join rounds, as Stream Demux and Stream "
                    "Mux do."
                )

    def merge(self, arrived: list[Frame], frame: Frame) -> None:
        """Combine the frames of several inputs. ``frame`` has the first value of each key."""


_CALLED_PRODUCE = -2  # gr.WORK_CALLED_PRODUCE, which a Python block must return as a plain int
