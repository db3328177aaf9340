"""The GNU Radio blocks. ``docs/reference/blocks.md`` is their reference."""

from ota_blocks.blocks.bridge import BridgeSink, BridgeSource
from ota_blocks.blocks.displays import ErrorByPosition, LearningCurve, PhasePaths
from ota_blocks.blocks.stages import (
    Carry,
    ChannelModel,
    Estimate,
    InvertChannel,
    MapSymbols,
    Permute,
    Place,
    Receive,
    SoundModel,
    Transmit,
    Unpermute,
)
from ota_blocks.blocks.synthetic import SyntheticGradients

__all__ = [
    "BridgeSink",
    "BridgeSource",
    "Carry",
    "ChannelModel",
    "ErrorByPosition",
    "Estimate",
    "InvertChannel",
    "LearningCurve",
    "MapSymbols",
    "Permute",
    "PhasePaths",
    "Place",
    "Receive",
    "SoundModel",
    "SyntheticGradients",
    "Transmit",
    "Unpermute",
]
