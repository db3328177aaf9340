"""From the transmitters' antennas to the receiver's converter."""

import math

import numpy as np

from ota_blocks.channels.room import Multipath
from ota_blocks.core.arrays import Array
from ota_blocks.modem.pulse import delay_response, fast_length, interpolate

_UPSAMPLING = 4
# From one piece to the next: the most slip in samples, and the most loss of correlation.
_MOST_SLIP, _MOST_FADING = 0.04, 0.02
_SHORTEST_HOP, _LONGEST_HOP, _TAIL = 256, 32_000, 64


def travel(
    signal: Array, clock_error: float, room: Multipath | None, start: float, sample_rate: float
) -> Array:
    """The signal of a fast clock, from the true time `start` on, at true samples and with echoes.

    It is cut into pieces that fade into each other, and each gets the channel of its own middle.
    """
    if not room and abs(clock_error) * len(signal) < 1e-3:
        return signal
    limits = [_LONGEST_HOP, len(signal), _MOST_SLIP / max(abs(clock_error), 1e-12)]
    limits += [_MOST_FADING * room.memory * sample_rate] if room else []
    hops = math.ceil(len(signal) / max(min(limits), _SHORTEST_HOP))
    hop = math.ceil(len(signal) / hops)
    margin = _TAIL + math.ceil(abs(clock_error) * (len(signal) + hop))
    rising = np.arange(hop) / hop
    window = np.concatenate([rising, 1 - rising])

    arriving = np.zeros(len(signal) + 2 * margin, complex)
    for middle in range(0, len(signal) + hop - 1, hop):
        first = max(middle - hop, 0)
        piece = signal[first : middle + hop]
        piece = piece * window[first - middle + hop :][: len(piece)]
        whole, part = divmod(middle / (1 + clock_error) - middle, 1)
        count = len(piece) + 2 * _TAIL
        length = fast_length(count)
        spectrum = np.fft.fft(piece, length) * delay_response(_TAIL + part, length)
        if room:
            spectrum *= room.response(start + middle / sample_rate, length, sample_rate)
        place = margin + first + int(whole) - _TAIL
        arriving[place : place + count] += np.fft.ifft(spectrum)[:count][: len(arriving) - place]
    return arriving[margin:]


def superpose(arrivals: list[tuple[Array, float]], count: int, clock_error: float) -> Array:
    """Add signals that begin at fractional samples, and sample the sum with a fast clock."""
    length = fast_length(int(count * (1 + abs(clock_error))) + 8)
    spectrum = np.zeros(length, complex)
    for samples, start in arrivals:
        if 0 <= start <= length - len(samples):  # otherwise it is far from the others, and lost
            spectrum += np.fft.fft(samples, length) * delay_response(start, length)
    if not clock_error:
        return np.fft.ifft(spectrum)[:count]
    half = (length + 1) // 2
    wide = np.concatenate([spectrum[:half], np.zeros((_UPSAMPLING - 1) * length), spectrum[half:]])
    instants = np.arange(count) * (_UPSAMPLING / (1 + clock_error))
    return _UPSAMPLING * interpolate(np.fft.ifft(wide), instants)
