"""The exchange before the sum: devices report, the base station plans, and they make symbols."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.stage import DEVICES, DIMENSION, SEED, Port, Stage
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.schemes.stage import SCHEME, SchemeStage
from ota_blocks.steps.device import Device
from ota_blocks.steps.plan import NO_SOUNDING
from ota_blocks.steps.planner import Planner
from ota_blocks.steps.remembering import check_comes_back


class TransmitStage(SchemeStage):
    """Turns each device's values into symbols, as the scheme says.

    After a sounding, the devices first report and the base station plans. The blocks between this
    one and Receive count a symbol as two elements: give them the dimension
    2 * scheme.symbols(dimension).
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    scheme: Scheme | str | None = SCHEME
    seed: int = SEED

    def __init__(self, select: Sequence[Stage] = (), /, **keywords: Any) -> None:
        """The stages that ``select`` the values run here, unless they have blocks of their own."""
        super().__init__(**keywords)
        scheme, devices, elements = self.guarded, self.devices, self.dimension
        self.symbols = scheme.symbols(elements)
        self._takes = select[0].takes if select else Port((devices, elements), np.float32)
        self._payload = scheme.payload(elements) if scheme.takes_turns else None
        self._device = Device(scheme, select, range(devices), devices, elements)
        self._planner = Planner(scheme, devices, elements)

    @property
    def takes(self) -> Port:
        return self._takes

    @property
    def gives(self) -> Port:
        return Port((self.devices, self.symbols), np.complex64)

    def control(self, frame: Frame) -> None:
        self._device.control(frame)
        self._planner.control(frame)

    def process(self, values: Array, frame: Frame) -> Array:
        frame.payload, seed = self._payload, self.seed_of(frame)
        reports = self._device.report(values, frame, seed)
        check_comes_back(frame, self.guarded)
        if frame.csi is not None:
            frame.plan = self._planner.plan(frame.csi, reports, frame, seed)
        elif self.guarded.plans:
            raise InputError(NO_SOUNDING)
        return self._device.send(frame, seed)
