"""What the base station remembers of the nodes. It is in the downlink, and so in checkpoints.

A node stores what it keeps, such as carry's buffers, under the number of the *attempt* that made
it. The ledger has for each device the last attempt whose sum was applied, and a round starts from
that. So a round that fails, is repeated or is rolled back leaves no trace in any node's state.
"""

import secrets

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame
from ota_blocks.station.on_nodes.attendance import Attendance

RUN, APPLIED = "nodes.run", "nodes.applied"
SAMPLES, CHECKSUMS = "nodes.samples", "nodes.checksums"


def new_number() -> int:
    """Return a name for a run, a task or an attempt. It is never 0, and exact in any JSON."""
    return 1 + secrets.randbelow(2**53 - 1)


class Ledger:
    """For one attempt at a round."""

    def __init__(self, frame: Frame, attendance: Attendance) -> None:
        self._frame, self._attendance = frame, attendance
        self.attempt = new_number()
        self._nothing = np.zeros(len(attendance.node_of_device), np.int64)
        frame.downlink.setdefault(RUN, np.array([new_number()]))
        self._applied = frame.downlink.get(APPLIED, self._nothing)
        self._missed = frame.downlink.get("missed")

    def for_nodes(self) -> Fields:
        """Return the fields that tell a node which state to start from, and which to keep."""
        told = {"run": int(self._frame.downlink[RUN][0]), "attempt": self.attempt}
        told |= {"applied": self._applied.tolist(), "keep": self._frame.task["keep"]}
        return told if self._missed is None else told | {"missed": self._missed}

    def enter(self, nodes: set[str]) -> None:
        """Book the attempt for the nodes that took part, once its sum has arrived."""
        downlink, devices = self._frame.downlink, self._attendance.devices_of(nodes)
        downlink[APPLIED] = np.where(devices, self.attempt, self._applied)
        if "missed" in downlink:  # the others have yet to hear what their last round missed
            untold = np.float32(0) if self._missed is None else self._missed
            downlink["missed"] = np.where(devices, downlink["missed"], untold)
        self._note_data(nodes, devices)

    def _note_data(self, nodes: set[str], devices: Array) -> None:
        attendance, downlink = self._attendance, self._frame.downlink
        greetings = {node: attendance.greetings[node] for node in nodes}
        samples = attendance.by_device(greetings, "samples", np.int64)
        checksums = attendance.by_device(greetings, "checksums", np.int64)
        samples_before = downlink.get(SAMPLES, self._nothing)
        checksums_before = downlink.get(CHECKSUMS, self._nothing)
        differs = (samples != samples_before) | (checksums != checksums_before)
        devices = devices & (samples != 0)  # a node says 0 until its program has connected
        for node in sorted(attendance.nodes_of(devices & differs & (samples_before != 0))):
            own = attendance.devices_of([node])
            self._frame.telemetry.warnings.append(
                f"Node {node}'s data has changed: from round {self._frame.round + 1} it has "
                f"{samples[own].sum():,} samples, and it had {samples_before[own].sum():,} others."
            )
        downlink[SAMPLES] = np.where(devices, samples, samples_before)
        downlink[CHECKSUMS] = np.where(devices, checksums, checksums_before)
