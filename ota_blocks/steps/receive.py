"""The base station's estimate, from the sum and the round's plan."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ota_blocks.channel.knowledge import ANTENNAS, THRESHOLD, active_probability
from ota_blocks.channel.layout import BLOCK_SYMBOLS, RESYNC, per_symbol, received_shape, symbol_ages
from ota_blocks.channel.model import FADING_POWER, PHASE_NOISE, coherence
from ota_blocks.channel.ofdm import Grid
from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import RoundPlan
from ota_blocks.core.stage import DEVICES, DIMENSION, SEED, Port
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.memory import STATION, Memory
from ota_blocks.schemes.round import Round
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.schemes.stage import SCHEME, SchemeStage
from ota_blocks.steps.plan import expected_plan, told_of
from ota_blocks.steps.remembering import MemoryLayout, for_saving

_MOST_SHOWN = 256


class ReceiveStage(SchemeStage):
    """Turns the received symbols into the estimate of the devices' mean, as the scheme says.

    The scheme is told the plan's share p of the devices, and how far phase noise has shrunk each
    symbol. Only if no plan comes with the round, p is exp(−t/σh²) by this block's own values.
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
    antennas: int = ANTENNAS

    live = ("phase_noise", "threshold")

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.symbols = self.guarded.symbols(self.dimension)
        self.guarded.check_antennas(self.antennas)
        self._coherence = lru_cache(1)(self._coherence_on)
        self._scheme_options = self.guarded.scheme.as_dict()
        self._layout = MemoryLayout(self.guarded, STATION, self.devices, self.dimension)

    @property
    def takes(self) -> Port:
        return Port(received_shape(self.antennas, self.symbols), np.complex64)

    @property
    def gives(self) -> Port:
        return Port((self.dimension,), np.float32)

    def stated(self) -> dict[str, Any]:
        stated = {"scheme": self.guarded.origin.name}
        if self._scheme_options == {"estimator": "practical"}:
            return stated  # which has no use for the phase noise
        return stated | {"assumed_phase_noise": self.phase_noise}

    def control(self, frame: Frame) -> None:
        telemetry, scheme = frame.telemetry, self.guarded.scheme
        telemetry.scheme_options = self._scheme_options
        telemetry.about["scheme_sha256"] = self.guarded.origin.sha256
        telemetry.about["usual_step"] = scheme.usual_step
        telemetry.about["weights"] = "any" if self.guarded.takes_weights else "equal"
        telemetry.about["has_bias"] = not scheme.is_unbiased
        if frame.control == "hello":
            telemetry.warnings += _caveats(self.guarded, telemetry.settings)

    def process(self, values: Array, frame: Frame) -> Array:
        frame.telemetry.scheme_options = self._scheme_options
        if plan := frame.plan:
            self._report(plan, frame)
        else:
            threshold = self.threshold if self.guarded.has_threshold else 0.0
            chance = active_probability(threshold, self.fading_power)
            plan = expected_plan(chance, self.devices, frame)
        if plan.share == 0:  # nobody has sent
            return np.zeros(*self.gives)
        if (scale := plan.scale or 1.0) != 1:  # in float64, whose range holds any scale
            values = (values.astype(complex) / scale).astype(np.complex64)
        if plan.combiner is not None:
            values = self._combined(values, plan.combiner, plan)
        shown = values if values.ndim == 1 else values[0]
        frame.telemetry.received = shown[:: -(-len(shown) // _MOST_SHOWN)].copy()

        stored = self._layout.stored(frame.downlink, frame)
        memory = self._layout.lent(stored, frame, is_writable=True)
        estimate = self._estimate(values, plan, frame, memory)
        if plan.known_share < 1 and self._divides_by_all(estimate, values, plan, frame):
            estimate = estimate / np.float32(plan.known_share)
        if memory and np.isfinite(estimate).all():  # otherwise the link reports an overflow
            self.guarded.check_remembered("receive", memory)
            frame.downlink.update(for_saving(self._layout.taken_back(stored, memory, frame)))
        return estimate

    def _combined(self, totals: Array, combiner: Array, plan: RoundPlan) -> Array:
        """Return mᴴy."""
        weights = per_symbol(combiner, self.symbols, plan.block_length, plan.block_carriers)
        return np.sum(weights.conj() * totals, axis=0)

    def _coherence_on(self, phase_noise: float, subcarriers: int, cyclic_prefix: int) -> Array:
        if subcarriers == 1:
            return coherence(
                symbol_ages(self.symbols, self.block_symbols, self.resync), phase_noise
            )
        grid = Grid(self.symbols, subcarriers, cyclic_prefix, self.block_symbols, self.resync)
        return grid.mean_by_symbol(coherence(grid.sample_ages(), phase_noise))

    def _report(self, plan: RoundPlan, frame: Frame) -> None:
        report = frame.telemetry.report
        report["devices_active"] = np.count_nonzero(plan.active) * self.devices / plan.active.size
        if plan.report_symbols:
            report["symbols"] = report.get("symbols", 0) + plan.report_symbols

    def _estimate(
        self, total: Array, plan: RoundPlan, frame: Frame, memory: dict[str, Array]
    ) -> Array:
        known = told_of(plan)
        known["share"], known["turnout"] = plan.share, plan.turnout
        prefix = frame.csi.cyclic_prefix if frame.csi else 0
        known["coherence"] = self._coherence(self.phase_noise, plan.block_carriers, prefix)
        noise = frame.telemetry.settings.get("thermal_noise", plan.measured_noise)
        if noise is not None:
            if plan.combiner is not None:
                noise *= float(np.mean(np.sum(np.abs(plan.combiner) ** 2, axis=0)))
            known["thermal_noise"] = noise / (plan.scale or 1.0) ** 2
        if self.guarded.memories:
            known["memory"] = Memory(self.guarded.memories, memory)
        seed = self.seed_of(frame)
        round = Round(frame.round, self.devices, self.dimension, self.symbols, seed, known)
        return self.guarded.receive(total, round)

    def _divides_by_all(self, estimate: Array, total: Array, plan: RoundPlan, frame: Frame) -> bool:
        """Whether an unbiased scheme has made up for no missing device.

        Its estimate is then the same had all been heard, and grows with the sum, which it would not
        if the scheme counted the devices by a pilot.
        """
        if not self.guarded.scheme.is_unbiased or self.guarded.is_shipped:
            return False

        def is_the_same(total: Array, plan: RoundPlan) -> bool:
            stored = self._layout.stored(frame.downlink, frame)
            memory = self._layout.lent(stored, frame, is_writable=True)
            other = self._estimate(total, plan, frame, memory)
            return np.allclose(other, estimate, rtol=1e-5, atol=0)

        everyone = replace(plan, active=np.ones_like(plan.active), share=1.0, turnout=1.0)
        return is_the_same(total, everyone) and not is_the_same(2 * total, plan)


def _caveats(scheme: GuardedScheme, settings: dict[str, Any]) -> list[str]:
    """Return what a user must know to read the results of this scheme on the channel model."""
    caveats = []
    if scheme.takes_turns and "thermal_noise" in settings:
        power = "" if "snr" in settings else " Give snr, or they send at unit power."
        caveats.append(
            "Devices send in turn, in a model at capacity: no errors and no phase noise. "
            f"A real modem would take more airtime.{power}"
        )
        if not settings.get("threshold") or not settings["thermal_noise"]:
            caveats.append(
                "Their airtime means little: its mean is infinite with threshold = 0, and a "
                "turn takes one symbol with thermal_noise = 0. Make both larger than 0."
            )
    elif settings.get("csi_error") and not scheme.needs_phase and scheme.scheme.is_unbiased:
        caveats.append(
            "With csi_error, this scheme's estimate is biased: the error adds to each channel's "
            "power, so a device that knows |ĥ|² arrives with 1 + csi_error/|ĥ|² times its energy."
        )
    return caveats
