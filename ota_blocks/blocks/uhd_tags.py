"""gr-uhd's stream tags and messages. It is strict about their PMT types."""

import sys
from typing import Any

import numpy as np
import pmt

from ota_blocks.core.arrays import Array

LENGTH_TAG = "burst_length"
LENGTH = pmt.intern(LENGTH_TAG)
TX_TIME = pmt.intern("tx_time")
RX_TIME = pmt.intern("rx_time")
ASYNC_PORT = pmt.intern("async_msgs")


def time_tag(sample: int, sample_rate: int) -> Any:
    """Whole seconds and a fraction: one double would lose samples as the clock runs on."""
    seconds, rest = divmod(sample, sample_rate)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest / sample_rate))


def sample_of(tag_value: Any, sample_rate: int) -> int:
    seconds, fraction = pmt.tuple_ref(tag_value, 0), pmt.tuple_ref(tag_value, 1)
    return pmt.to_uint64(seconds) * sample_rate + round(pmt.to_double(fraction) * sample_rate)


def read_async_message(message: Any) -> dict[str, Any]:
    """Return a USRP sink's `events`, and their `time` in seconds if it gave one."""
    fields = pmt.cdr(message)
    codes = pmt.dict_ref(fields, pmt.intern("event_code"), pmt.PMT_NIL)
    news: dict[str, Any] = {
        "events": [pmt.symbol_to_string(pmt.nth(i, codes)) for i in range(pmt.length(codes))]
    }
    if pmt.is_pair(time := pmt.dict_ref(fields, pmt.intern("time_spec"), pmt.PMT_NIL)):
        news["time"] = pmt.to_long(pmt.car(time)) + pmt.to_double(pmt.cdr(time))
    return news


def async_message(event: str, time: float) -> Any:
    """The inverse of `read_async_message`."""
    values = {
        "event_code": pmt.list1(pmt.intern(event)),
        "time_spec": pmt.cons(pmt.from_long(int(time // 1)), pmt.from_double(time % 1)),
        "channel": pmt.from_uint64(0),
    }
    fields = pmt.make_dict()
    for key, value in values.items():
        fields = pmt.dict_add(fields, pmt.intern(key), value)
    return pmt.cons(pmt.intern("uhd_async_msg"), fields)


class BurstCollector:
    """Reads a sink's bursts by the tags on its input 0, with the conversions of gr-uhd's sink."""

    def __init__(self, length_tag: str) -> None:
        self.clock = 0.0
        """The burst's start. One without tx_time inherits the last one's, and is late."""
        self._length_tag = length_tag
        self.clear()

    def clear(self) -> None:
        self._missing = 0
        self._pieces: list[Array] = []

    def take(self, sink: Any, input_items: list[Array]) -> tuple[int, Array | None]:
        """Return how many items were used, and the (channels, samples) of a burst that they end."""
        if not self._missing:
            for tag in sink.get_tags_in_window(0, 0, 1):
                if (key := pmt.symbol_to_string(tag.key)) == self._length_tag:
                    self._missing = pmt.to_long(tag.value)
                elif key == "tx_time":
                    self.clock = pmt.to_uint64(pmt.tuple_ref(tag.value, 0))
                    self.clock += pmt.to_double(pmt.tuple_ref(tag.value, 1))
        if not self._missing:
            print("tG", file=sys.stderr)
            return len(input_items[0]), None
        count = min(self._missing, len(input_items[0]))
        self._pieces.append(np.stack([items[:count] for items in input_items]))
        self._missing -= count
        if self._missing:
            return count, None
        samples, self._pieces = np.concatenate(self._pieces, axis=1), []
        return count, samples
