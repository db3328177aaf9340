"""A round whose updates are computed on the nodes, from the model to the sum.

broadcast the model → sound → choose → (report) → plan → the nodes make symbols → add up
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.chain import Chain, run_stages
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import RepeatRoundError
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import RoundPlan, Telemetry
from ota_blocks.core.stage import DIMENSION, SEED, Port
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.schemes.stage import SCHEME, SchemeStage
from ota_blocks.selection.carry import StationCarryStage
from ota_blocks.station.base_station import BaseStation
from ota_blocks.station.on_nodes.attendance import Attendance
from ota_blocks.station.on_nodes.learners import Learners
from ota_blocks.station.on_nodes.ledger import Ledger
from ota_blocks.station.on_nodes.privacy import ALLOW_IT, lone_node
from ota_blocks.station.payload import Payload
from ota_blocks.station.stages import SoundStage, UplinkStage
from ota_blocks.steps.planner import Planner


class _NodeUplinkStage(UplinkStage):
    """It is given the levels of the devices' symbols, in place of the symbols."""

    attempt = 0

    def _payload(self, values: Array, plan: RoundPlan, frame: Frame) -> Payload:
        return Payload.on_nodes(self.gives.shape[0], values, self.attempt)


class NodeRoundStage(SchemeStage):
    """Takes the (D,) model, and gives the sum of the symbols that the nodes made of it."""

    dimension: int = DIMENSION
    scheme: Scheme | str | None = SCHEME
    seed: int = SEED

    def __init__(
        self,
        chain: Chain,
        station: BaseStation,
        learners: Learners,
        attendance: Attendance,
        **keywords: Any,
    ) -> None:
        self.devices = station.devices
        super().__init__(**keywords)
        self._station, self._learners, self._attendance = station, learners, attendance
        select = chain.selecting_stages(range(self.devices), StationCarryStage)
        self._before_the_plan = [SoundStage.taking(chain.whole, station), *select]
        self._planner = Planner(self.guarded, self.devices, chain.selected["dimension"])
        self._uplink = _NodeUplinkStage.taking(chain.on_air, station)
        self._no_values = np.zeros((0, self.dimension), np.float32)
        self._seconds_for_symbols = station.transmitters.patience(
            self.gives.shape[0] * SAMPLES_PER_SYMBOL
        )
        self._failed: dict[int, dict[str, str]] = {}
        """For the last task only: the nodes that failed in it, and why."""

    @property
    def takes(self) -> Port:
        return Port((self.dimension,), np.float32)

    @property
    def gives(self) -> Port:
        return self._uplink.gives

    def control(self, frame: Frame) -> None:
        run_stages([*self._before_the_plan, self._uplink], self._no_values, frame)
        self._planner.control(frame)
        if frame.control == "hello":
            self._introduce(frame)

    def process(self, values: Array, frame: Frame) -> Array:
        self._station.gather(self._station.air.timeout)
        ready = self._prepare(values, frame)
        ledger = Ledger(frame, self._attendance)
        run_stages(self._before_the_plan, self._no_values, frame)
        self._plan(ready, ledger, frame)
        levels = np.zeros((self.devices, 2))
        if ready:
            levels = self._ask("send", "levels", ready, ledger, frame)
        self._uplink.attempt = ledger.attempt
        total = self._uplink(levels, frame)
        ledger.enter(ready)
        self._attendance.note_present(ready, frame)
        return total

    def _introduce(self, frame: Frame) -> None:
        attendance, patience = self._attendance, self._learners.patience
        missing = self._learners.meet(attendance.nodes_of(self._station.transmitters.present()))
        attendance.greetings = greetings = self._learners.greetings()
        attendance.note_missing(missing, frame)
        attendance.require_enough(greetings, missing)
        attendance.note_present(greetings, frame)
        about = frame.telemetry.about
        for name in ("samples", "shared_from"):
            about[name] = attendance.by_device(greetings, name, int).tolist()
        about["allows_alone"] = any(each["allows_alone"] for each in greetings.values())
        answers = 2 * (patience.for_an_answer + self._seconds_for_symbols)
        about["round_seconds"] += patience.for_an_update + answers

    def _prepare(self, model: Array, frame: Frame) -> set[str]:
        """Return the nodes that have an update. The frame's weights become those of their mean."""
        attendance, present = self._attendance, frame.present(self.devices)
        task = frame.task["number"]
        self._failed = {task: self._failed.get(task, {})}
        with_radios = attendance.nodes_of(self._station.transmitters.present())
        asked = (attendance.nodes_of(present) & with_radios) - self._failed[task].keys()

        def are_enough(nodes: set[str]) -> bool:
            attendance.greetings = self._learners.greetings()
            return attendance.are_enough(nodes)

        request: Fields = {"round": frame.round, "task": frame.task, "present": present.tolist()}
        if not frame.task["is_handed_over"]:
            request["model"] = model
        answers = self._learners.prepare(asked, request, are_enough)
        attendance.greetings = self._learners.greetings()
        ready, missing = set(answers.given), self._failed[task] | answers.missing
        self._failed[task] = missing  # a repeat of the round does not wait for them again
        attendance.note_missing(missing, frame)
        resting = (self._learners.alive() & with_radios) - attendance.nodes_of(present)
        attendance.require_enough(ready | resting, missing)

        counted = present & attendance.devices_of(ready)
        if ready and (counted != present).any():
            weights = counted * (1.0 if frame.weights is None else frame.weights)
            frame.weights = weights / weights[counted].mean()
        return ready

    def _plan(self, ready: set[str], ledger: Ledger, frame: Frame) -> None:
        assert frame.csi is not None
        frame.telemetry.report["withheld"] = 0
        if not ready:
            self._silence(frame)
            return
        reports = None
        if self.guarded.plans:
            reports = self._ask("report", "reports", ready, ledger, frame)
        frame.plan = self._planner.plan(frame.csi, reports, frame, self.seed_of(frame))
        sending = frame.plan.active.any(axis=1)
        alone = lone_node(self._attendance.node_of_device, sending, frame.weights)
        if alone and not self._attendance.are_enough([alone]):
            self._silence(frame)
            frame.telemetry.report["withheld"] = 1
            self._attendance.warn_once(
                f"Node {alone} refuses a round in which it would send alone, or with nearly all "
                "the weight. Nobody sends in such a round, and rounds.csv marks it as withheld. "
                + ALLOW_IT,
                frame,
            )

    def _silence(self, frame: Frame) -> None:
        """Nobody sends, as if all were in a fade. With carry, their values wait."""
        assert frame.csi is not None
        frame.csi.usable = nobody = np.zeros_like(frame.csi.usable)
        plan = frame.plan or RoundPlan(nobody, 0.0)
        frame.plan = replace(plan, active=nobody, share=0.0, factors=nobody.astype(np.complex64))

    def _ask(self, step: str, wanted: str, nodes: set[str], ledger: Ledger, frame: Frame) -> Array:
        """Have the nodes do a step, and return a row of its result for each device."""
        told = replace(frame, telemetry=Telemetry(), downlink={}, task={})
        request = told.as_fields() | ledger.for_nodes() | {"do": step}
        request["number"] = frame.task["number"]
        answers = self._learners.ask(nodes, request, self._seconds_for_symbols)
        if answers.missing:
            self._failed[frame.task["number"]] |= answers.missing
            self._attendance.note_missing(answers.missing, frame)
            raise RepeatRoundError(f"node {', '.join(answers.missing)} failed during the round")
        return self._attendance.by_device(answers.given, wanted, float)
