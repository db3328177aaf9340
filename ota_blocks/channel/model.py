"""Rayleigh block fading, Wiener phase noise, superposition and thermal noise."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from ota_blocks.channel.layout import (
    BLOCK_SYMBOLS,
    RESYNC,
    airtime,
    block_count,
    check_sounded,
    per_symbol,
    symbol_ages,
)
from ota_blocks.core.arrays import Array, reusable
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import Need, option
from ota_blocks.core.randomness import complex_normal, generator, phasors
from ota_blocks.core.stage import DEVICES, DIMENSION, INPUTS, SEED, Port, Stage
from ota_blocks.core.symbols import mean_power, symbol_count
from ota_blocks.core.values import Real, RealOrList


def fading(seed: int, round_number: int, devices: int, blocks: int, fading_power: float) -> Array:
    """Return (K, blocks) gains h ~ CN(0, σh²). Device k's do not depend on K."""
    return complex_normal(generator(seed, round_number, "fading"), (devices, blocks), fading_power)


def with_csi_error(known: Array, seed: int, round_number: int, variance: float) -> Array:
    """Return the true gains h = ĥ + e, with e ~ CN(0, variance) independent of the known ĥ."""
    if not variance:
        return known
    return known + complex_normal(generator(seed, round_number, "csi"), known.shape, variance)


def wiener_phase(seed: int, round_number: int, devices: int, ages: Array, variance: float) -> Array:
    """Return float32 (K, S) phases in rad: φ_s = φ_s−1 + N(0, σe²), and 0 where the age is 0."""
    if not variance:
        return np.zeros((devices, len(ages)), np.float32)
    # Two devices walk as the two parts of one complex number, which halves the cumulative sum.
    rng = generator(seed, round_number, "phase")
    pairs = complex_normal(rng, (-(-devices // 2), len(ages)), 2 * variance)
    pairs[:, 0] = 0
    np.cumsum(pairs, axis=1, out=pairs)
    phase = np.empty((devices, len(ages)), np.float32)
    phase[0::2], phase[1::2] = pairs.real, pairs.imag[: devices // 2]
    if ages[-1] != len(ages) - 1:
        phase -= phase[:, np.arange(len(ages)) - ages]
    return phase


def coherence(ages: Array, phase_noise: float) -> Array:
    """c_s = E[exp(jφ_s)] = exp(−s σe²/2), s symbols after the channel was measured."""
    return np.exp(-ages * phase_noise / 2)


def offset_phase(
    seed: int, devices: int, ages: Array, frequency_offset: float | tuple[float, ...]
) -> Array:
    """Return float32 (K, S) phases 2π f_k s, for offsets f_k in cycles per symbol.

    A single number is the standard deviation with which the offsets are drawn, once per seed.
    """
    offsets = np.asarray(frequency_offset)
    if offsets.ndim == 0:
        offsets = offsets * generator(seed, 0, "offset").standard_normal(devices)
    return (2 * np.pi * (np.outer(offsets, ages) % 1)).astype(np.float32)


def offset_coherence(ages: Array, frequency_offset: float | tuple[float, ...]) -> Array:
    """Return the mean of cos(2π f s) over the listed offsets f, or over those that may be drawn."""
    if isinstance(frequency_offset, tuple):
        return np.cos(2 * np.pi * np.outer(frequency_offset, ages)).mean(axis=0)
    return np.exp(-2 * (np.pi * frequency_offset * ages) ** 2)


def rotate(symbols: Array, phase: Array) -> Array:
    """Return x exp(jφ)."""
    rotated = phasors(phase)
    rotated *= symbols
    return rotated


def superpose(sent: Array, gains: Array, turns: Array) -> Array:
    """Σ_k h_k exp(jφ_k,s) x_k,s: (K, S) to (S,). It uses up the ``turns`` exp(jφ)."""
    turns *= sent
    turns *= gains
    return turns.sum(axis=0)


def thermal_noise(seed: int, round_number: int, symbols: int, variance: float) -> Array:
    """Return (S,) values w ~ CN(0, σw²)."""
    return complex_normal(generator(seed, round_number, "thermal"), (symbols,), variance)


def turn_lengths(payload: int, gains: Array, power: float, variance: float) -> Array:
    """Return the symbols in which ``payload`` bits pass at the capacity log2(1 + P |h|²/σw²)."""
    with np.errstate(divide="ignore"):  # without noise, a turn takes one symbol
        nats = np.log1p(power * np.square(np.abs(gains), dtype=float) / variance)
    return np.maximum(np.ceil(payload * np.log(2) / nats), 1)


def check_offsets(frequency_offset: float | tuple[float, ...], devices: int) -> None:
    if isinstance(frequency_offset, tuple) and len(frequency_offset) != devices:
        raise InputError(
            f"frequency_offset lists {len(frequency_offset)} values for {devices} devices. "
            "Give one for each, or a single standard deviation."
        )


def _fading_shows(options: Any) -> bool:
    is_inverted = options.guarded_scheme().inverts_its_channel
    return not is_inverted or any((options.threshold, options.csi_error, options.power_limit))


AT_ONCE = Need("a scheme whose devices send at once", lambda o: not o.guarded_scheme().takes_turns)
PHASE_NOISE_LEVELS = {"none": 0.0, "low": 0.0005, "high": 0.02}
PHASE_NOISE = option(
    PHASE_NOISE_LEVELS["low"],
    Real(maximum=100, names=PHASE_NOISE_LEVELS),
    "Variance σe² of each device's phase step from symbol to symbol: a number, or none, low "
    "(0.0005) or high (0.02).",
    "rad²",
    AT_ONCE,
)
THERMAL_NOISE = option(2e-8, Real(), "Variance σw² of the complex noise on each received symbol.")
FADING_POWER = option(
    1.0,
    Real(1e-20, 1e20),
    "Mean power σh² of the Rayleigh fading.",
    needs=Need("a threshold, csi_error or power_limit above 0, or another scheme", _fading_shows),
)
FREQUENCY_OFFSET = option(
    0.0,
    RealOrList(Real(0, 0.5), Real(-0.5, 0.5)),
    "Each device's fixed offset, as a list; or one number, the standard deviation with which "
    "they are drawn from the seed.",
    "cycles/symbol",
    AT_ONCE,
)
CSI_ERROR = option(
    0.0, Real(), "Variance of the true channel around the one that the device knows.", needs=AT_ONCE
)


class ChannelModelStage(Stage):
    """Adds the devices up: y_s = Σ_k h_k exp(jφ_k,s) x_k,s + w_s.

    h_k ~ CN(0, σh²) is drawn anew each round, by a Sound Model block or else here. φ_k is a Wiener
    process from zero, with steps of variance σe², independent between devices. w ~ CN(0, σw²).
    Where a scheme has the devices send in turn, their values arrive exactly, and the channel
    decides only how long that takes.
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

    live = ("phase_noise", "thermal_noise")
    states = (*live, "fading_power", "frequency_offset", "csi_error", "resync", "block_symbols")

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        check_offsets(self.frequency_offset, self.devices)
        self.symbols = symbol_count(self.dimension)
        self._ages = symbol_ages(self.symbols, self.block_symbols, self.resync)
        self._turns = reusable(*self.takes)
        self._next: Frame | None = None
        self._ahead: dict[tuple[object, ...], tuple[Array, Array]] = {}
        self._airtime = lru_cache(1)(
            partial(airtime, self.symbols, block_symbols=self.block_symbols, resync=self.resync)
        )

    @property
    def takes(self) -> Port:
        return Port((self.devices, self.symbols), np.complex64)

    @property
    def gives(self) -> Port:
        return Port((self.symbols,), np.complex64)

    def phase(self, frame: Frame) -> Array:
        """Return the (K, S) phase of each device in this round, in rad."""
        seed = self.seed_of(frame)
        phase = wiener_phase(seed, frame.round, self.devices, self._ages, self.phase_noise)
        if self.frequency_offset:
            phase += offset_phase(seed, self.devices, self._ages, self.frequency_offset)
        return phase

    def control(self, frame: Frame) -> None:
        assumed = frame.telemetry.about.pop("assumed_noise", self.thermal_noise)
        if assumed != self.thermal_noise:
            raise InputError(
                f"the devices set their power against the thermal noise {assumed:g}, and this "
                f"block adds {self.thermal_noise:g}. Give both the same."
            )

    def process(self, values: Array, frame: Frame) -> Array:
        frame.seed, report = self.seed_of(frame), frame.telemetry.report
        known = self._known_gains(frame)
        if frame.payload:
            return self._take_turns(values, known, frame)
        true = with_csi_error(known, frame.seed, frame.round, self.csi_error)
        participation = frame.participation
        report["symbols"] = self._airtime(round(self.devices * participation))
        report["power"] = mean_power(values) / participation
        turns, noise = self._ahead.get(self._key(frame)) or self._draw(frame)
        self._ahead, self._next = {}, Frame(frame.round + 1, frame.seed)
        return superpose(values, per_symbol(true, self.symbols, self.block_symbols), turns) + noise

    def _known_gains(self, frame: Frame) -> Array:
        shape = self.devices, block_count(self.symbols, self.block_symbols)
        if frame.csi is None:
            return fading(self.seed_of(frame), frame.round, *shape, self.fading_power)
        check_sounded(frame.csi.gains, shape)
        return frame.csi.gains

    def draw_ahead(self) -> None:
        """Draw the next round's noise now. Call it only while no round is under way."""
        if frame := self._next:
            self._ahead, self._next = {self._key(frame): self._draw(frame)}, None

    def _key(self, frame: Frame) -> tuple[object, ...]:
        return frame.seed, frame.round, self.phase_noise, self.thermal_noise

    def _draw(self, frame: Frame) -> tuple[Array, Array]:
        noise = thermal_noise(self.seed_of(frame), frame.round, self.symbols, self.thermal_noise)
        return phasors(self.phase(frame), self._turns), noise

    def _take_turns(self, values: Array, gains: Array, frame: Frame) -> Array:
        plan = frame.plan
        if plan is None or frame.payload is None or plan.turn_power is None:
            raise InputError("devices that send in turn need an Invert Channel with their scheme")
        heard = gains[plan.active]
        lengths = turn_lengths(frame.payload, heard, plan.turn_power, self.thermal_noise)
        frame.telemetry.report |= {"symbols": int(lengths.sum()), "power": plan.turn_power}
        return values.sum(axis=0)
