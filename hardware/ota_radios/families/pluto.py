"""Analog Devices' ADALM-Pluto with its stock firmware, through libiio 0.x."""

import ctypes
import errno
import ipaddress
import os
import re
import weakref
from collections.abc import Sequence
from contextlib import suppress
from ctypes import c_bool, c_char_p, c_int, c_size_t, c_ssize_t, c_uint, c_ulong, c_void_p
from functools import partial
from time import monotonic
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.station.capture import Listener
from ota_radios.families import libraries
from ota_radios.families.family import (
    IN_USE,
    BenchSettings,
    Family,
    Model,
    Queue,
    RadioSettings,
    naming,
)
from ota_radios.families.streaming import Sender, open_streaming

MODELS = {"pluto": Model(1, (325e6, 3.8e9), 0, 71, crystal=25, least_transmit_gain=-89.75)}
PHY, DAC, ADC = "ad9361-phy", "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc"
# Bit 0 of this register of the DAC's is set by an underrun, and cleared by writing it.
STATUS = 0x80000088
FULL_SCALE = 2**11
# The 12 bits are the top of an int16 when it sends, and the bottom when it receives.
TRANSMIT_STEP = 16
_OLDEST_FIRMWARE = (0, 34)
_BLOCK_SECONDS, _TRANSMIT_BLOCKS, _RECEIVE_BLOCKS = 0.008192, 6, 32
_TIMEOUT_MS = 1000
_IP, _USB = re.compile(r"ip:([\d.]+)(?::(\d{1,5}))?"), re.compile(r"usb:\d+\.\d+\.\d+")

_IIO: libraries.Signatures = {
    "iio_create_context_from_uri": (c_void_p, [c_char_p]),
    "iio_context_destroy": (None, [c_void_p]),
    "iio_context_set_timeout": (c_int, [c_void_p, c_uint]),
    "iio_context_get_attr_value": (c_char_p, [c_void_p, c_char_p]),
    "iio_context_find_device": (c_void_p, [c_void_p, c_char_p]),
    "iio_device_find_channel": (c_void_p, [c_void_p, c_char_p, c_bool]),
    "iio_device_set_kernel_buffers_count": (c_int, [c_void_p, c_uint]),
    "iio_device_create_buffer": (c_void_p, [c_void_p, c_size_t, c_bool]),
    "iio_device_reg_read": (c_int, [c_void_p, c_uint, c_void_p]),
    "iio_device_reg_write": (c_int, [c_void_p, c_uint, c_uint]),
    "iio_channel_enable": (None, [c_void_p]),
    "iio_channel_attr_read": (c_ssize_t, [c_void_p, c_char_p, c_char_p, c_size_t]),
    "iio_channel_attr_write": (c_ssize_t, [c_void_p, c_char_p, c_char_p]),
    "iio_buffer_start": (c_void_p, [c_void_p]),
    "iio_buffer_push": (c_ssize_t, [c_void_p]),
    "iio_buffer_refill": (c_ssize_t, [c_void_p]),
    "iio_buffer_destroy": (None, [c_void_p]),
}
_AD9361: libraries.Signatures = {"ad9361_set_bb_rate": (c_int, [c_void_p, c_ulong])}
_ABSENT = "Check its cable, its power and its address, and give it 20 s to boot."
_CURES = {
    errno.EBUSY: IN_USE,
    errno.EACCES: "You may not open its USB port. Install libiio-utils, and plug it in again.",
    errno.EINVAL: "It refuses that value. Correct the profile, or restore the stock firmware.",
}


def load_libraries() -> tuple[Any, Any]:
    iio = libraries.load("libiio.so.0", ("libiio0", "libiio-c"), _IIO)
    return iio, libraries.load("libad9361.so.0", ("libad9361-0", "libad9361-iio-c"), _AD9361)


def check(radio: RadioSettings, bench: Sequence[RadioSettings]) -> None:
    """libiio would search the network for a host's name, and USB for an incomplete address."""
    if _USB.fullmatch(radio.address):
        if sum(other.unit == radio.unit for other in bench) > 1:
            raise InputError('to both send and receive, it needs an address like "ip:192.168.2.1"')
    elif not _is_numeric(radio.address) and not radio.address.startswith("ip:CHANGE_ME"):
        raise InputError(
            f'address must be like "ip:192.168.2.1" or "usb:1.4.5", not {radio.address!r}'
        )


def _is_numeric(address: str) -> bool:
    with suppress(ValueError):
        if match := _IP.fullmatch(address):
            is_host = not ipaddress.IPv4Address(match[1]).is_unspecified
            return is_host and 0 < int(match[2] or 1) < 2**16
    return False


def check_firmware(version: str) -> None:
    """A clone's own numbering passes, as a useless flag is noticed later."""
    match = re.match(r"v(\d+)\.(\d+)", version)
    if match and (int(match[1]), int(match[2])) < _OLDEST_FIRMWARE:
        raise LinkError(
            f"its firmware {version} cannot report underruns. Update it to v0.34 or later: copy "
            "Analog Devices' pluto.frm to its USB drive, and eject that."
        )


def rate_problem(model: str, sample_rate: int) -> str:
    return "" if 521_000 <= sample_rate <= 4_000_000 else "521,000 to 4,000,000 S/s, over USB 2"


def queue(sample_rate: int) -> Queue:
    block = 256 * round(_BLOCK_SECONDS * sample_rate / 256)
    return Queue(block, (_TRANSMIT_BLOCKS - 1) * block)


def to_words(samples: Array) -> Array:
    """I and Q in turn, as the DAC takes them."""
    steps = np.rint(samples.view(np.float32) * FULL_SCALE).clip(-FULL_SCALE, FULL_SCALE - 1)
    return steps.astype("<i2") * TRANSMIT_STEP


class _Side:
    """A Pluto's transmitter or its receiver, set up. The transmitter's carrier is off."""

    def __init__(self, air: AirOptions, radio: RadioSettings) -> None:
        self._iio, ad9361 = load_libraries()
        self._sends, self._block = radio.transmits, queue(air.sample_rate).block
        self._buffer: int | None = None
        # libiio 0.24 writes into the text.
        uri = ctypes.create_string_buffer(radio.address.encode())
        self._context = _made(self._iio.iio_create_context_from_uri(uri), "it cannot be reached")
        weakref.finalize(self, self._iio.iio_context_destroy, self._context).atexit = False
        self._iio.iio_context_set_timeout(self._context, _TIMEOUT_MS)
        self._phy, self._converter = self._device(PHY), self._device(DAC if self._sends else ADC)
        self._carrier = self._channel(self._phy, "altvoltage1", True)
        self._set(self._carrier, "powerdown", 1)  # it boots with the carrier on
        if self._sends:
            version = self._iio.iio_context_get_attr_value(self._context, b"fw_version") or b""
            check_firmware(version.decode(errors="replace"))

        _done(ad9361.ad9361_set_bb_rate(self._phy, air.sample_rate), "the sample rate was not set")
        signal = self._channel(self._phy, "voltage0", self._sends)
        lo = self._carrier if self._sends else self._channel(self._phy, "altvoltage0", True)
        self._set(lo, "frequency", round(air.tuning))
        self._set(signal, "rf_bandwidth", 2 * air.sample_rate)
        if not self._sends:
            self._set(signal, "gain_control_mode", "manual")  # amplitude carries the data
        self._set(signal, "hardwaregain", f"{radio.gain:.2f}")
        self.tuning, rate = self._get(lo, "frequency"), self._get(signal, "sampling_frequency")
        if abs(rate - air.sample_rate) > 3 or abs(self.tuning - air.tuning) > 1e3:
            raise LinkError(
                f"it runs at {rate:,.0f} S/s and {self.tuning / 1e6:g} MHz, not as asked. Choose "
                "sample_rate = 1e6, and a frequency that it covers."
            )

    def open(self) -> None:
        if self._buffer:
            return
        for name in ("voltage0", "voltage1"):
            self._iio.iio_channel_enable(self._channel(self._converter, name, self._sends))
        blocks = _TRANSMIT_BLOCKS if self._sends else _RECEIVE_BLOCKS
        counted = self._iio.iio_device_set_kernel_buffers_count(self._converter, blocks)
        _done(counted, "its queue was not set")
        made = self._iio.iio_device_create_buffer(self._converter, self._block, False)
        self._buffer = _made(made, "its stream did not open")

    def close(self) -> None:
        if buffer := self._buffer:
            self._buffer = None
            self._iio.iio_buffer_destroy(buffer)

    def _words(self) -> Array:
        """The buffer's memory, which may move with each block."""
        start = self._iio.iio_buffer_start(self._buffer)
        return np.ctypeslib.as_array((ctypes.c_int16 * (2 * self._block)).from_address(start))

    def _device(self, name: str) -> int:
        return _found(self._iio.iio_context_find_device(self._context, name.encode()), name)

    def _channel(self, device: int, name: str, is_output: bool) -> int:
        return _found(self._iio.iio_device_find_channel(device, name.encode(), is_output), name)

    def _set(self, channel: int, name: str, value: object) -> None:
        result = self._iio.iio_channel_attr_write(channel, name.encode(), str(value).encode())
        _done(result, f"{name} was not set to {value}")

    def _get(self, channel: int, name: str) -> float:
        text = ctypes.create_string_buffer(256)
        result = self._iio.iio_channel_attr_read(channel, name.encode(), text, len(text))
        _done(result, f"{name} cannot be read")
        return float(text.value.split()[0])


class Transmitter(_Side):
    def stream(self, sender: Sender) -> None:
        try:
            self.open()
            self._set(self._carrier, "powerdown", 0)
            while not sender.is_stopped:
                block = sender.next_block()
                self._words()[:] = 0 if block is None else to_words(block)
                _done(self._iio.iio_buffer_push(self._buffer), "it has stopped taking samples")
                sender.note_write(sender.written, monotonic(), self._has_run_dry)
        finally:
            with suppress(LinkError):  # it may be gone
                self._set(self._carrier, "powerdown", 1)
            self.close()

    def _has_run_dry(self) -> bool:
        status, failure = c_uint(), "it has stopped answering"
        _done(self._iio.iio_device_reg_read(self._converter, STATUS, ctypes.byref(status)), failure)
        if status.value & 1:
            _done(self._iio.iio_device_reg_write(self._converter, STATUS, 1), failure)
        return bool(status.value & 1)


class Receiver(_Side):
    """It does not tell of lost samples. The pilots do."""

    def __init__(self, air: AirOptions, radio: RadioSettings) -> None:
        super().__init__(air, radio)
        self._radio = radio
        self._unread: Array = np.zeros(0, np.complex64)

    def open(self) -> None:
        with naming(self._radio):
            super().open()

    def read(self, most: int) -> Array:
        if not len(self._unread):
            with naming(self._radio):
                _done(self._iio.iio_buffer_refill(self._buffer), "it has stopped sending samples")
            self._unread = (self._words() / np.float32(FULL_SCALE)).view(np.complex64)
        samples, self._unread = self._unread[:most], self._unread[most:]
        return samples


def _done(result: int, failure: str) -> None:
    if result < 0:
        raise LinkError(f"{failure} ({os.strerror(-result)}). {_CURES.get(-result, _ABSENT)}")


def _made(pointer: int | None, failure: str) -> int:
    if not pointer:
        _done(-(ctypes.get_errno() or errno.EIO), failure)
    return pointer or 0


def _found(pointer: int | None, name: str) -> int:
    if not pointer:
        raise LinkError(f"it has no {name}, so it is no Pluto. Check the address.")
    return pointer


def open_receiver(profile: BenchSettings, listener: Listener, stand_in: Any) -> tuple[Any, int]:
    from ota_radios.families.blocks import ReceiverSource

    radio = profile.receiver
    with naming(radio):
        receiver = stand_in.receiver(profile) if stand_in else Receiver(profile.air, radio)
    return ReceiverSource(receiver, listener), 1


FAMILY = Family(
    "a Pluto",
    MODELS,
    check,
    rate_problem,
    open_receiver,
    partial(open_streaming, Transmitter),
    own_keys=("cheap_crystal_error",),
    known_lines={
        "Unable to claim interface": "Another program has the Pluto's USB port. Close it."
    },
    queue=queue,
    own_address_cure="Give each Pluto a subnet of its own, in the config.txt on its USB drive.",
)
