"""Blocks that turn rounds into curves for a QT GUI Vector Sink."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ota_blocks.blocks import tags
from ota_blocks.blocks.frame_block import FrameBlock
from ota_blocks.channel.stage import ChannelModelStage
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import option
from ota_blocks.core.stage import DEVICES, DIMENSION, INPUTS, Port
from ota_blocks.core.symbols import symbol_count, to_symbols
from ota_blocks.core.values import Whole
from ota_blocks.schemes.coherent import moments

POINTS = 1024
"""The length of every curve. These floats fill a page, as GNU Radio wants of a vector."""
_CURVE = Port((1,), np.dtype((np.float32, POINTS)))
_AVERAGE = option(200, Whole(1), "Memory of the running average.", "rounds")
_PATHS = option(3, Whole(1, 10), "Number of devices whose phase is shown.")
_THEORY_SETTINGS = (
    "phase_noise",
    "estimator",
    "thermal_noise",
    "fading_power",
    "threshold",
    "resync",
    "block_symbols",
)


def _curve(values: Array) -> Array:
    return values[..., np.arange(POINTS) * values.shape[-1] // POINTS]


def _settings(frame: Frame, names: Sequence[str]) -> dict[str, Any]:
    stated = frame.telemetry.scheme_options | frame.telemetry.settings
    if missing := [name for name in names if name not in stated]:
        raise InputError(f"no block before it states {', '.join(missing)}, or {tags.LOST}")
    return {name: stated[name] for name in names}


def _refuse_ofdm(frame: Frame) -> None:
    if "subcarriers" in frame.telemetry.settings:
        raise InputError("this display is for one carrier. Remove it, or leave subcarriers out.")


class ErrorByPosition(FrameBlock):
    """Compares the estimate's squared error at each symbol with the closed form.

    Both are relative to the power of the true mean, in dB, and averaged over recent rounds. The
    average starts again when a setting changes. The closed form knows fading, phase noise and
    thermal noise, and nothing else that you add. It is that of the scheme coherent.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    inputs: int = INPUTS
    average: int = _AVERAGE

    def __init__(
        self,
        devices: int = DEVICES.default,
        dimension: int = DIMENSION.default,
        inputs: int = 1,
        average: int = _AVERAGE.default,
    ) -> None:
        self.take_options(devices=devices, dimension=dimension, inputs=inputs, average=average)
        sent = Port((self.devices, self.dimension), np.float32).split(self.inputs)
        estimate = Port((self.dimension,), np.float32)
        super().__init__("ErrorByPosition", [estimate, *sent], [_CURVE, _CURVE])
        self._settings: dict[str, Any] | None = None
        self._sums = np.zeros((3, symbol_count(self.dimension)))

    def handle(self, inputs: list[Array], frame: Frame) -> Sequence[Array]:
        settings = _settings(frame, _THEORY_SETTINGS)
        if frame.telemetry.settings != self._settings or frame.control == "hello":
            self._settings = frame.telemetry.settings
            self._sums[:] = 0
        if not frame.control:
            estimate, sent = inputs[0], np.concatenate(inputs[1:])
            if (csi := frame.csi) and csi.path_gains is not None:
                _refuse_ofdm(frame)
                # The closed form depends on the channel only through the chance p.
                settings["threshold"] = -settings["fading_power"] * np.log(csi.chance or 1e-30)
            if frame.selection.carried is not None and frame.plan is not None:
                # The base station then expects the active devices' sum, over K.
                sent, settings["threshold"] = sent * frame.plan.active[:, :1], 0.0
            elif frame.weights is not None:  # the mean is over those present
                sent = sent[frame.present(self.devices)]
            theory = moments(sent, **settings)
            truth = sent.mean(axis=0)
            expected = theory.variance + (theory.mean - truth) ** 2
            pairs = to_symbols(np.stack([(estimate - truth) ** 2, expected, truth**2]))
            self._sums *= 1 - 1 / self.average
            self._sums += pairs.real + pairs.imag
        relative = self._sums[:2] / (self._sums[2].mean() or 1)
        return list(10 * np.log10(np.maximum(_curve(relative), 1e-20)))


class PhasePaths(FrameBlock):
    """Shows the phase that the Channel Model gave each of the first devices, in rad."""

    dimension: int = DIMENSION
    paths: int = _PATHS

    def __init__(self, dimension: int = DIMENSION.default, paths: int = _PATHS.default) -> None:
        self.take_options(dimension=dimension, paths=paths)
        received = Port((symbol_count(self.dimension),), np.complex64)
        super().__init__("PhasePaths", [received], [_CURVE] * self.paths)
        self._settings: dict[str, Any] | None = None

    def handle(self, inputs: list[Array], frame: Frame) -> Sequence[Array]:
        # The phases are a function of the seed and the round, so a twin can draw them again.
        _refuse_ofdm(frame)
        settings = _settings(frame, ChannelModelStage.states)
        if frame.telemetry.settings != self._settings:
            self._settings, paths = frame.telemetry.settings, self.paths
            if isinstance(offsets := settings["frequency_offset"], list):
                settings["frequency_offset"] = (offsets + [0] * paths)[:paths]
            self._twin = ChannelModelStage(devices=paths, dimension=self.dimension, **settings)
        return list(_curve(self._twin.phase(frame)))


class LearningCurve(FrameBlock):
    """Shows the test accuracy that the training run reports, in %, over its rounds so far."""

    dimension: int = DIMENSION

    def __init__(self, dimension: int = DIMENSION.default) -> None:
        self.take_options(dimension=dimension)
        estimate = Port((self.dimension,), np.float32)
        super().__init__("LearningCurve", [estimate], [_CURVE])
        self._tests: list[list[float]] = []
        self._curve: Array = np.zeros(POINTS)

    def handle(self, inputs: list[Array], frame: Frame) -> Sequence[Array]:
        if frame.control == "hello":
            self._tests, self._curve = [], np.zeros(POINTS)
        if frame.telemetry.progress:
            self._tests.append(frame.telemetry.progress)
            shares, accuracies = np.transpose(self._tests)
            self._curve = 100 * np.interp(np.linspace(0, shares[-1], POINTS), shares, accuracies)
        return [self._curve]
