"""Carry's buffers: what each device has not sent yet. They never leave it."""

from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.kept import Kept


class _Unsent(NamedTuple):
    buffers: Array
    selection: Array
    sent: Array
    """The elements of the last round, and what left the buffers in it."""


_KEYS = [f"carry.{name}" for name in _Unsent._fields]


class CarryBuffers:
    """For the devices in these ``rows`` among all."""

    def __init__(self, rows: slice, dimension: int) -> None:
        self._rows, self._shape = rows, (rows.stop - rows.start, dimension)
        self._kept = Kept(self._empty())

    def exchange(self, values: Array, selection: Array, cleared: Array, frame: Frame) -> Array:
        """Add the round's values, and return the ``selection``. What is ``cleared`` leaves."""
        before = self._kept.at_start_of(frame.round)
        buffers = before.buffers + self._incoming(values, frame)
        if (missed := frame.downlink.get("missed")) is not None and before.sent.size:
            buffers[:, before.selection] += missed[self._rows, None] * before.sent
        sent = buffers[:, selection]
        buffers[:, selection] = sent * ~cleared
        self._kept.write(frame.round, _Unsent(buffers, selection, sent * cleared))
        return sent

    def control(self, frame: Frame) -> None:
        if frame.control == "hello":
            self._kept = Kept(self._empty())
        elif frame.control == "save":
            frame.state.update(zip(_KEYS, self._kept.at_start_of(frame.round), strict=True))
        elif frame.control == "load":
            if np.shape(frame.state.get("carry.buffers", ())) != self._shape:
                raise InputError("the saved state has no buffers for these devices and dimension")
            frame.state.setdefault("carry.sent", self._empty().sent)
            self._kept = Kept(_Unsent(*(np.array(frame.state[key]) for key in _KEYS)))

    def _incoming(self, values: Array, frame: Frame) -> Array:
        if frame.csi is not None and not frame.csi.heard.all():
            # A lost device adds nothing, or it would send all its missed gradients on its return.
            values = values * frame.csi.heard[self._rows, None]
        if frame.participation < 1:  # before the buffer, as others are present when it is sent
            values = values / np.float32(frame.participation)
        return values

    def _empty(self) -> _Unsent:
        zeros = np.zeros(self._shape, np.float32)
        return _Unsent(zeros, np.zeros(0, np.int64), np.zeros(0, np.float32))
