"""Great Scott Gadgets' HackRF One as a device, through libhackrf."""

import ctypes
import math
import re
import weakref
from collections.abc import Sequence
from ctypes import c_char_p, c_double, c_int, c_uint8, c_uint32, c_uint64, c_void_p
from functools import cache, partial
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.randomness import generator
from ota_blocks.modem.air_options import AirOptions
from ota_radios.families import libraries
from ota_radios.families.family import IN_USE, Family, Model, Queue, RadioSettings
from ota_radios.families.streaming import Sender, hurry, open_streaming

MODELS = {"hackrf": Model(1, (1e6, 6e9), 47, 0, crystal=20)}
# Below this rate, the images of its DAC get past its narrowest filter. So bursts are interpolated.
DAC_RATE, FILTER_WIDTH = 8_000_000, 1_750_000
FULL_SCALE = 127
TRANSFERS, ON_BOARD = 4, 16_384
_RATES = (250_000, 500_000, 1_000_000, 2_000_000)
_BLOCK_SECONDS = 0.012288
TAPS = 16
_PIECE = 64
_OLDEST_FIRMWARE = 0x0106
_SILENT_SECONDS = 1.0
# The place of the count of underruns in the firmware's state, as 32-bit words.
_SHORTFALLS = 4


class _Transfer(ctypes.Structure):
    _fields_ = (("device", c_void_p), ("buffer", c_void_p), ("room", c_int), ("length", c_int))


_CALLBACK = ctypes.CFUNCTYPE(c_int, ctypes.POINTER(_Transfer))
_HACKRF: libraries.Signatures = {
    "hackrf_init": (c_int, []),
    "hackrf_error_name": (c_char_p, [c_int]),
    "hackrf_open_by_serial": (c_int, [c_char_p, c_void_p]),
    "hackrf_close": (c_int, [c_void_p]),
    "hackrf_usb_api_version_read": (c_int, [c_void_p, c_void_p]),
    "hackrf_set_sample_rate": (c_int, [c_void_p, c_double]),
    "hackrf_set_baseband_filter_bandwidth": (c_int, [c_void_p, c_uint32]),
    "hackrf_set_freq": (c_int, [c_void_p, c_uint64]),
    "hackrf_set_amp_enable": (c_int, [c_void_p, c_uint8]),
    "hackrf_set_txvga_gain": (c_int, [c_void_p, c_uint32]),
    "hackrf_start_tx": (c_int, [c_void_p, _CALLBACK, c_void_p]),
    "hackrf_stop_tx": (c_int, [c_void_p]),
    "hackrf_get_m0_state": (c_int, [c_void_p, c_void_p]),
}
_GONE = "Check its USB cable, and give it a port of its own."
_CURES = {
    "not found": "Compare the serial with what `hackrf_info` shows. If that shows none, join the "
    "group plugdev, try a cable that carries data, and put a PortaPack in HackRF mode.",
    "busy": IN_USE,
}


def load_libraries() -> Any:
    return libraries.load("libhackrf.so.0", ("libhackrf0", "libhackrf0"), _HACKRF)


def check(radio: RadioSettings, bench: Sequence[RadioSettings]) -> None:
    """libhackrf takes the first radio whose serial ends as given, so a short one is refused."""
    if not radio.transmits:
        raise InputError("a HackRF can only be a device. Receive with an RTL-SDR, Pluto or USRP.")
    if not re.fullmatch(r"serial=([0-9a-fA-F]{16,32}|CHANGE_ME\w*)", radio.address):
        raise InputError(
            'address must be "serial=" and the last 16 to 32 digits of what hackrf_info shows, '
            f"not {radio.address!r}"
        )
    if radio.gain % 1:
        raise InputError("gain must be a whole number of dB on a HackRF")


def check_firmware(usb_api: int) -> None:
    if usb_api < _OLDEST_FIRMWARE:
        raise LinkError(
            "its firmware is older than 2022.09.1, and cannot report underruns. Update it with "
            "`hackrf_spiflash -w hackrf_one_usb.bin`, from the package hackrf-firmware."
        )


def rate_problem(model: str, sample_rate: int) -> str:
    return "" if sample_rate in _RATES else f"{', '.join(f'{r:,}' for r in _RATES)} S/s"


def queue(sample_rate: int) -> Queue:
    block = round(_BLOCK_SECONDS * sample_rate)
    return Queue(block, TRANSFERS * block + ON_BOARD * sample_rate // DAC_RATE)


def to_words(samples: Array, sample_rate: int, before: Array | None = None) -> Array:
    """I and Q in turn at the DAC's rate, and TAPS / 2 samples late. `before` is the last block.

    Each is rounded up or down by chance, so that values below one step are right on average.
    """
    history = np.zeros(TAPS, np.complex64) if before is None else before[-TAPS:]
    values = np.concatenate([history, samples]).view(np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(values[2:], 2 * TAPS)[::2]
    steps = product_in_pieces(windows, interpolator(DAC_RATE // sample_rate)).ravel()
    for first in range(0, len(steps), len(dither := _dither())):
        part = steps[first : first + len(dither)]
        part += dither[: len(part)]
    return np.floor(steps, out=steps).clip(-FULL_SCALE, FULL_SCALE, out=steps).astype(np.int8)


def product_in_pieces(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix`, in pieces too small for BLAS to share among its threads.

    A stream's thread has real-time priority. It would spin, and starve those that it waits for.
    """
    pieces = np.zeros((math.ceil(len(rows) / _PIECE), _PIECE, len(matrix)), np.float32)
    pieces.reshape(-1, len(matrix))[: len(rows)] = rows
    return (pieces @ matrix).reshape(-1, matrix.shape[1])[: len(rows)]


@cache
def interpolator(factor: int) -> Array:
    """From TAPS pairs of I and Q to `factor` pairs, in the DAC's steps: a windowed sinc."""
    times = np.arange(TAPS * factor) / factor - TAPS / 2
    taps = np.sinc(times) * np.kaiser(len(times) + 1, 5)[:-1]
    return np.kron(FULL_SCALE * taps.reshape(TAPS, factor)[::-1], np.eye(2)).astype(np.float32)


@cache
def _dither() -> Array:
    return generator(0, 0, "dither").random(2**18, np.float32)


class Transmitter:
    """Set up, with its amplifier off. It has a carrier only while it streams."""

    def __init__(self, air: AirOptions, radio: RadioSettings) -> None:
        self._library, self._rate, self.tuning = load_libraries(), air.sample_rate, air.tuning
        self._device = c_void_p()
        self._check(self._library.hackrf_init(), "USB cannot be used")
        serial = radio.address.partition("=")[2].lower().encode()
        opened = self._library.hackrf_open_by_serial(serial, ctypes.byref(self._device))
        self._check(opened, "it cannot be opened")
        weakref.finalize(self, self._library.hackrf_close, self._device).atexit = False
        version = ctypes.c_uint16()
        self._call("usb_api_version_read", ctypes.byref(version))
        check_firmware(version.value)
        self._call("set_sample_rate", DAC_RATE)
        self._call("set_baseband_filter_bandwidth", FILTER_WIDTH)
        self._call("set_freq", round(air.tuning))
        self._call("set_amp_enable", 0)
        self._call("set_txvga_gain", round(radio.gain))

    def stream(self, sender: Sender) -> None:
        """libhackrf calls for each block from a thread in which nothing may be asked of it."""
        writes: SimpleQueue[tuple[int, float]] = SimpleQueue()
        self._last_block: Array | None = None
        self._shortfalls = 0
        self._callback = _CALLBACK(partial(self._fill, sender, writes))
        try:
            self._call("start_tx", self._callback, None)
            while not sender.is_stopped:
                sender.note_write(*writes.get(timeout=_SILENT_SECONDS), self._has_run_dry)
        except Empty:
            raise LinkError(f"it has stopped taking samples. {_GONE}") from None
        finally:
            self._library.hackrf_stop_tx(self._device)

    def _fill(self, sender: Sender, writes: "SimpleQueue[tuple[int, float]]", transfer: Any) -> int:
        hurry()  # it is libhackrf's thread
        time, block = monotonic(), sender.next_block()
        buffer = transfer.contents.buffer
        transfer.contents.length = length = 2 * sender.queue.block * DAC_RATE // self._rate
        if block is None:
            ctypes.memset(buffer, 0, length)
        else:
            words = to_words(block, self._rate, self._last_block)
            ctypes.memmove(buffer, words.ctypes.data, length)
        self._last_block = block
        writes.put((sender.written, time))
        return 0

    def _has_run_dry(self) -> bool:
        state = (c_uint32 * 32)()
        self._call("get_m0_state", state)
        before, self._shortfalls = self._shortfalls, state[_SHORTFALLS]
        return self._shortfalls > before

    def _call(self, name: str, *arguments: Any) -> None:
        result = getattr(self._library, f"hackrf_{name}")(self._device, *arguments)
        self._check(result, f"{name} failed")

    def _check(self, result: int, failure: str) -> None:
        if result:
            cause = self._library.hackrf_error_name(result).decode(errors="replace")
            cure = next((cure for words, cure in _CURES.items() if words in cause), _GONE)
            raise LinkError(f"{failure} ({cause}). {cure}")


FAMILY = Family(
    "a HackRF",
    MODELS,
    check,
    rate_problem,
    None,
    partial(open_streaming, Transmitter),
    own_keys=("cheap_crystal_error",),
    queue=queue,
)
