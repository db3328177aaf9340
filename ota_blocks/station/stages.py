"""The stages that take the channel model's place when the air is real.

Sound → Transmit → Uplink → the base station's stages
"""

from typing import Any

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.channel.knowledge import THRESHOLD, knows_fading
from ota_blocks.channel.model import PHASE_NOISE
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import Csi, RoundPlan
from ota_blocks.core.stage import DIMENSION, SEED, Port
from ota_blocks.core.symbols import from_symbols, symbol_count
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.loading import origin_of
from ota_blocks.schemes.scheme import InTurn, Scheme
from ota_blocks.schemes.stage import SCHEME, SchemeStage
from ota_blocks.station.base_station import BaseStation
from ota_blocks.station.controller import ChannelReport, SumRequest, gain_unit
from ota_blocks.station.figures import round_figures
from ota_blocks.station.payload import Payload
from ota_blocks.steps.plan import UNIT_BUDGET, default_plan, known_gains

SILENT_ROUNDS = 3
_BACK_OFF = 10.0
"""A plan's budget stands for a mean power this far below the transmitters' peak power."""


def check_fits_radios(scheme: Scheme, are_free: bool) -> None:
    if GuardedScheme(scheme).has_joint_pilot:
        raise InputError(
            f"the scheme {origin_of(scheme).name} counts on fading that averages out over many "
            "antennas, and a bench has one receiver. Use the backend sim or numpy, or another "
            "scheme."
        )
    if are_free and scheme.knowledge == "phase":
        raise InputError(
            f"the scheme {origin_of(scheme).name} needs each device's phase, and transmitters "
            "without a shared reference lose theirs within a millisecond. Use --scheme energy, "
            "ncairfl or vote. Or send with USRPs alone: feed them one 10 MHz and one PPS signal, "
            'and set their clock_source and time_source to "external" (both to "mimo" on an N210 '
            "that a MIMO cable feeds). Separate GPSDOs are not steady enough."
        )
    if isinstance(scheme, InTurn):
        raise InputError(
            f"the scheme {origin_of(scheme).name} is a model at capacity: nothing is modulated, so "
            "it cannot run on radios. Use the backend sim or numpy, or another scheme."
        )


class _StationStage(SchemeStage):
    _adds_up = True

    def __init__(self, station: BaseStation, **keywords: Any) -> None:
        self.station, self.devices = station, station.devices
        super().__init__(**keywords)
        check_fits_radios(self.guarded.scheme, station.air.free and self._adds_up)

    def __call__(self, values: Array, frame: Frame) -> Array:
        try:
            return super().__call__(values, frame)
        finally:
            while news := self.station.registry.news:
                frame.telemetry.warnings.append(news.pop(0))


class SoundStage(_StationStage):
    """Puts what is measured of the channels in the frame. The gradients pass unchanged."""

    dimension: int = DIMENSION
    threshold: float = THRESHOLD
    scheme: Scheme | str | None = SCHEME

    live = states = ("threshold",)

    def __init__(self, station: BaseStation, **keywords: Any) -> None:
        super().__init__(station, **keywords)
        self._silent_for = np.zeros(station.devices, int)

    @property
    def takes(self) -> Port:
        return Port((self.devices, self.dimension), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        if self.station.exchange.recorder:
            self.station.exchange.recorder.round = frame.round
        threshold = self.threshold if self.guarded.has_threshold else 0.0
        present = frame.present(self.devices)
        found = self.station.survey(knows_fading(self.guarded.knowledge), threshold, present)
        if not found.usable.any() and present.all():
            raise InputError(
                f"no device reaches {threshold:g} times the devices' mean |h|². Lower threshold."
            )
        unit = gain_unit(found.gains)
        budget_as_received = (unit * self.station.air.amplitude) ** 2 / _BACK_OFF
        frame.csi = Csi(
            gains=found.gains[:, None] / unit,
            mean_gains=found.mean_powers / unit**2,
            heard=found.heard,
            usable=found.usable[:, None],
            threshold=threshold,
            noise=UNIT_BUDGET * found.noise / budget_as_received,
            mean_magnitudes=None if self.station.air.free else np.abs(found.gains) / unit,
        )
        self._warn_of_silence(found, present, frame)
        return values

    def _warn_of_silence(self, found: ChannelReport, present: Array, frame: Frame) -> None:
        excused = found.usable | found.fading | ~self.station.transmitters.present()
        self._silent_for = np.where(excused & present, 0, self._silent_for + present)
        for device in np.flatnonzero(present & (self._silent_for == SILENT_ROUNDS)):
            cause = "it is below the threshold" if found.gains[device] else "it is not heard at all"
            frame.telemetry.warnings.append(
                f"Device {device} has been silent for {SILENT_ROUNDS} rounds in a row, so its data "
                f"is not learned: {cause}. Check its cable and antenna port, or raise its gain."
                + (" Or its crystal is too far off." if self.station.air.free else "")
            )


class UplinkStage(_StationStage):
    """Has the devices send their symbols at once, and gives the sum that the base station heard.

    The sum is too large by the plan's scale. A spoiled burst is repeated, never passed on.
    Each device adds Wiener phase noise of variance `phase_noise` to its data symbols.
    """

    dimension: int = DIMENSION
    phase_noise: float = PHASE_NOISE
    seed: int = SEED
    scheme: Scheme | str | None = SCHEME

    live = states = ("phase_noise",)

    @property
    def takes(self) -> Port:
        return Port((self.devices, symbol_count(self.dimension)), np.complex64)

    @property
    def gives(self) -> Port:
        return Port((symbol_count(self.dimension),), np.complex64)

    def process(self, values: Array, frame: Frame) -> Array:
        if (csi := frame.csi) is None:
            raise InputError("the channels were not measured: put a Sound block before this one")
        frame.plan = plan = frame.plan or default_plan(self.guarded, csi, frame)
        payload = self._payload(values, plan, frame)
        result, costs = self.station.add_up(self._request(payload, csi, plan, frame))

        plan.scale, is_blank = result.precoded.scale / payload.unit, not payload.powers.any()
        plan.measured_noise = result.reception.noise * (not is_blank)
        if frame.selection.carried is not None and result.missed is not None:
            missed = np.where(plan.active[:, 0], result.missed, 1)
            frame.downlink["missed"] = missed.astype(np.float32)
        if recorder := self.station.exchange.recorder:
            recorder.settle(frame=frame, is_blank=is_blank)
        frame.telemetry.report.update(round_figures(self.station, result, costs))
        frame.telemetry.report["power"] /= frame.participation
        if frame.telemetry.shows_devices:
            gains = np.abs(result.reception.gains) ** 2 * result.reception.heard
            frame.telemetry.by_device = np.array([gains, result.precoded.powers, plan.active[:, 0]])
        return result.reception.symbols * (not is_blank)

    def _payload(self, values: Array, plan: RoundPlan, frame: Frame) -> Payload:
        return Payload.of(values * plan.active)

    def _request(self, payload: Payload, csi: Csi, plan: RoundPlan, frame: Frame) -> SumRequest:
        senders, is_carried = plan.active[:, 0], frame.selection.carried is not None
        if not senders.any():  # an empty burst keeps the pilots going
            senders = np.arange(self.devices) == np.abs(csi.gains).argmax()
        weights = np.ones(self.devices) if frame.weights is None else frame.weights
        if is_carried:
            weights = weights / frame.participation
        return SumRequest(
            payload=payload,
            active=senders,
            fields=self._for_devices(frame),
            knowledge=self.guarded.knowledge,
            planned=(plan.factors * known_gains(self.guarded, csi))[:, 0],
            weights=weights / (plan.share or 1.0),
            is_carried=is_carried,
            is_scheduled=self.guarded.plans,
        )

    def control(self, frame: Frame) -> None:
        if frame.control == "hello":
            frame.telemetry.about.update(self.station.introduce(self.gives.shape[0]))
        elif recorder := self.station.exchange.recorder:
            recorder.flush()  # so that it holds at least the rounds of a checkpoint

    def _for_devices(self, frame: Frame) -> Fields:
        return {"round": frame.round, "seed": self.seed_of(frame), "phase_noise": self.phase_noise}


class ProbeStage(UplinkStage):
    """Has the devices with any symbols send them, and gives what arrives, as real pairs.

    If none has any, it only sounds the channels, and reports their gains.
    """

    _adds_up = False

    @property
    def gives(self) -> Port:
        return Port((self.dimension,), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        report = frame.telemetry.report
        if not values.any():
            sounding, report["clock_s"] = self.station.sound()
            for device, power in enumerate(sounding.slot_powers.mean(axis=0)):
                report[f"device{device}_power"] = power
                report[f"device{device}_phase"] = np.angle(sounding.gains[device])
            return np.zeros(*self.gives)
        sounding, probe = self.station.probe(values.copy(), self._for_devices(frame))
        for device, own in enumerate(sounding.offsets):
            report[f"device{device}_snr"] = sounding.snr[device]
            report[f"device{device}_offset_hz"] = sounding.common_offset + own
        return from_symbols(probe.symbols.astype(np.complex64), self.dimension)
