"""Applying the plan: each device's factor, and one common scale for the power."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from ota_blocks.channel.knowledge import THRESHOLD, knows_fading
from ota_blocks.channel.layout import BLOCK_SYMBOLS, block_count, check_sounded, per_symbol, pilots
from ota_blocks.channel.model import FADING_POWER, THERMAL_NOISE
from ota_blocks.channel.ofdm import Grid
from ota_blocks.core.arrays import Array, reusable
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import Csi
from ota_blocks.core.stage import DEVICES, DIMENSION, FIRST_DEVICE, SEED, Port
from ota_blocks.core.symbols import mean_power, mean_powers, symbol_count
from ota_blocks.schemes.power import (
    POWER_LIMIT,
    POWER_RULE,
    SNR,
    common_scale,
    needs_costs,
    power_for,
    precoding_cost,
    scale_for,
)
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.schemes.stage import SCHEME, ChannelAwareStage
from ota_blocks.steps.plan import UNIT_BUDGET, default_plan


class InvertChannelStage(ChannelAwareStage):
    """Multiplies each device's symbols by its factor: by default 1 / h where |h|² ≥ t, and else 0.

    The factors are those of the round's plan. With no sounding block before it, this block draws
    the fading that a Channel Model with the same seed and fading power applies, and plans itself.
    For an SNR or a power limit all devices of this block share one scale, which the base station
    undoes. An SNR needs the Channel Model's thermal noise.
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
    power_rule: str = POWER_RULE

    live = ("threshold",)
    states = ("threshold", "power_limit")

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        scheme = self.guarded
        self._symbols = symbol_count(self.dimension)
        self._blocks = block_count(self._symbols, self.block_symbols)
        self._cost = lru_cache(1)(partial(precoding_cost, scheme))
        self._sent = reusable(*self.takes)
        self._has_warned = False
        self._budget = None
        if self.snr is not None:
            self._budget = power_for(self.snr, self.thermal_noise, self.fading_power)
            if needs_costs(scheme, self.power_rule, self.power_limit):
                self._cost(self.threshold, self.fading_power)  # an infinite one is refused at once
        if scheme.takes_turns and self.block_symbols:
            raise InputError(
                "devices that send in turn are modelled with one fade a round. "
                "Leave block_symbols out."
            )

    @property
    def takes(self) -> Port:
        return Port((self.devices, self._symbols), np.complex64)

    def stated(self) -> dict[str, Any]:
        stated = super().stated() | ({} if self.snr is None else {"snr": self.snr})
        return stated | ({} if self.power_rule == "mean" else {"power_rule": self.power_rule})

    def control(self, frame: Frame) -> None:
        self._has_warned = self._has_warned and frame.control != "hello"
        if self._budget and "snr" not in frame.telemetry.binding:
            if self.guarded.plans:
                raise InputError("this scheme plans for its power: give the SNR to Sound Model")
            frame.telemetry.about["assumed_noise"] = self.thermal_noise

    def process(self, values: Array, frame: Frame) -> Array:
        csi = frame.csi
        if frame.plan is None:
            csi = csi or self._csi_without_sounding(frame)
            frame.plan = default_plan(self.guarded, csi, frame, self.first_device)
        plan = frame.plan
        assert plan.factors is not None
        check_sounded(plan.factors, (self.devices, self._blocks * plan.block_carriers))
        factors = per_symbol(plan.factors, self._symbols, self.block_symbols, plan.block_carriers)
        sent: Array = np.multiply(values, factors, out=self._sent)
        if csi is not None:  # a radio has none: its base station has set the scale
            self._count_pilots(csi, frame)
            if self.guarded.takes_turns:
                power = csi.budget or self._budget or UNIT_BUDGET
                plan.turn_power = power * self._within_limit(power**0.5, csi, frame) ** 2
            else:
                plan.scale = self._scale(values, sent, csi, frame)
        if plan.scale is not None:
            sent *= np.float32(plan.scale)
        return sent

    def _csi_without_sounding(self, frame: Frame) -> Csi:
        csi = self.drawn_csi(frame, self._blocks)
        # A slider reaches Carry and this block at different times.
        if frame.selection.cleared is not None:
            check_sounded(frame.selection.cleared, csi.usable.shape)
            csi.usable = frame.selection.cleared
        return csi

    def _count_pilots(self, csi: Csi, frame: Frame) -> None:
        sounded = self.devices if knows_fading(self.guarded.knowledge) else 0
        if sounded and frame.weights is not None:
            sounded = int(np.count_nonzero(frame.present(self.devices, self.first_device)))
        if csi.taps is None:
            of_a_device = pilots(self._symbols, 1, self.block_symbols)
        else:
            grid = Grid(self._symbols, csi.subcarriers, csi.cyclic_prefix, self.block_symbols)
            of_a_device = grid.pilots(1)
        joint = of_a_device // 2 if self.guarded.has_joint_pilot else 0  # it has no feedback
        frame.telemetry.report["pilots"] = sounded * of_a_device + joint

    def _scale(self, unprecoded: Array, precoded: Array, csi: Csi, frame: Frame) -> float | None:
        """It needs two numbers of each device: its symbols' mean power, and their peak."""
        budget, limit = csi.budget or self._budget, csi.power_limit or self.power_limit
        if not (budget or limit or self.guarded.plans):
            return None
        present: Array | slice = slice(None)
        if frame.weights is not None:  # the power is that of a device that takes part
            present = frame.present(self.devices, self.first_device)
            unprecoded, precoded = unprecoded[present], precoded[present]
        if not len(precoded):
            return 1.0
        if self.guarded.plans:
            scale = scale_for(budget or UNIT_BUDGET, float(mean_powers(precoded).max()))
            scale = scale if budget else min(scale, 1.0)
        elif not budget:
            scale = 1.0
        elif csi.limits_each_device or self.power_rule == "budget":
            scale = scale_for(budget, float(mean_powers(precoded).max()))
        elif limit:  # the scale follows this round's channels anyway
            scale = scale_for(budget, mean_power(precoded))
        elif csi.costs is not None:
            powers = mean_powers(unprecoded)
            scale = scale_for(budget, float(np.mean(csi.costs[present] * powers)))
        elif csi.path_gains is not None:
            raise InputError("on this channel, give the SNR to Sound Model")
        else:
            cost = self._cost(csi.threshold, float(csi.mean_gains[0]))
            scale = scale_for(budget, cost * mean_power(unprecoded))
        if limit:
            scale *= self._within_limit(scale * float(np.abs(precoded).max()), csi, frame)
        return scale

    def _within_limit(self, peak: float, csi: Csi, frame: Frame) -> float:
        limit = csi.power_limit or self.power_limit
        factor = common_scale(peak, limit) if limit else 1.0
        if factor < 1 and (csi.budget or self._budget) and not self._has_warned:
            self._has_warned = True
            frame.telemetry.warnings.append(
                f"In round {frame.round}, power_limit keeps the power below that of snr = "
                f"{frame.telemetry.settings['snr']:g} dB. The results record the power that is "
                "really sent."
            )
        return factor
