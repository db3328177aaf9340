"""A frame as one stream tag, on the first item of its round."""

import struct

import pmt

from ota_blocks.bridge.wire import Fields, decode_fields, encode_fields
from ota_blocks.core.frame import Frame

FRAME_KEY = pmt.intern("ota_frame")
LOST = (
    "a round came without its tag ota_frame. Every block before must pass tags on: Tag Gate drops "
    "them, and Stream Demux gives a round's tag to one output only."
)

# PMT's serial form of a u8vector: type, subtype, length, one byte of padding. Going through it
# avoids the Python list of integers that init_u8vector and u8vector_elements would build.
_U8VECTOR = struct.Struct(">BBIBB")


def to_pmt(frame: Frame) -> object:
    data = encode_fields(frame.as_fields())
    return pmt.deserialize_str(_U8VECTOR.pack(0x0A, 0, len(data), 1, 0) + data)


def from_pmt(value: object) -> Fields:
    """Return the frame in its flat form."""
    return decode_fields(pmt.serialize_str(value)[_U8VECTOR.size :])
