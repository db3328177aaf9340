"""Carry: sending a part of a buffer on the early, coherent symbols, and keeping the rest.

Keeping what was not sent for a later round is error feedback, known from gradient compression.
``docs/countermeasures.md`` has the credits, and derives the rule for ``auto``.
"""

from bisect import bisect_right
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ota_blocks.channel.knowledge import THRESHOLD
from ota_blocks.channel.layout import BLOCK_SYMBOLS, per_symbol
from ota_blocks.channel.model import FADING_POWER, PHASE_NOISE
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import Need, option
from ota_blocks.core.stage import DEVICES, DIMENSION, FIRST_DEVICE, SEED, Port
from ota_blocks.core.symbols import symbol_count
from ota_blocks.core.values import Choice, Whole
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.precoding import ChannelAwareStage
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.schemes.stages import SCHEME, SchemeStage

BEST_SPREAD = 1.25
"""The phase variance x = M σe², in rad², that minimises ((eˣ − 1)/x − 1)/x + 1/(2x).

The first term is the variance that phase noise adds, and the second the mean delay.
"""
_LEAST_WEIGHT = 0.1
_FLOOR = 0.05
"""No element counts as smaller than this share of the mean, so that each is sent in time."""


def carried_dimension(
    carry: int | str, dimension: int, phase_noise: float, scheme: GuardedScheme
) -> int:
    """Return how many of the D elements fit in ``carry`` symbols. 0 turns carry off.

    ``auto`` ends a round while the phase holds. A scheme that needs no phase gets the ⌈D/2⌉
    symbols that the paper's takes.
    """
    if carry == "auto" and scheme.knowledge != "phase":
        carry = max(scheme.symbols(1), symbol_count(dimension))
    elif carry == "auto" and phase_noise * scheme.symbols(dimension) > BEST_SPREAD:
        carry = max(scheme.symbols(1), int(BEST_SPREAD / phase_noise))
    if not isinstance(carry, int) or not carry:
        return dimension
    if not (fitting := bisect_right(range(1, dimension + 1), carry, key=scheme.symbols)):
        raise InputError(f"carry must be at least {scheme.symbols(1)}, the symbols of one element")
    return fitting


def cyclic_selection(round_number: int, count: int, dimension: int) -> Array:
    """Return the indices of the next ``count`` elements, in cyclic order."""
    return (round_number * count % dimension + np.arange(count)) % dimension


def priority_selection(waits: Array, sizes: Array, seen: Array, count: int) -> Array:
    """Return the ``count`` indices with the largest wait × size, in ascending order.

    Sent every T_d rounds, element d picks up a variance in proportion to size_d² T_d per round.
    For a fixed Σ 1/T_d the sum of those is least if T_d ∝ 1/size_d, which this rule keeps to.
    Elements that were never ``seen`` go first: any guess of a size would depend on the unit.
    """
    if not seen.all():
        scores = waits * (seen == 0)
    else:
        scores = waits * (sizes + _FLOOR * sizes.mean()) if sizes.any() else waits
    cut = np.partition(scores, -count)[-count]
    chosen = scores > cut
    # Ties go by index: argpartition would break them differently on different machines.
    chosen[np.flatnonzero(scores == cut)[: count - np.count_nonzero(chosen)]] = True
    return np.flatnonzero(chosen)


def trusted_sizes(sizes: Array, scheme: Scheme) -> Array:
    """Return the sizes as they are for an analog sum with phase, and otherwise their roots.

    Signs, and noise, do not grow while an element waits. So one that was sent sooner by chance
    looks larger, by just enough to keep its lead. With the root, that lead fades.
    """
    return sizes if scheme.knowledge == "phase" and scheme.is_unbiased else np.sqrt(sizes)


def updated_sizes(sizes: Array, received: Array, waits: Array, seen: Array) -> Array:
    """Return the mean of |estimate| per round waited, now that it was ``seen`` one more time.

    It is the plain mean of the first ten sightings, and then forgets the old ones.
    """
    return sizes + np.maximum(1 / seen, _LEAST_WEIGHT) * (np.abs(received) / waits - sizes)


CARRY = option(
    0,
    Whole(words=("auto",)),
    "Send only so many symbols a round, from a buffer that keeps the rest; auto chooses them, "
    "and 0 turns this off.",
    "symbols",
)
CARRY_ORDER = option(
    "cyclic",
    Choice(("cyclic", "priority")),
    "Whether carry sends the elements in turn, or large ones more often.",
    needs=Need("carry", lambda o: o.carry),
)
_CARRY_IN_A_BLOCK: Any = replace(CARRY, default="auto")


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
    sent: Array
    """What left the buffers in the last round."""


class _ShorteningStage(SchemeStage):
    carry: int | str
    phase_noise: float

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.sent = carried_dimension(self.carry, self.dimension, self.phase_noise, self.guarded)


class CarryStage(_ShorteningStage, ChannelAwareStage):
    """Adds each device's gradient to its buffer, and sends a part of that, which it clears.

    A silent or absent device keeps what it would have sent, and one in an unforeseen fade is told
    to take it back. The blocks between this one and Place take the dimension that fits in M
    symbols, which is 2M in the paper's scheme. In cyclic order the elements take turns. By priority
    those go more often that the base station has found large, which needs the bridge to bring its
    estimates back.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    carry: int | str = _CARRY_IN_A_BLOCK
    carry_order: str = CARRY_ORDER
    phase_noise: float = PHASE_NOISE
    threshold: float = THRESHOLD
    fading_power: float = FADING_POWER
    block_symbols: int = BLOCK_SYMBOLS
    first_device: int = FIRST_DEVICE
    seed: int = SEED
    scheme: Scheme | str | None = SCHEME

    live = ("threshold",)
    states = ("carry", "carry_order")

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._symbols = self.guarded.symbols(self.sent)
        # Only in the paper's scheme does a device know which elements a faded block held.
        has_blocks = 0 < self.block_symbols < self._symbols
        self._knows_fades = not has_blocks or self.guarded.origin.name == "coherent"
        self._restart(self._empty())

    @property
    def takes(self) -> Port:
        return Port((self.devices, self.dimension), np.float32)

    @property
    def gives(self) -> Port:
        return Port((self.devices, self.sent), np.float32)

    def stated(self) -> dict[str, Any]:
        told = {"assumed_phase_noise": self.phase_noise}
        return super().stated() | (told if self.carry == "auto" else {})

    def process(self, values: Array, frame: Frame) -> Array:
        known = before = self._start_of(frame.round)
        if self.carry_order == "priority":
            known = self._after_feedback(before, frame)
            sizes = trusted_sizes(known.sizes, self.guarded.scheme)
            selection = priority_selection(known.waits, sizes, known.seen, self.sent)
        else:
            selection = cyclic_selection(frame.round, self.sent, self.dimension)

        kept = ~self.present(frame)[:, None]
        if self._knows_fades:
            _, active = self.known_channel(frame, self._symbols)
            # By element, since each coherence block has its own fading.
            kept = ~per_symbol(active, self.sent, 2 * self.block_symbols)
            frame.share = 1.0  # a silent device sends its values in a later round
        if frame.heard is not None:  # a lost one's buffer waits, or it would return with a flood
            values = values * np.reshape(frame.heard, (-1, 1))
            frame.share = frame.share_of(frame.heard) / frame.turnout
        if frame.turnout < 1:  # before the buffer, as other devices are present when it is sent
            values = values / np.float32(frame.turnout)
        buffers = before.buffers + values
        if (missed := frame.downlink.get("missed")) is not None and before.sent.size:
            buffers[:, before.selection] += missed[:, None] * before.sent
        sent = buffers[:, selection]
        buffers[:, selection] = sent * kept

        self._before, self._last_round = before, frame.round
        self._after = known._replace(buffers=buffers, selection=selection, sent=sent * ~kept)
        frame.carried = selection
        return sent

    def control(self, frame: Frame) -> None:
        keys = [f"carry.{name}" for name in _Memory._fields]
        if frame.control == "hello":
            self._restart(self._empty())
            frame.about["elements"] = self.sent
            if self.carry_order == "priority" and self.sent == self.dimension:
                frame.warnings.append(
                    f"carry_order = priority has no effect, as carry = {self.carry} sends every "
                    f"element. It counts only with a carry below {self._symbols}."
                )
        elif frame.control == "save":
            frame.state.update(zip(keys, self._start_of(frame.round), strict=True))
        elif frame.control == "load":
            if np.shape(frame.state.get("carry.buffers", ())) != self.takes.shape:
                raise InputError("the saved state has no buffers for these devices and dimension")
            frame.state.setdefault("carry.sent", self._empty().sent)
            if "carry.seen" not in frame.state:
                self._forget_sizes(frame)
            self._restart(_Memory(*(np.array(frame.state.pop(key)) for key in keys)))

    def _forget_sizes(self, frame: Frame) -> None:
        """In a checkpoint of version 1 the sizes started at 1, whatever the gradients' unit."""
        empty = self._empty()
        frame.state.update({"carry.sizes": empty.sizes, "carry.seen": empty.seen})
        if self.carry_order == "priority":
            frame.warnings.append(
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
            if (received := frame.downlink.get("received")) is None:
                raise InputError("priority needs the base station's estimates: use the bridge")
            seen[last] += 1
            sizes[last] = updated_sizes(sizes[last], received, before.waits[last], seen[last])
            waits[last] = 1
        return before._replace(waits=waits, sizes=sizes, seen=seen)

    def _empty(self) -> _Memory:
        zeros = np.zeros(self.dimension, np.float32)
        nothing = np.zeros(0, np.int64)
        return _Memory(np.zeros(*self.takes), zeros, zeros, nothing, zeros, zeros[nothing])

    def _restart(self, memory: _Memory) -> None:
        self._before = self._after = memory
        self._last_round = -1


class PlaceStage(_ShorteningStage):
    """Puts the estimates of the elements that Carry chose in their places. The others are zero."""

    dimension: int = DIMENSION
    carry: int | str = _CARRY_IN_A_BLOCK
    phase_noise: float = PHASE_NOISE
    scheme: Scheme | str | None = SCHEME

    @property
    def takes(self) -> Port:
        return Port((self.sent,), np.float32)

    @property
    def gives(self) -> Port:
        return Port((self.dimension,), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        if frame.carried is None:
            raise InputError("the frame must come through a Carry block")
        if frame.settings.get("carry_order") == "priority":
            # The devices learn this from the model that is broadcast: it costs no airtime.
            frame.downlink["received"] = np.nan_to_num(values, posinf=0, neginf=0)
        placed = np.zeros(*self.gives)
        placed[frame.carried] = values
        return placed
