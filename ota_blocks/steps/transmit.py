"""The exchange before the sum: devices report, the base station plans, and they make symbols."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import Csi, RoundPlan
from ota_blocks.core.stage import DEVICES, DIMENSION, SEED, Port, Stage
from ota_blocks.schemes.memory import STATION, Memory
from ota_blocks.schemes.round import Round
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.schemes.stage import SCHEME, SchemeStage
from ota_blocks.steps.device import Device
from ota_blocks.steps.plan import NO_SOUNDING, default_plan, own_plan
from ota_blocks.steps.remembering import MemoryLayout, check_comes_back, check_size

_FAIR_CHANCES = 20
"""When devices have sent this often on average, one that never has is not just unlucky."""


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
        self._times_chosen = np.zeros(devices, int)
        self._at_station = MemoryLayout(scheme, STATION, devices, elements)

    @property
    def takes(self) -> Port:
        return self._takes

    @property
    def gives(self) -> Port:
        return Port((self.devices, self.symbols), np.complex64)

    def control(self, frame: Frame) -> None:
        self._device.control(frame)
        if frame.control == "hello":
            self._times_chosen[:] = 0
        check_size(self.guarded, self.devices, frame.selection.dimension or self.dimension)

    def process(self, values: Array, frame: Frame) -> Array:
        frame.payload, seed = self._payload, self.seed_of(frame)
        reports = self._device.report(values, frame, seed)
        check_comes_back(frame, self.guarded)
        if frame.csi is not None:
            frame.plan = self._plan(frame.csi, reports, frame)
        elif self.guarded.plans:
            raise InputError(NO_SOUNDING)
        return self._device.send(frame, seed)

    def _plan(self, csi: Csi, reports: Array | None, frame: Frame) -> RoundPlan:
        if reports is None:
            return default_plan(self.guarded, csi, frame)
        stored = self._at_station.stored(frame.downlink, frame)
        memory = self._at_station.lent(stored, frame, is_writable=False)
        known = {"memory": Memory(self.guarded.memories, memory)} if self.guarded.memories else {}
        seed = self.seed_of(frame)
        round = Round(frame.round, self.devices, self.dimension, self.symbols, seed, known)
        plan = own_plan(self.guarded, csi, reports, round, frame)
        self._warn_of_neglect(csi, plan, frame)
        return plan

    def _warn_of_neglect(self, csi: Csi, plan: RoundPlan, frame: Frame) -> None:
        """A rule that favours strong channels always leaves the same out, if they do not fade."""
        if self._times_chosen.mean() >= _FAIR_CHANCES:
            return
        self._times_chosen += plan.active.any(axis=1)
        neglected = np.flatnonzero((self._times_chosen == 0) & csi.usable.any(axis=1))
        if self._times_chosen.mean() >= _FAIR_CHANCES and neglected.size:
            frame.telemetry.warnings.append(
                f"So far the scheme's plan has never chosen device {', '.join(map(str, neglected))}"
                ", whose data is therefore not learned."
            )
