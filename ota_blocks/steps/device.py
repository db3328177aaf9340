"""A device's half of a round: it selects its values, reports, and makes its symbols."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame
from ota_blocks.core.kept import Kept
from ota_blocks.core.stage import Stage
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.memory import DEVICE, Memory
from ota_blocks.schemes.round import Round
from ota_blocks.steps.plan import told_of
from ota_blocks.steps.remembering import PREFIX, MemoryLayout, for_saving

_NOTHING = np.zeros((0, 0), np.float32)


class Device:
    """It needs no other device's values. One object may serve several: the ``rows`` among all.

    ``select`` are the stages that choose and order its ``elements``.
    """

    def __init__(
        self, scheme: GuardedScheme, select: Sequence[Stage], rows: range, among: int, elements: int
    ) -> None:
        self._scheme, self._select = scheme, select
        self._rows, self._count, self._among = slice(rows.start, rows.stop), len(rows), among
        self._elements, self._symbols = elements, scheme.symbols(elements)
        self._layout = MemoryLayout(scheme, DEVICE, len(rows), elements)
        self._memory: Kept[dict[str, Array]] = Kept({})
        self._values: Array = _NOTHING

    def report(self, gradients: Array, frame: Frame, seed: int) -> Array | None:
        """Take the round's (rows, D) gradients. Return the numbers for a scheme's own plan."""
        for stage in self._select:
            gradients = stage(gradients, frame)
        if frame.csi and frame.csi.boosts is not None and frame.selection.cleared is None:
            gradients = gradients * frame.csi.boosts[self._rows, None]
        self._values = gradients
        if not self._scheme.plans:
            return None
        memory = self._lent(self._stored(frame), frame, is_writable=False)
        round = self._round(frame, seed, memory, {})
        return self._scheme.report(self._among_all(self._values), round)[self._rows]

    def send(self, frame: Frame, seed: int) -> Array:
        """Return the (rows, S) symbols of those gradients, before their factors."""
        stored = self._stored(frame) if self._layout.declared else {}
        memory = self._lent(stored, frame, is_writable=True) if stored else {}
        round = self._round(frame, seed, memory, told_of(frame.plan))
        symbols = self._scheme.transmit(self._among_all(self._values), round)[self._rows]
        self._values = _NOTHING  # or a large round's memory would be held until the next
        if memory:
            self._remember(stored, {name: a[self._rows] for name, a in memory.items()}, frame)
        return symbols

    def control(self, frame: Frame) -> None:
        for stage in self._select:
            stage(self._values, frame)
        if frame.control == "hello":
            self._memory = Kept({})
        elif frame.control == "save":
            frame.state.update(for_saving(self._stored(frame)))
        elif frame.control == "load":
            for name in self._layout.declared:
                if PREFIX + name not in frame.state:
                    frame.telemetry.warnings.append(
                        f"The saved state lacks the scheme's memory {name}, which so starts anew."
                    )
            loaded = for_saving(self._layout.stored(frame.state, frame))
            self._memory = Kept({name: np.array(array) for name, array in loaded.items()})
            frame.state = {k: v for k, v in frame.state.items() if k not in loaded}

    def _stored(self, frame: Frame) -> dict[str, Array]:
        return self._layout.stored(self._memory.at_start_of(frame.round), frame)

    def _lent(self, stored: dict[str, Array], frame: Frame, is_writable: bool) -> dict[str, Array]:
        lent = self._layout.lent(stored, frame, is_writable)
        return {name: self._among_all(array) for name, array in lent.items()}

    def _remember(self, stored: dict[str, Array], written: dict[str, Array], frame: Frame) -> None:
        waits = ~self._has_taken_its_values(frame)
        after = self._layout.taken_back(stored, written, frame)
        for name, array in after.items():
            array[waits] = stored[name][waits]
        self._scheme.check_remembered("transmit", after)
        self._memory.write(frame.round, for_saving(after))

    def _has_taken_its_values(self, frame: Frame) -> Array:
        """Not so for a device that is absent or lost, or whose values carry keeps for later."""
        taken = frame.present(self._count, self._rows.start)
        if frame.csi is not None:
            taken = taken & frame.csi.heard[self._rows]
        if frame.selection.cleared is not None:
            sends = frame.selection.cleared if frame.plan is None else frame.plan.active[self._rows]
            taken = taken & sends.any(axis=1)
        return taken

    def _round(
        self, frame: Frame, seed: int, memory: dict[str, Array], known: dict[str, Any]
    ) -> Round:
        if self._scheme.memories:
            known["memory"] = Memory(self._scheme.memories, memory)
        return Round(frame.round, self._among, self._elements, self._symbols, seed, known)

    def _among_all(self, rows: Array) -> Array:
        """A scheme always sees K rows, so that each device draws its own random numbers."""
        if self._count == self._among:
            return rows
        padded = np.zeros((self._among, *rows.shape[1:]), rows.dtype)
        padded[self._rows] = rows
        padded.flags.writeable = rows.flags.writeable
        return padded
