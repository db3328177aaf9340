"""The stages that take the channel model's place when the air is real.

Sound → the devices' stages → Uplink → the base station's stages
"""

from functools import partial
from typing import Any

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.channel.knowledge import THRESHOLD, knows_fading
from ota_blocks.channel.model import PHASE_NOISE
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.stage import DIMENSION, SEED, Port
from ota_blocks.core.symbols import from_symbols, symbol_count
from ota_blocks.modem.faults import CURES
from ota_blocks.modem.power import decibels
from ota_blocks.schemes.loading import origin_of
from ota_blocks.schemes.precoding import measured_precoding
from ota_blocks.schemes.scheme import InTurn, Scheme
from ota_blocks.schemes.stages import SCHEME, SchemeStage
from ota_blocks.station.base_station import BaseStation, Costs
from ota_blocks.station.controller import Sum, SumRequest

SILENT_ROUNDS = 3


def check_fits_radios(scheme: Scheme, are_free: bool) -> None:
    if are_free and scheme.knowledge == "phase":
        raise InputError(
            f"the scheme {origin_of(scheme).name} needs each device's phase, and transmitters "
            "without a shared reference lose theirs within a millisecond. Use --scheme energy or "
            "vote. Or feed all transmitters one 10 MHz and one PPS signal, and set their "
            'clock_source and time_source to "external" (both to "mimo" on an N210 that a MIMO '
            "cable feeds). Separate GPSDOs are not steady enough."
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
                frame.warnings.append(news.pop(0))


class SoundStage(_StationStage):
    """Puts the measured `gains` in the frame, who is `heard`, and who is `active`.

    The gradients pass unchanged.
    """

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
        knows = knows_fading(self.guarded.knowledge)
        threshold = self.threshold * knows
        present = frame.present(self.devices)
        gains, heard, active, fading = self.station.survey(knows, threshold, present)
        if not active.any() and present.all():
            raise InputError(
                f"no device reaches {threshold:g} times the devices' mean |h|². Lower threshold."
            )
        frame.gains, frame.active, frame.heard = gains, active, heard
        frame.share = frame.share_of(active)
        excused = active | fading | ~self.station.transmitters.present()
        self._silent_for = np.where(excused & present, 0, self._silent_for + present)
        for device in np.flatnonzero(present & (self._silent_for == SILENT_ROUNDS)):
            cause = "it is below the threshold" if gains[device] else "it is not heard at all"
            frame.warnings.append(
                f"Device {device} has been silent for {SILENT_ROUNDS} rounds in a row, so its data "
                f"is not learned: {cause}. Check its cable and antenna port, or raise its gain."
                + (" Or its crystal is too far off." if self.station.air.free else "")
            )
        return values


class UplinkStage(_StationStage):
    """Has the devices send their symbols at once, and gives the sum that the base station heard.

    The sum is `frame.scale` times too large. A spoiled burst is repeated, never passed on.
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
        if frame.heard is None or frame.active is None:
            raise InputError("the channels were not measured: put a Sound block before this one")
        senders, is_carried = frame.active.ravel(), frame.carried is not None
        weights = np.ones(self.devices) if frame.weights is None else frame.weights
        if frame.weights is not None:
            values = values * senders[:, None]
            weights = weights / frame.turnout**is_carried
        if not senders.any() and frame.gains is not None:  # an empty burst keeps the pilots going
            senders = np.arange(self.devices) == np.abs(frame.gains).argmax()
        # In units of the largest symbol, so that no scale can leave the range of float32.
        unit = float(np.abs(values.view(np.float32)).max()) or 1.0
        symbols = (values.astype(complex) / unit).astype(np.complex64)
        precoder = partial(measured_precoding, self.guarded)
        request = SumRequest(
            *(symbols, senders, self._for_devices(frame), precoder),
            *(knows_fading(self.guarded.knowledge), frame.share or 1.0, weights, is_carried),
        )
        result, costs = self.station.add_up(request)
        frame.scale, is_blank = result.precoded.scale / unit, not symbols.any()
        if request.is_carried and result.missed is not None:
            frame.downlink["missed"] = (result.missed * frame.active.ravel()).astype(np.float32)
        if self.station.exchange.recorder:
            self.station.exchange.recorder.settle(frame=frame.as_fields() | {"blank": is_blank})
        frame.report.update(self._report(result, costs))
        frame.report["power"] /= frame.turnout
        return result.reception.symbols * (not is_blank)

    def control(self, frame: Frame) -> None:
        if frame.control == "hello":
            frame.about.update(self.station.introduce(self.gives.shape[0]))
        elif (
            self.station.exchange.recorder
        ):  # a recording holds at least the rounds of a checkpoint
            self.station.exchange.recorder.flush()

    def _for_devices(self, frame: Frame) -> Fields:
        return {"round": frame.round, "seed": self.seed_of(frame), "phase_noise": self.phase_noise}

    def _report(self, result: Sum, costs: Costs) -> dict[str, float]:
        reception = result.reception
        power = float(np.mean(np.abs(reception.symbols) ** 2)) * reception.tracking_gain**2
        report = {
            "symbols": costs.symbols,
            "power": result.precoded.power,
            "snr_db": decibels(power / reception.noise - 1),
            **{name: x for name, x in result.figures.items() if not isinstance(x, np.ndarray)},
            "offset_hz": reception.common_offset,
            "receiver_peak": reception.peak,
            "carrier_db": decibels(reception.spurs.carrier),
            "noise_db": decibels(reception.spurs.noise),
            "clock_s": result.time,
            "lead_s": self.station.transmitters.lead.seconds,
            "retries": costs.faults.total(),
            **{f"retries_{fault}": costs.faults[fault] for fault in CURES},
        }
        for device in range(result.burst.devices):
            own = {
                "heard": int(reception.heard[device]),
                "active": int(device in result.burst.active),
                "gain_db": decibels(abs(reception.gains[device]) ** 2),
                "snr_db": decibels(reception.snr[device]),
                **{k: x[device] for k, x in result.figures.items() if isinstance(x, np.ndarray)},
                "image_db": decibels(reception.spurs.images[device]),
            }
            report |= {f"device{device}_{name}": value for name, value in own.items()}
        if (spare_peak := self.station.exchange.receiver.spare_peak) is not None:
            report["spare_peak"] = round(spare_peak, 3)
        return report


class ProbeStage(UplinkStage):
    """Has the devices with any symbols send them, and gives what arrives, as real pairs."""

    _adds_up = False

    @property
    def gives(self) -> Port:
        return Port((self.dimension,), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        sounding, probe = self.station.probe(values.copy(), self._for_devices(frame))
        report = frame.report
        for device, own in enumerate(sounding.offsets):
            report[f"device{device}_snr"] = sounding.snr[device]
            report[f"device{device}_offset_hz"] = sounding.common_offset + own
        return from_symbols(probe.symbols.astype(np.complex64), self.dimension)
