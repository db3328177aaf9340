"""The base station's step between the devices' reports and their symbols."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import Csi, RoundPlan
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.memory import STATION, Memory
from ota_blocks.schemes.round import Round
from ota_blocks.steps.plan import default_plan, own_plan
from ota_blocks.steps.remembering import MemoryLayout, check_size

_FAIR_CHANCES = 20
"""When devices have sent this often on average, one that never has is not just unlucky."""


class Planner:
    def __init__(self, scheme: GuardedScheme, devices: int, elements: int) -> None:
        self._scheme, self._devices, self._elements = scheme, devices, elements
        self._symbols = scheme.symbols(elements)
        self._times_chosen = np.zeros(devices, int)
        self._layout = MemoryLayout(scheme, STATION, devices, elements)

    def control(self, frame: Frame) -> None:
        if frame.control == "hello":
            self._times_chosen[:] = 0
        check_size(self._scheme, self._devices, frame.selection.dimension or self._elements)

    def plan(self, csi: Csi, reports: Array | None, frame: Frame, seed: int) -> RoundPlan:
        """There are ``reports`` only for a scheme that plans."""
        scheme = self._scheme
        if reports is None:
            return default_plan(scheme, csi, frame)
        stored = self._layout.stored(frame.downlink, frame)
        memory = self._layout.lent(stored, frame, is_writable=False)
        known = {"memory": Memory(scheme.memories, memory)} if scheme.memories else {}
        round = Round(frame.round, self._devices, self._elements, self._symbols, seed, known)
        plan = own_plan(scheme, csi, reports, round, frame)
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
