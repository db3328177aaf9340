"""The wire format: a fixed header, JSON, and raw little-endian arrays. Nothing is unpickled.

``docs/reference/architecture.md`` specifies it.
"""

import json
import math
import struct
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

VERSION = 1
MAGIC = b"OTAF"
HEADER = struct.Struct("<4sHHQQ")
"""Magic, version, kind, serial, round."""
FORMAT_HINT = (
    'A message begins with "OTAF", in the wire format of docs/reference/architecture.md. '
    "From Python, use fl_bridge.open_link(connect=...)."
)

Fields = dict[str, Any]
"""JSON values and, at the top level only, NumPy arrays."""

_LENGTH = struct.Struct("<I")
_DTYPES = ("|b1", "|u1", "<i2", "<i4", "<i8", "<f4", "<f8", "<c8", "<c16")


class WireError(ValueError):
    """These bytes are no message of this version."""


class Kind(IntEnum):
    """A reply has its request's kind, or ERROR."""

    ERROR = 0
    HELLO = 1
    ROUND = 2
    SAVE = 3
    LOAD = 4


@dataclass(frozen=True)
class Message:
    kind: Kind
    serial: int
    """Counts a client's requests: unlike the round, it never repeats."""
    round: int
    fields: Fields = field(default_factory=dict)

    def encode(self) -> bytes:
        header = HEADER.pack(MAGIC, VERSION, self.kind, self.serial, self.round)
        return encode_fields(self.fields, header)

    @classmethod
    def decode(cls, data: bytes | memoryview) -> "Message":
        if len(data) < HEADER.size or data[: len(MAGIC)] != MAGIC:
            raise WireError(f"this is not an ota-fl message. {FORMAT_HINT}")
        _, version, kind, serial, round_number = HEADER.unpack_from(data)
        if version != VERSION:
            raise WireError(
                f"wire format version {version} was received, and version {VERSION} is spoken "
                "here. Install the same release of ota-fl on both sides."
            )
        try:
            if kind > max(Kind):
                raise WireError(f"unknown kind of message {kind}")
            return cls(Kind(kind), serial, round_number, decode_fields(data, HEADER.size))
        except WireError as error:
            raise WireError(f"{error}. {FORMAT_HINT}") from None


def encode_fields(fields: Fields, prefix: bytes = b"") -> bytes:
    values, layout, arrays = {}, [], []
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            array = np.asarray(value, value.dtype.newbyteorder("<"), order="C")
            layout.append((name, array.dtype.str, array.shape))
            arrays.append(array.data)
        else:
            values[name] = value
    text = _ENCODER.encode({"values": values, "arrays": layout}).encode()
    text += b" " * (-(_LENGTH.size + len(text)) % 8)  # keeps the first array aligned
    return b"".join([prefix, _LENGTH.pack(len(text)), text, *arrays])


def decode_fields(data: bytes | memoryview, start: int = 0) -> Fields:
    """Return the fields that begin at ``start``. Arrays are views of ``data``."""
    try:
        text_start = start + _LENGTH.size
        position = text_start + _LENGTH.unpack_from(data, start)[0]
        content = json.loads(str(data[text_start:position], "utf-8"))
        fields = {**content["values"]}
        for name, dtype, shape in content["arrays"]:
            if dtype not in _DTYPES or not all(isinstance(n, int) and n >= 0 for n in shape):
                raise ValueError(f"the array {name!r} has a bad type or shape")
            array = np.frombuffer(data, dtype, math.prod(shape), position)
            fields[name] = array.reshape(shape)
            position += array.nbytes
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError, struct.error) as error:
        raise WireError(f"malformed message: {error}") from None
    if position != len(data):
        raise WireError(f"malformed message: {len(data)} bytes, where it describes {position}")
    return fields


def _plain_number(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be sent")


_ENCODER = json.JSONEncoder(separators=(",", ":"), default=_plain_number)
