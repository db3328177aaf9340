"""One block for each stage. Keywords, ports and help are the stage's."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ota_blocks.blocks.frame_block import FrameBlock
from ota_blocks.channel.stage import ChannelModelStage
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.stage import QUIET, Stage
from ota_blocks.schemes.coherent import ESTIMATOR, Coherent
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.selection.carry import CarryStage, PlaceStage
from ota_blocks.selection.permutation import PermuteStage, UnpermuteStage
from ota_blocks.steps.precode import InvertChannelStage
from ota_blocks.steps.receive import ReceiveStage
from ota_blocks.steps.sound import SoundModelStage
from ota_blocks.steps.transmit import TransmitStage


class StageBlock(FrameBlock):
    """Runs any stage in a flowgraph."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        super().__init__(stage.name, stage.takes.split(stage.inputs), [stage.gives])

    def start(self) -> bool:
        started = super().start()
        np.seterr(**QUIET)  # once for the block's own thread, which is faster than in each round
        return started

    def set_phase_noise(self, phase_noise: float) -> None:
        self.stage.set(phase_noise=phase_noise)

    def set_thermal_noise(self, thermal_noise: float) -> None:
        self.stage.set(thermal_noise=thermal_noise)

    def set_threshold(self, threshold: float) -> None:
        self.stage.set(threshold=threshold)

    def set_snr(self, snr: float | None) -> None:
        self.stage.set(snr=snr)

    def set_spread(self, spread: float | None) -> None:
        self.stage.set(spread=spread)

    def handle(self, inputs: list[Array], frame: Frame) -> Sequence[Array]:
        return [self.stage(np.concatenate(inputs) if len(inputs) > 1 else inputs[0], frame)]

    def merge(self, arrived: list[Frame], frame: Frame) -> None:
        flat = [each.as_fields() for each in arrived]
        for name, problem in _MUST_AGREE.items():
            if not all(np.array_equal(each.get(name, ()), flat[0].get(name, ())) for each in flat):
                raise InputError(problem)
        if any(each.csi and each.csi.path_gains is not None for each in arrived):
            raise InputError("this channel needs all devices on one input, after one Sound Model")
        frame.csi = None  # each input's is of its own devices alone
        plans = [each.plan for each in arrived if each.plan]
        if frame.plan and len(plans) == len(arrived):
            frame.plan.active = np.concatenate([plan.active for plan in plans])
            for name in ("share", "turnout", "known_share"):
                setattr(frame.plan, name, float(np.mean([getattr(plan, name) for plan in plans])))
        if "pilots" in frame.telemetry.report:
            pilots = [each.telemetry.report.get("pilots", 0) for each in arrived]
            frame.telemetry.report["pilots"] = sum(pilots)


_MUST_AGREE = {
    "round": "its inputs are in different rounds: every block before must pass tags on",
    "scale": "a power limit or snr needs one common scale: put all devices in one Invert Channel",
    "order": "sort needs one common order: put all devices in one Permute block",
}


class MapSymbolsStage(TransmitStage):
    """Pairs gradient elements into symbols: u_s = g_2s + j g_2s+1, with a zero if D is odd.

    This is Transmit for the scheme coherent.
    """

    scheme, seed = None, 0


class EstimateStage(ReceiveStage):
    """Forms a_s y_s / K and splits it into real pairs. This is Receive for the scheme coherent.

    With p = exp(−t/σh²) and c_s = exp(−s σe²/2), a_s is 1/p (practical), 1/(p c_s) (unbiased) or
    c_s / (p mean(c²)) (weighted). Where the base station has measured the channels, p is the
    share of devices that were active. After Carry it is the share heard at all.
    """

    estimator: str = ESTIMATOR
    scheme, seed, antennas = None, 0, 1

    def chosen_scheme(self) -> Scheme:
        return Coherent(estimator=self.estimator)


class _NamedStageBlock(StageBlock):
    stage_type: ClassVar[type[Stage]]

    def __init__(self, **keywords: Any) -> None:
        super().__init__(self.stage_type(**keywords))


class SoundModel(_NamedStageBlock):
    stage_type = SoundModelStage


class Carry(_NamedStageBlock):
    stage_type = CarryStage


class Permute(_NamedStageBlock):
    stage_type = PermuteStage


class Transmit(_NamedStageBlock):
    stage_type = TransmitStage


class MapSymbols(_NamedStageBlock):
    stage_type = MapSymbolsStage


class InvertChannel(_NamedStageBlock):
    stage_type = InvertChannelStage


class ChannelModel(_NamedStageBlock):
    stage_type = ChannelModelStage


class Receive(_NamedStageBlock):
    stage_type = ReceiveStage


class Estimate(_NamedStageBlock):
    stage_type = EstimateStage


class Unpermute(_NamedStageBlock):
    stage_type = UnpermuteStage


class Place(_NamedStageBlock):
    stage_type = PlaceStage
