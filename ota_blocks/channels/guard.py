"""A channel with all that it returns checked."""

import numbers
from dataclasses import replace

import numpy as np

from ota_blocks.channels.channel import Channel
from ota_blocks.channels.draw import Draw
from ota_blocks.channels.loading import channel_origin, shipped_channels
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.users_code import users_code
from ota_blocks.core.values import is_factory

MOST_PATHS, LONGEST_DELAY = 4096, 10**5


class GuardedChannel:
    """A fault raises InputError while a link is built, and LinkError in a round."""

    def __init__(self, channel: Channel) -> None:
        self.channel, self.origin = channel, channel_origin(channel)
        self.is_users = is_factory(self.origin.name)
        self.is_shipped = self.origin.name in shipped_channels()
        self.mean_gain = gain = channel.mean_gain
        if gain is not None and not (isinstance(gain, numbers.Real) and 1e-20 < gain < 1e20):
            raise InputError(
                f"{self.origin.name}: mean_gain must be a number above 0 or None, not {gain!r:.40}"
            )
        with users_code(self.origin.name, f"{self.origin.name}.delays"):
            self.delays: Array = np.array(channel.delays(), float)
        is_in_range = ((self.delays >= 0) & (self.delays <= LONGEST_DELAY)).all()
        if self.delays.ndim != 1 or not 0 < len(self.delays) <= MOST_PATHS or not is_in_range:
            raise InputError(
                f"{self.origin.name}.delays must return a list of 1 to {MOST_PATHS:,} delays, each "
                f"from 0 to {LONGEST_DELAY:,} samples"
            )

    @property
    def loses_its_delays(self) -> bool:
        """Whether it has some, and all round to 0 samples."""
        return bool(0 < self.delays.max() < 0.5)

    def gains(self, draw: Draw) -> Array:
        if not self.is_users:
            return np.asarray(self.channel.gains(draw), np.complex64)
        name = f"{self.origin.name}.gains"
        try:
            with users_code(self.origin.name, name):
                gains = self.channel.gains(draw)
        except InputError as error:
            raise LinkError(error) from None
        if not isinstance(gains, np.ndarray) or gains.dtype.kind not in "biufc":
            raise LinkError(f"{name} must return a NumPy array of numbers, not {gains!r:.40}")
        if gains.shape != draw.shape:
            raise LinkError(
                f"{name} returned the shape {gains.shape}. It must be draw.shape, {draw.shape}: "
                "(devices, antennas, paths, times), with a path for each of its delays."
            )
        with np.errstate(over="ignore"):
            gains = gains.astype(np.complex64)
        if not np.isfinite(gains).all():
            raise LinkError(f"{name} returned NaN or infinity in round {draw.round + 1}")
        return gains

    def check_repeats(self, draw: Draw) -> None:
        """Gains that do not follow from the draw would differ between backends, and on resuming."""
        first = self.gains(draw)
        self.gains(replace(draw, round=draw.round + 1))
        if not np.array_equal(first, self.gains(draw)):
            raise LinkError(
                f"{self.origin.name}.gains gives other gains for the same draw. Keep nothing on "
                "self, and take all random numbers from draw.scatter(), draw.rng() and "
                "draw.fixed_rng(). For fading that lasts, use draw.times."
            )

    def heeds_doppler(self, draw: Draw) -> bool:
        draw = replace(draw, round=1)
        return not np.array_equal(self.gains(draw), self.gains(replace(draw, doppler=None)))
