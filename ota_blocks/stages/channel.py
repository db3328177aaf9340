"""The simulated air."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.physics import channel
from ota_blocks.physics.layout import airtime, block_count, per_symbol, pilots, symbol_ages
from ota_blocks.stages.stage import Frame, Port, Stage


class ChannelModel(Stage):
    """Adds the devices up: y_s = Σ_k h_k exp(jφ_k,s) x_k,s + w_s.

    h_k ~ CN(0, σh²) is drawn anew each round. φ_k is a Wiener process from zero, with steps of
    variance σe², independent between devices. w ~ CN(0, σw²).
    """

    states = (
        *("phase_noise", "thermal_noise", "fading_power", "frequency_offset", "csi_error"),
        *("resync", "block_symbols"),
    )
    uses = ("devices", "dimension", *states, "inputs", "seed")
    live = ("phase_noise", "thermal_noise")

    @property
    def takes(self) -> Port:
        return Port((self.options.devices, self.symbols), np.complex64)

    @property
    def gives(self) -> Port:
        return Port((self.symbols,), np.complex64)

    def phase(self, frame: Frame) -> Array:
        """Return the (K, S) phase of each device in this round, in rad."""
        options, seed = self.options, self.seed(frame)
        ages = symbol_ages(self.symbols, options.block_symbols, options.resync)
        phase = channel.wiener_phase(
            seed, frame["round"], options.devices, ages, options.phase_noise
        )
        if options.frequency_offset:
            phase += channel.offset_phase(seed, options.devices, ages, options.frequency_offset)
        return phase

    def process(self, values: Array, frame: Frame) -> Array:
        options, symbols = self.options, self.symbols
        draw = frame.setdefault("seed", options.seed), frame["round"]
        blocks = block_count(symbols, options.block_symbols)
        known = channel.fading(*draw, options.devices, blocks, options.fading_power)
        gains = channel.with_csi_error(known, *draw, options.csi_error)
        received = channel.superpose(
            values, per_symbol(gains, symbols, options.block_symbols), self.phase(frame)
        )
        frame.setdefault("report", {}).update(
            symbols=airtime(symbols, options.devices, options.block_symbols, options.resync),
            pilots=pilots(symbols, options.devices, options.block_symbols),
        )
        return received + channel.thermal_noise(*draw, symbols, options.thermal_noise)
