"""What devices do with their knowledge of the channel: stay silent, or invert it."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from ota_blocks.channel.knowledge import THRESHOLD, as_known, is_active, knows_fading
from ota_blocks.channel.layout import BLOCK_SYMBOLS, block_count, per_symbol, pilots
from ota_blocks.channel.model import FADING_POWER, THERMAL_NOISE, fading
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.stage import DEVICES, DIMENSION, FIRST_DEVICE, SEED, Port
from ota_blocks.core.symbols import mean_power, symbol_count
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.power import (
    POWER_LIMIT,
    SNR,
    common_scale,
    power_for,
    precoding_cost,
    scale_for,
)
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.schemes.stages import SCHEME, SchemeStage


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


class ChannelAwareStage(SchemeStage):
    """A stage of devices that know as much of their channels as their scheme asks."""

    threshold: float
    fading_power: float
    block_symbols: int
    first_device: int

    def present(self, frame: Frame) -> Array:
        return frame.present(self.devices, self.first_device)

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
            if frame.weights is not None:
                frame.active &= self.present(frame)[:, None]
        return gains, np.asarray(frame.active, bool).reshape(gains.shape)


class InvertChannelStage(ChannelAwareStage):
    """Sends x = u / h where |h|² ≥ t, and nothing otherwise. Another scheme may do otherwise.

    h is the fading that a Channel Model with the same seed and fading power applies, unless
    measured gains come with the frame. For an SNR or a power limit all devices of this block share
    one scale, which the base station undoes. An SNR needs the Channel Model's thermal noise.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    threshold: float = THRESHOLD
    fading_power: float = FADING_POWER
    power_limit: float = POWER_LIMIT
    snr: float | None = SNR
    thermal_noise: float = THERMAL_NOISE
    block_symbols: int = BLOCK_SYMBOLS
    first_device: int = FIRST_DEVICE
    seed: int = SEED
    scheme: Scheme | str | None = SCHEME

    live = ("threshold",)
    states = ("threshold", "power_limit")

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._cost = lru_cache(1)(partial(precoding_cost, self.guarded))
        self._has_warned = False
        self._power = 0.0
        if self.snr is not None:
            self._power = power_for(self.snr, self.thermal_noise, self.fading_power)
            if not self.power_limit and not self.guarded.takes_turns:
                self._cost(self.threshold, self.fading_power)  # an infinite one is refused at once
        if self.guarded.takes_turns and self.block_symbols:
            raise InputError(
                "devices that send in turn are modelled with one fade a round. "
                "Leave block_symbols out."
            )

    @property
    def takes(self) -> Port:
        return Port((self.devices, symbol_count(self.dimension)), np.complex64)

    def stated(self) -> dict[str, Any]:
        return super().stated() | ({} if self.snr is None else {"snr": self.snr})

    def control(self, frame: Frame) -> None:
        if frame.control == "hello":
            self._has_warned = False
            if self._power:
                frame.about["noise_of_snr"] = self.thermal_noise

    def process(self, values: Array, frame: Frame) -> Array:
        symbols = values.shape[1]
        gains, active = self.known_channel(frame, symbols)
        is_sounded = knows_fading(self.guarded.knowledge)
        taking_part = int(np.count_nonzero(self.present(frame)))
        frame.report["pilots"] = is_sounded * pilots(symbols, taking_part, self.block_symbols)
        if self.guarded.takes_turns:
            power = self._power or 1.0
            frame.power = power * self._within_limit(power**0.5, frame) ** 2
            return values * active
        if self.scheme is None and frame.factors is not None:
            factors = frame.factors.reshape(gains.shape)
        elif frame.gains is not None:
            factors = measured_precoding(self.guarded, gains, active, frame.gain_unit or 1.0)
        else:
            factors = precoding(self.guarded, gains, active, self.fading_power**0.5)
        sent: Array = values * per_symbol(factors, symbols, self.block_symbols)
        if frame.scale is None:
            frame.scale = self._scale(values, sent, frame)
        if frame.scale is not None:
            sent *= np.float32(frame.scale)
        return sent

    def _scale(self, unprecoded: Array, precoded: Array, frame: Frame) -> float | None:
        if frame.weights is not None:  # the power is that of a device that takes part
            unprecoded, precoded = (rows[self.present(frame)] for rows in (unprecoded, precoded))
        if not len(precoded):
            return 1.0 if self.power_limit or self._power else None
        if self.power_limit:  # the scale follows this round's channels anyway
            scale = scale_for(self._power, mean_power(precoded)) if self._power else 1.0
            return scale * self._within_limit(scale * float(np.abs(precoded).max()), frame)
        if self._power:
            cost = self._cost(self.threshold, self.fading_power)
            return scale_for(self._power, cost * mean_power(unprecoded))
        return None

    def _within_limit(self, peak: float, frame: Frame) -> float:
        factor = common_scale(peak, self.power_limit) if self.power_limit else 1.0
        if factor < 1 and self._power and not self._has_warned:
            self._has_warned = True
            frame.warnings.append(
                f"In round {frame.round}, power_limit keeps the power below that of snr = "
                f"{self.snr:g} dB. The results record the power that is really sent."
            )
        return factor
