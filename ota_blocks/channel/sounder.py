"""A round's gains as a sounding shows them: by antenna, coherence block and subcarrier."""

from functools import lru_cache
from typing import Any

from ota_blocks.channel import ofdm
from ota_blocks.channel.sample import Sample, sample_of
from ota_blocks.channels.draw import RAYS, Draw
from ota_blocks.channels.guard import GuardedChannel
from ota_blocks.channels.trace import Trace
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.stage import MAX_VALUES


class Sounder:
    """``options`` are those of a Sound Model."""

    def __init__(self, channel: GuardedChannel, options: Any) -> None:
        self.channel, self._options = channel, options
        self._trace = channel.channel if isinstance(channel.channel, Trace) else None
        self._shape = options.devices, options.antennas, len(channel.delays), options.blocks
        self.sample = lru_cache(1)(self._sample)
        """For a seed."""
        if self._trace:
            self._trace.check_fits(options.devices, options.antennas, options.subcarriers)
        self._check_size()

    def draw(self, seed: int, round_number: int) -> Draw:
        return Draw(seed, round_number, self._shape, self._options.doppler)

    def sound(self, draw: Draw, amplitudes: Array) -> tuple[Array, dict[str, Any]]:
        """Return the (K, N, B) gains times each device's amplitude, and the CSI's OFDM fields."""
        paths = self.channel.gains(draw) * amplitudes[:, None, None, None]
        options, (devices, antennas, _, _) = self._options, self._shape
        if not (count := options.subcarriers):
            return paths.sum(axis=2), {}
        taps, delays, by_subcarrier = paths, None, paths
        if not (self._trace and self._trace.subcarriers):
            taps, delays = ofdm.as_taps(paths, self.channel.delays)
            by_subcarrier = ofdm.response(taps, delays, count)
        timing = ofdm.timing_offsets(options.timing_offset, devices, draw.seed)
        sounded = by_subcarrier * ofdm.ramps(timing, count)[:, None, :, None]
        fields = {"subcarriers": count, "cyclic_prefix": options.cyclic_prefix}
        fields |= {"taps": taps, "tap_delays": delays, "timing": timing}
        return sounded.swapaxes(2, 3).reshape(devices, antennas, -1), fields

    def repeat_warning(self, round_number: int) -> str | None:
        """Return one if this round takes a trace's rows again."""
        blocks = self._options.blocks
        if not self._trace or (round_number + 1) * blocks <= (rows := self._trace.h.shape[3]):
            return None
        return f"The trace ends after {rows // blocks:,} round(s), so it repeats."

    def _sample(self, seed: int) -> Sample:
        return sample_of(self.channel, self.draw(seed, 0), self._options.subcarriers)

    def _check_size(self) -> None:
        devices, antennas, paths, times = self._shape
        for_each_link = max(paths, self._options.subcarriers or 1) * times
        if self._options.doppler is not None:
            for_each_link = max(for_each_link, paths * RAYS)
        if (count := devices * antennas * for_each_link) > MAX_VALUES:
            raise InputError(
                f"a round's channel has {count:,} gains, above the limit of {MAX_VALUES:,}. Use "
                "fewer devices, antennas, subcarriers or coherence blocks."
            )
