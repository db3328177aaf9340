"""The stages that run any scheme: its symbols, its precoder, and its estimate."""

import copy
from typing import Any

import numpy as np

from ota_blocks.channel.knowledge import (
    THRESHOLD,
    active_probability,
    as_known,
    is_active,
    knows_fading,
)
from ota_blocks.channel.layout import (
    BLOCK_SYMBOLS,
    RESYNC,
    block_count,
    per_symbol,
    pilots,
    symbol_ages,
)
from ota_blocks.channel.model import FADING_POWER, PHASE_NOISE, coherence, fading
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import option
from ota_blocks.core.stage import DEVICES, DIMENSION, FIRST_DEVICE, SEED, Port, Stage
from ota_blocks.core.symbols import symbol_count
from ota_blocks.core.values import Real
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.loading import make_scheme
from ota_blocks.schemes.scheme import Round, Scheme


def common_scale(peak: float, power_limit: float) -> float:
    """Return the factor, at most 1, that brings the largest |x| of all devices to |x|² ≤ P."""
    amplitude = float(np.sqrt(power_limit))
    return amplitude / peak if peak > amplitude else 1.0


def precoding(scheme: GuardedScheme, gains: Array, active: Array, mean: Array | float) -> Array:
    """Return each device's factor for ``gains`` of that ``mean`` size, or 0 if it is silent."""
    factors = np.zeros(gains.shape, np.complex64)
    if active.any():
        factors[active] = scheme.precoder(as_known(gains, scheme.knowledge, mean)[active])
    return factors


def measured_precoding(scheme: GuardedScheme, gains: Array, active: Array, unit: float) -> Array:
    """The same on radios, whose gains the scheme sees in a ``unit`` that gives a mean power of 1.

    A bench does not fade, so a device's mean power is the one measured.
    """
    return precoding(scheme, gains / unit, active, np.abs(gains) / unit) / np.float32(unit)


class AnyScheme:
    """The kind of value that is a scheme, or the name of one."""

    def parse(self, value: Any) -> Scheme | str:
        if not isinstance(value, (Scheme, str)):
            raise InputError("must be a scheme, such as make_scheme gives, or its name")
        return value


SCHEME = option(
    None, AnyScheme(), "The scheme, such as a scheme's block in GRC; by default the paper's."
)
POWER_LIMIT = option(
    0.0, Real(), "Largest |x|² of a sent symbol, held by one common scale; 0 for no limit."
)


class SchemeStage(Stage):
    """A stage that depends on the scheme. All those of one chain must have the same."""

    scheme: Scheme | str | None = None

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.guarded = GuardedScheme(self.chosen_scheme())

    def chosen_scheme(self) -> Scheme:
        if isinstance(self.scheme, Scheme):
            return copy.copy(self.scheme)  # or an attribute could carry values past the air
        return make_scheme(self.scheme or "coherent")

    def __call__(self, values: Array, frame: Frame) -> Array:
        ours = self.guarded.origin.identity
        if (theirs := frame.about.setdefault("scheme", ours)) != ours:
            raise InputError(
                f"an earlier block has the scheme {theirs:.30}, and this one {ours:.30}. "
                "Give all blocks the same scheme."
            )
        return super().__call__(values, frame)


class _EndStage(SchemeStage):
    """Where values become symbols, or symbols an estimate."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.symbols = self.guarded.symbols(self.dimension)

    def round_of(self, frame: Frame, **known: Array | float) -> Round:
        shape = self.devices, self.dimension, self.symbols
        return Round(frame.round, *shape, self.seed_of(frame), known)


class TransmitStage(_EndStage):
    """Turns each device's values into symbols, as the scheme says.

    The blocks between this one and Receive count a symbol as two elements: give them the dimension
    2 * scheme.symbols(dimension).
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    scheme: Scheme | str | None = SCHEME
    seed: int = SEED

    @property
    def takes(self) -> Port:
        return Port((self.devices, self.dimension), np.float32)

    @property
    def gives(self) -> Port:
        return Port((self.devices, self.symbols), np.complex64)

    def process(self, values: Array, frame: Frame) -> Array:
        return self.guarded.transmit(values, self.round_of(frame))


class ChannelAwareStage(SchemeStage):
    """A stage of devices that know as much of their channels as their scheme asks."""

    threshold: float
    fading_power: float
    block_symbols: int
    first_device: int

    def known_channel(self, frame: Frame, symbols: int) -> tuple[Array, Array]:
        """Return the (K, blocks) gains, and who is active, which is also put in the frame.

        Measured gains come in the frame. Otherwise they are those that the channel model draws.
        """
        if frame.gains is not None:
            gains = np.reshape(frame.gains, (self.devices, -1))
        else:
            up_to, blocks = (
                self.first_device + self.devices,
                block_count(symbols, self.block_symbols),
            )
            gains = fading(self.seed_of(frame), frame.round, up_to, blocks, self.fading_power)
            gains = gains[self.first_device :]
        if frame.active is None:
            frame.active = is_active(gains, self.threshold * knows_fading(self.guarded.knowledge))
        return gains, np.reshape(frame.active, gains.shape).astype(bool)


class InvertChannelStage(ChannelAwareStage):
    """Sends x = u / h where |h|² ≥ t, and nothing otherwise. Another scheme may do otherwise.

    h is the fading that a Channel Model with the same seed and fading power applies, unless
    measured gains come with the frame. Under a power limit all devices of this block share one
    scale, which the base station undoes.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    threshold: float = THRESHOLD
    fading_power: float = FADING_POWER
    power_limit: float = POWER_LIMIT
    block_symbols: int = BLOCK_SYMBOLS
    first_device: int = FIRST_DEVICE
    seed: int = SEED
    scheme: Scheme | str | None = SCHEME

    live = ("threshold",)
    states = ("threshold", "power_limit")

    @property
    def takes(self) -> Port:
        return Port((self.devices, symbol_count(self.dimension)), np.complex64)

    def process(self, values: Array, frame: Frame) -> Array:
        symbols = values.shape[1]
        gains, active = self.known_channel(frame, symbols)
        if self.scheme is None and frame.factors is not None:
            factors = frame.factors.reshape(gains.shape)
        elif frame.gains is not None:
            factors = measured_precoding(self.guarded, gains, active, frame.gain_unit or 1.0)
        else:
            factors = precoding(self.guarded, gains, active, self.fading_power**0.5)
        is_sounded = knows_fading(self.guarded.knowledge)
        frame.report["pilots"] = is_sounded * pilots(symbols, self.devices, self.block_symbols)
        sent: Array = values * per_symbol(factors, symbols, self.block_symbols)
        if self.power_limit and frame.scale is None:
            frame.scale = common_scale(float(np.abs(sent).max()), self.power_limit)
        if frame.scale is not None:
            sent *= np.float32(frame.scale)
        return sent


class ReceiveStage(_EndStage):
    """Turns the received symbols into the estimate of the devices' mean, as the scheme says.

    The scheme is told the share p of the devices that was heard, and how far phase noise has shrunk
    each symbol. In simulation p is exp(−t/σh²), on radios it is measured, and after Carry it counts
    silent devices too, which send their values in a later round.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    scheme: Scheme | str | None = SCHEME
    phase_noise: float = PHASE_NOISE
    threshold: float = THRESHOLD
    fading_power: float = FADING_POWER
    resync: int = RESYNC
    block_symbols: int = BLOCK_SYMBOLS
    seed: int = SEED

    live = ("phase_noise", "threshold")

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._ages = symbol_ages(self.symbols, self.block_symbols, self.resync)
        self._stated = {"scheme": self.guarded.origin.name, **self.guarded.scheme.as_dict()}

    @property
    def takes(self) -> Port:
        return Port((self.symbols,), np.complex64)

    @property
    def gives(self) -> Port:
        return Port((self.dimension,), np.float32)

    def stated(self) -> dict[str, Any]:
        if self._stated == {"scheme": "coherent", "estimator": "practical"}:
            return self._stated  # which has no use for the phase noise
        return self._stated | {"assumed_phase_noise": self.phase_noise}

    def control(self, frame: Frame) -> None:
        frame.about["scheme_sha256"] = self.guarded.origin.sha256

    def process(self, values: Array, frame: Frame) -> Array:
        if frame.active is not None:
            active = np.count_nonzero(frame.active) * self.devices / np.size(frame.active)
            frame.report["devices_active"] = active
        scale = frame.scale or 1.0
        known: dict[str, Array | float] = {"share": self._share(frame)}
        known["coherence"] = coherence(self._ages, self.phase_noise)
        if (noise := frame.settings.get("thermal_noise")) is not None:
            known["thermal_noise"] = noise / scale**2
        if scale != 1:  # in float64, whose range holds any scale
            values = (values.astype(complex) / scale).astype(np.complex64)
        return self.guarded.receive(values, self.round_of(frame, **known))

    def _share(self, frame: Frame) -> float:
        if frame.share is not None:
            return frame.share
        # The devices' threshold wins: a slider reaches their block and this one at different times.
        threshold = frame.settings.get("threshold", self.threshold)
        return active_probability(
            threshold * knows_fading(self.guarded.knowledge), self.fading_power
        )
