"""Carry: sending a part of a buffer on the early, coherent symbols, and keeping the rest."""

from typing import Any, NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.symbols import symbol_count
from ota_blocks.physics.carry import (
    carried_dimension,
    cyclic_selection,
    priority_selection,
    updated_sizes,
)
from ota_blocks.physics.layout import per_symbol
from ota_blocks.stages.stage import DOWNLINK_PREFIX, STATE_PREFIX, Frame, Port, Stage
from ota_blocks.stages.transmitter import ChannelAware

_RECEIVED = f"{DOWNLINK_PREFIX}received"


class _Memory(NamedTuple):
    """What the devices know at the start of a round."""

    buffers: Array
    waits: Array
    """Rounds since each element was sent, up to the last round."""
    sizes: Array
    selection: Array
    """The elements that the last round sent."""
    seen: Array
    """How many estimates of each element have gone into its size."""


class _Shortening(Stage):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"carry": "auto", **keywords})
        options = self.options
        self.sent = carried_dimension(options.carry, options.dimension, options.phase_noise)


class Carry(_Shortening, ChannelAware):
    """Adds each device's gradient to its buffer, and sends 2M elements of that, which it clears.

    A silent device keeps what it would have sent. The blocks between this one and Place take
    the dimension 2M. In cyclic order the elements take turns. By priority those go more often
    that the base station has found large, which needs the bridge to bring its estimates back.
    """

    uses = (
        *("devices", "dimension", "carry", "carry_order", "phase_noise", "threshold"),
        *("fading_power", "block_symbols", "first_device", "seed"),
    )
    live = ("threshold",)
    states = ("carry", "carry_order")

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._restart(self._empty())

    @property
    def takes(self) -> Port:
        return Port((self.options.devices, self.options.dimension), np.float32)

    @property
    def gives(self) -> Port:
        return Port((self.options.devices, self.sent), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        before = self._start_of(frame["round"])
        if self.options.carry_order == "priority":
            known = self._after_feedback(before, frame)
            selection = priority_selection(known.waits, known.sizes, known.seen, self.sent)
        else:
            known = before
            selection = cyclic_selection(frame["round"], self.sent, self.options.dimension)

        _, active = self.known_channel(frame, symbol_count(self.sent))
        # By element, since each coherence block has its own fading.
        active = per_symbol(active, self.sent, 2 * self.options.block_symbols)
        if "heard" in frame:  # or a device that returns would send all its rounds away at once
            values = values * np.reshape(frame["heard"], (-1, 1))
        buffers = before.buffers + values
        sent = buffers[:, selection]
        buffers[:, selection] = sent * ~active

        self._before, self._last_round = before, frame["round"]
        self._after = known._replace(buffers=buffers, selection=selection)
        frame["carried"] = selection
        return sent

    def control(self, frame: Frame) -> None:
        keys = [f"{STATE_PREFIX}carry.{name}" for name in _Memory._fields]
        if frame["control"] == "hello":
            self._restart(self._empty())
            frame.setdefault("about", {})["elements"] = self.sent
        elif frame["control"] == "save":
            frame.update(zip(keys, self._start_of(frame["round"]), strict=True))
        elif frame["control"] == "load":
            if np.shape(frame.get(keys[0], ())) != self.takes.shape:
                raise InputError("the saved state has no buffers for these devices and dimension")
            if keys[-1] not in frame:
                self._forget_sizes(frame)
            self._restart(_Memory(*(np.array(frame.pop(key)) for key in keys)))

    def stated(self) -> dict[str, Any]:
        told = {"assumed_phase_noise": self.options.phase_noise}
        return super().stated() | (told if self.options.carry == "auto" else {})

    def _forget_sizes(self, frame: Frame) -> None:
        """Version 1 of the state has sizes that started at 1, whatever the gradients' unit."""
        empty = self._empty()
        frame[f"{STATE_PREFIX}carry.sizes"] = empty.sizes
        frame[f"{STATE_PREFIX}carry.seen"] = empty.seen
        if self.options.carry_order == "priority":
            frame.setdefault("warnings", []).append(
                "This state is from when priority depended on the gradients' unit. Its buffers "
                "are kept, and the run goes on under the new rule, which learns the sizes anew."
            )

    def _start_of(self, round_number: int) -> _Memory:
        """A round that is run again, as after a spoiled burst, starts from the same buffers."""
        return self._before if round_number == self._last_round else self._after

    def _after_feedback(self, before: _Memory, frame: Frame) -> _Memory:
        last, waits = before.selection, before.waits + 1
        sizes, seen = before.sizes.copy(), before.seen.copy()
        if len(last):
            if _RECEIVED not in frame:
                raise InputError("priority needs the base station's estimates: use the bridge")
            seen[last] += 1
            sizes[last] = updated_sizes(
                sizes[last], frame[_RECEIVED], before.waits[last], seen[last]
            )
            waits[last] = 1
        return before._replace(waits=waits, sizes=sizes, seen=seen)

    def _empty(self) -> _Memory:
        zeros = np.zeros(self.options.dimension, np.float32)
        return _Memory(np.zeros(*self.takes), zeros, zeros, np.zeros(0, np.int64), zeros)

    def _restart(self, memory: _Memory) -> None:
        self._before = self._after = memory
        self._last_round = -1


class Place(_Shortening):
    """Puts the 2M estimates that Carry chose in their places among D. The others are zero."""

    uses = ("dimension", "carry", "phase_noise")

    @property
    def takes(self) -> Port:
        return Port((self.sent,), np.float32)

    @property
    def gives(self) -> Port:
        return Port((self.options.dimension,), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        if "carried" not in frame:
            raise InputError("the frame must come through a Carry block")
        if frame["settings"]["carry_order"] == "priority":
            # The devices learn this from the model that is broadcast: it costs no airtime.
            frame[_RECEIVED] = np.nan_to_num(values, posinf=0, neginf=0)
        placed = np.zeros(*self.gives)
        placed[frame["carried"]] = values
        return placed
