"""One block for each stage. Keywords, ports and help are the stage's."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ota_blocks.blocks.frame_block import FrameBlock
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.stages import carry, channel, estimator, permutation, transmitter
from ota_blocks.stages.stage import Frame, Stage


class StageBlock(FrameBlock):
    """Runs any stage in a flowgraph."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        super().__init__(
            type(stage).__name__, stage.takes.split(stage.options.inputs), [stage.gives]
        )

    def set_phase_noise(self, phase_noise: float) -> None:
        self.stage.set(phase_noise=phase_noise)

    def set_thermal_noise(self, thermal_noise: float) -> None:
        self.stage.set(thermal_noise=thermal_noise)

    def set_threshold(self, threshold: float) -> None:
        self.stage.set(threshold=threshold)

    def handle(self, inputs: list[Array], frame: Frame) -> Sequence[Array]:
        return [self.stage(np.concatenate(inputs) if len(inputs) > 1 else inputs[0], frame)]

    def merge(self, arrived: list[Frame], frame: Frame) -> None:
        for key, problem in _MUST_AGREE.items():
            if not all(np.array_equal(other.get(key, ()), frame.get(key, ())) for other in arrived):
                raise InputError(problem)
        if all("active" in other for other in arrived):
            frame["active"] = np.concatenate([other["active"] for other in arrived])


_MUST_AGREE = {
    "round": "its inputs are in different rounds: every block before must pass tags on",
    "scale": "a power limit needs one common scale: put all devices in one Invert Channel block",
    "order": "sort needs one common order: put all devices in one Permute block",
}


class _NamedStageBlock(StageBlock):
    stage_type: ClassVar[type[Stage]]

    def __init__(self, **keywords: Any) -> None:
        super().__init__(self.stage_type(**keywords))


class Carry(_NamedStageBlock):
    stage_type = carry.Carry


class Permute(_NamedStageBlock):
    stage_type = permutation.Permute


class MapSymbols(_NamedStageBlock):
    stage_type = transmitter.MapSymbols


class InvertChannel(_NamedStageBlock):
    stage_type = transmitter.InvertChannel


class ChannelModel(_NamedStageBlock):
    stage_type = channel.ChannelModel


class Estimate(_NamedStageBlock):
    stage_type = estimator.Estimate


class Unpermute(_NamedStageBlock):
    stage_type = permutation.Unpermute


class Place(_NamedStageBlock):
    stage_type = carry.Place
