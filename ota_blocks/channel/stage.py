"""The stage that applies a round's channel to the devices' symbols."""

from collections.abc import Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ota_blocks.channel import ofdm
from ota_blocks.channel.knowledge import ANTENNAS
from ota_blocks.channel.layout import (
    BLOCK_SYMBOLS,
    RESYNC,
    airtime,
    block_count,
    check_sounded,
    per_symbol,
    received_shape,
    symbol_ages,
)
from ota_blocks.channel.model import (
    CSI_ERROR,
    FADING_POWER,
    FREQUENCY_OFFSET,
    PHASE_NOISE,
    THERMAL_NOISE,
    check_offsets,
    fading,
    offset_phase,
    rotate,
    superpose,
    superpose_on_antennas,
    thermal_noise,
    turn_lengths,
    wiener_phase,
    with_csi_error,
)
from ota_blocks.channel.tally import count_by_device, needs_powers
from ota_blocks.core.ahead import DrawnAhead
from ota_blocks.core.arrays import Array, reusable
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import Csi
from ota_blocks.core.randomness import Rounds, phasors
from ota_blocks.core.stage import DEVICES, DIMENSION, INPUTS, SEED, Port, Stage, check_size
from ota_blocks.core.symbols import mean_power, mean_powers, symbol_count


class ChannelModelStage(Stage):
    """Adds the devices up: y_s = Σ_k h_k exp(jφ_k,s) x_k,s + w_s.

    A Sound Model block draws h_k, for any channel. Without one, h_k ~ CN(0, σh²) is drawn here. φ_k
    is a Wiener process from zero, with steps of variance σe², independent between devices.
    w ~ CN(0, σw²). With OFDM all of this happens to the samples. Where a scheme has the devices
    send in turn, their values arrive exactly, and the channel decides only how long that takes.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    phase_noise: float = PHASE_NOISE
    thermal_noise: float = THERMAL_NOISE
    fading_power: float = FADING_POWER
    frequency_offset: float | tuple[float, ...] = FREQUENCY_OFFSET
    csi_error: float = CSI_ERROR
    resync: int = RESYNC
    block_symbols: int = BLOCK_SYMBOLS
    inputs: int = INPUTS
    seed: int = SEED
    antennas: int = ANTENNAS

    live = ("phase_noise", "thermal_noise")
    states = (*live, "fading_power", "frequency_offset", "csi_error", "resync", "block_symbols")

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        check_offsets(self.frequency_offset, self.devices)
        check_size(self.antennas, self.dimension, "antennas")
        self.symbols = symbol_count(self.dimension)
        self._ages = symbol_ages(self.symbols, self.block_symbols, self.resync)
        self._blocks = block_count(self.symbols, self.block_symbols)
        self._drawn = DrawnAhead(self._draw, (self.devices + self.antennas) * self.symbols)
        self._turns = reusable((self._drawn.rounds_at_once, *self.takes.shape), np.complex64)
        self._last: tuple[int, int] | None = None
        """The last round's number and seed."""
        self._airtime = lru_cache(1)(
            partial(airtime, self.symbols, block_symbols=self.block_symbols, resync=self.resync)
        )

    @property
    def takes(self) -> Port:
        return Port((self.devices, self.symbols), np.complex64)

    @property
    def gives(self) -> Port:
        return Port(received_shape(self.antennas, self.symbols), np.complex64)

    def phase(self, frame: Frame, ages: Array | None = None) -> Array:
        """Return each device's phase in rad: (K, S), or at the ``ages`` of OFDM's samples."""
        return self._phase(self.seed_of(frame), frame.round, self._ages if ages is None else ages)

    def _phase(self, seed: int, rounds: Rounds, ages: Array) -> Array:
        phase = wiener_phase(seed, rounds, self.devices, ages, self.phase_noise)
        if self.frequency_offset:
            phase += offset_phase(seed, self.devices, ages, self.frequency_offset)
        return phase

    def control(self, frame: Frame) -> None:
        assumed = frame.telemetry.about.pop("assumed_noise", self.thermal_noise)
        if assumed != self.thermal_noise:
            raise InputError(
                f"the devices set their power against the thermal noise {assumed:g}, and this "
                f"block adds {self.thermal_noise:g}. Give both the same."
            )

    def process(self, values: Array, frame: Frame) -> Array:
        frame.seed, report, csi = self.seed_of(frame), frame.telemetry.report, frame.csi
        known = self._known_gains(frame)
        if frame.payload:
            return self._take_turns(values, known, frame)
        participation = frame.participation
        report["power"] = mean_power(values) / participation
        if needs_powers(frame):
            count_by_device(frame, known, mean_powers(values))
        if csi and csi.taps is not None:
            return self._by_ofdm(values, csi, frame)

        path_gains = csi.path_gains if csi else None
        true = with_csi_error(known, frame.seed, frame.round, self.csi_error, path_gains)
        report["symbols"] = self._airtime(round(self.devices * participation))
        self._last = frame.round, frame.seed
        turns, noise = self._drawn.take(*self._last, self.phase_noise, self.thermal_noise)
        if self.antennas > 1:
            return superpose_on_antennas(values, true, turns, self.block_symbols) + noise
        return superpose(values, per_symbol(true, self.symbols, self.block_symbols), turns) + noise

    def _known_gains(self, frame: Frame) -> Array:
        """Return (K, B) gains, or (K, N, B) for several antennas."""
        csi, blocks = frame.csi, self._blocks
        by_antenna = csi.by_antenna if csi else None
        if (sounded := 1 if by_antenna is None else by_antenna.shape[1]) != self.antennas:
            raise InputError(
                f"this block has {self.antennas} antennas, and the channel was sounded for "
                f"{sounded}. Put a Sound Model block with the same number first."
            )
        if csi is None:
            return fading(self.seed_of(frame), frame.round, self.devices, blocks, self.fading_power)
        check_sounded(csi.gains, (self.devices, blocks * csi.subcarriers))
        return csi.gains if by_antenna is None else by_antenna

    def _by_ofdm(self, values: Array, csi: Csi, frame: Frame) -> Array:
        assert csi.taps is not None and csi.timing is not None
        grid = ofdm.Grid(
            self.symbols, csi.subcarriers, csi.cyclic_prefix, self.block_symbols, self.resync
        )
        ofdm.check_grid(grid)
        frame.telemetry.report["symbols"] = grid.airtime(round(self.devices * frame.participation))
        # Each subcarrier gets the whole variance, from all taps together.
        variance = self.csi_error / (1 if csi.tap_delays is None else len(csi.tap_delays))
        taps = with_csi_error(csi.taps, self.seed_of(frame), frame.round, variance, csi.path_gains)
        samples = rotate(ofdm.modulated(values, grid), self.phase(frame, grid.sample_ages()))
        totals = ofdm.received(samples, taps, csi.tap_delays, csi.timing, grid)
        return totals.reshape(self.gives.shape) + self._noise(self.seed_of(frame), frame.round)

    def draw_ahead(self) -> None:
        """Draw the next round's noise now. Call it only while no round is under way."""
        if self._last:
            (number, seed), self._last = self._last, None
            next_round = range(number + 1, number + 2)
            self._drawn.prepare(next_round, seed, self.phase_noise, self.thermal_noise)

    def _draw(self, rounds: range, seed: int, *sliders: float) -> Iterable[tuple[Array, Array]]:
        """Return each round's exp(jφ) and w. They hold while the ``sliders`` stay as they are."""
        out = None if self._turns is None else self._turns[: len(rounds)]
        turns = phasors(self._phase(seed, rounds, self._ages), out)
        return zip(turns, self._noise(seed, rounds), strict=True)

    def _noise(self, seed: int, rounds: Rounds) -> Array:
        noise = thermal_noise(seed, rounds, self.antennas * self.symbols, self.thermal_noise)
        return noise.reshape(noise.shape[:-1] + self.gives.shape)

    def _take_turns(self, values: Array, gains: Array, frame: Frame) -> Array:
        plan = frame.plan
        if plan is None or frame.payload is None or plan.turn_power is None:
            raise InputError("devices that send in turn need an Invert Channel with their scheme")
        heard = gains[plan.active]
        lengths = turn_lengths(frame.payload, heard, plan.turn_power, self.thermal_noise)
        frame.telemetry.report |= {"symbols": int(lengths.sum()), "power": plan.turn_power}
        if needs_powers(frame):
            count_by_device(frame, gains, plan.turn_power * plan.active[:, 0])
        return values.sum(axis=0)
