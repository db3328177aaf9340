"""The base station's step between the devices' reports and their symbols."""

from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import Csi, RoundPlan
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.memory import STATION, Memory
from ota_blocks.schemes.round import Round
from ota_blocks.steps.plan import default_plan, own_plan
from ota_blocks.steps.remembering import MemoryLayout, check_size
from ota_blocks.steps.weight_watch import PlanWatch


class Planner:
    def __init__(self, scheme: GuardedScheme, devices: int, elements: int) -> None:
        self._scheme, self._devices, self._elements = scheme, devices, elements
        self._symbols = scheme.symbols(elements)
        self._watch = PlanWatch(scheme, devices)
        self._layout = MemoryLayout(scheme, STATION, devices, elements)

    def control(self, frame: Frame) -> None:
        if frame.control == "hello":
            self._watch = PlanWatch(self._scheme, self._devices)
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
        is_kept = frame.selection.cleared is not None
        if warning := self._watch.see(plan.active, csi.usable, is_kept):
            frame.telemetry.warnings.append(warning)
        return plan
