"""gr-uhd's stream tags and messages. It is strict about their PMT types."""

from typing import Any

import pmt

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
