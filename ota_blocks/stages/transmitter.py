"""From a device's permuted gradient to the symbols that it sends."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.symbols import to_symbols
from ota_blocks.physics.channel import fading
from ota_blocks.physics.inversion import common_scale, invert, is_active
from ota_blocks.physics.layout import block_count, per_symbol
from ota_blocks.stages.stage import Frame, Port, Stage


class MapSymbols(Stage):
    """Pairs gradient elements into symbols: u_s = g_2s + j g_2s+1, with a zero if D is odd."""

    uses = ("devices", "dimension")

    @property
    def takes(self) -> Port:
        return Port((self.options.devices, self.options.dimension), np.float32)

    @property
    def gives(self) -> Port:
        return Port((self.options.devices, self.symbols), np.complex64)

    def process(self, values: Array, frame: Frame) -> Array:
        return to_symbols(values)


class ChannelAware(Stage):
    """A stage of devices that know their channels."""

    def known_channel(self, frame: Frame, symbols: int) -> tuple[Array, Array]:
        """Return the (K, blocks) gains, and who is active, which is also put in the frame.

        Measured gains come in the frame. Otherwise they are those that the channel model draws.
        """
        options = self.options
        if "gains" in frame:
            gains = np.reshape(frame["gains"], (options.devices, -1))
        else:
            up_to = options.first_device + options.devices
            blocks = block_count(symbols, options.block_symbols)
            gains = fading(self.seed(frame), frame["round"], up_to, blocks, options.fading_power)
            gains = gains[options.first_device :]
        if "active" not in frame:
            frame["active"] = is_active(gains, options.threshold)
        return gains, np.reshape(frame["active"], gains.shape).astype(bool)


class InvertChannel(ChannelAware):
    """Sends x = u / h where |h|² ≥ t, and nothing otherwise.

    h is the fading that a Channel Model with the same seed and fading power applies, unless
    measured gains come with the frame. Under a power limit all devices of this block share one
    scale, which the estimator undoes.
    """

    uses = (
        *("devices", "dimension", "threshold", "fading_power", "power_limit", "block_symbols"),
        *("first_device", "seed"),
    )
    live = ("threshold",)
    states = ("threshold", "power_limit")

    @property
    def takes(self) -> Port:
        return Port((self.options.devices, self.symbols), np.complex64)

    def process(self, values: Array, frame: Frame) -> Array:
        gains, active = (
            per_symbol(known, self.symbols, self.options.block_symbols)
            for known in self.known_channel(frame, self.symbols)
        )
        sent = invert(values, gains, active)
        if self.options.power_limit and "scale" not in frame:
            frame["scale"] = common_scale(float(np.abs(sent).max()), self.options.power_limit)
        if "scale" in frame:
            sent *= np.float32(frame["scale"])
        return sent
