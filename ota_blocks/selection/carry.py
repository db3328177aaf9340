"""Carry: sending a part of a buffer on the early, coherent symbols, and keeping the rest.

Keeping what was not sent for a later round is error feedback, known from gradient compression.
``docs/reference/carry.md`` has the credits, and derives the rule for ``auto``.
"""

from bisect import bisect_right
from dataclasses import replace
from typing import Any

import numpy as np

from ota_blocks.channel.knowledge import THRESHOLD
from ota_blocks.channel.layout import BLOCK_SYMBOLS, block_count, per_symbol
from ota_blocks.channel.model import FADING_POWER, PHASE_NOISE
from ota_blocks.channel.ofdm import CYCLIC_PREFIX, SUBCARRIERS
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import Need, option
from ota_blocks.core.stage import DEVICES, DIMENSION, FIRST_DEVICE, MAX_VALUES, SEED, Port
from ota_blocks.core.symbols import symbol_count
from ota_blocks.core.values import Choice, Whole
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.schemes.stage import SCHEME, ChannelAwareStage, SchemeStage
from ota_blocks.selection.buffers import CarryBuffers
from ota_blocks.selection.choice import ElementChoice

BEST_SPREAD = 1.25
"""The phase variance x = M σe², in rad², that minimises ((eˣ − 1)/x − 1)/x + 1/(2x).

The first term is the variance that phase noise adds, and the second the mean delay.
"""


def carried_dimension(
    carry: int | str,
    dimension: int,
    phase_noise: float,
    scheme: GuardedScheme,
    subcarriers: int | None = None,
    cyclic_prefix: int = 0,
) -> int:
    """Return how many of the D elements fit in ``carry`` symbols. 0 turns carry off.

    ``auto`` ends a round while the phase holds, with OFDM after one or more whole OFDM symbols. A
    scheme that needs no phase gets the ⌈D/2⌉ symbols that the paper's takes.
    """
    if carry == "auto" and not scheme.needs_phase:
        carry = max(scheme.symbols(1), symbol_count(dimension))
    elif carry == "auto" and phase_noise:
        width, length = (subcarriers, subcarriers + cyclic_prefix) if subcarriers else (1, 1)
        lasting = int(min(BEST_SPREAD / phase_noise, MAX_VALUES * length) / length)
        carry = max(scheme.symbols(1), max(lasting, 1) * width)
    if not isinstance(carry, int) or not carry:
        return dimension
    if not (fitting := bisect_right(range(1, dimension + 1), carry, key=scheme.symbols)):
        raise InputError(f"carry must be at least {scheme.symbols(1)}, the symbols of one element")
    return fitting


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


class _ShorteningStage(SchemeStage):
    carry: int | str
    phase_noise: float
    subcarriers: int | None
    cyclic_prefix: int

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.sent = carried_dimension(
            self.carry,
            self.dimension,
            self.phase_noise,
            self.guarded,
            self.subcarriers,
            self.cyclic_prefix,
        )


class CarryStage(_ShorteningStage, ChannelAwareStage):
    """Adds each device's gradient to its buffer, and sends a part of that, which it clears.

    A silent or absent device keeps what it would have sent. One that a scheme's plan leaves out,
    or that meets an unforeseen fade, is told to take it back. The blocks between this one and Place
    take the dimension that fits in M symbols, which is 2M in the paper's scheme. In cyclic order
    the elements take turns. By priority those go more often that the base station has found large.
    What the base station tells the devices comes back through the bridge.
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
    subcarriers: int | None = SUBCARRIERS
    cyclic_prefix: int = CYCLIC_PREFIX

    live = ("threshold",)
    states = ("carry", "carry_order")

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._symbols = self.guarded.symbols(self.sent)
        self._blocks = block_count(self._symbols, self.block_symbols)
        self._rows = slice(self.first_device, self.first_device + self.devices)
        self._choice = ElementChoice(self.carry_order, self.sent, self.dimension, self.guarded)
        self._buffers = CarryBuffers(self._rows, self.dimension)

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
        return self._buffers.exchange(values, self._choose(frame), self._cleared(frame), frame)

    def _choose(self, frame: Frame) -> Array:
        frame.selection.carried = selection = self._choice.choose(frame)
        frame.selection.dimension = self.dimension
        return selection

    def _cleared(self, frame: Frame) -> Array:
        """Return, for each device, which of the selected elements leave its buffer."""
        carriers = frame.csi.subcarriers if frame.csi else 1
        if self._blocks * carriers > 1 and not self.guarded.keeps_faded_blocks:
            return frame.present(self.devices, self.first_device)[:, None]
        if frame.csi is None:
            usable = self.drawn_csi(frame, self._blocks).usable
        else:
            usable = frame.csi.usable[self._rows]
        frame.selection.cleared = usable
        if usable.shape[1] == 1:
            return usable
        by_symbol = per_symbol(usable, self._symbols, self.block_symbols, carriers)
        return by_symbol[:, np.arange(self.sent) // 2]

    def control(self, frame: Frame) -> None:
        frame.selection.dimension = self.dimension
        self._control_state(frame)
        if frame.control == "hello":
            frame.telemetry.about["elements"] = self.sent
            if self.carry_order == "priority" and self.sent == self.dimension:
                frame.telemetry.warnings.append(
                    f"carry_order = priority has no effect, as carry = {self.carry} sends every "
                    f"element. It counts only with a carry below {self._symbols}."
                )
        elif frame.control == "load":
            frame.state = {k: v for k, v in frame.state.items() if not k.startswith("carry.")}

    def _control_state(self, frame: Frame) -> None:
        self._buffers.control(frame)
        self._choice.control(frame)


class StationCarryStage(CarryStage):
    """The base station's half, where nodes keep the buffers. It has no device's values.

    It chooses for all, since a node that missed a round would otherwise choose differently.
    """

    def process(self, values: Array, frame: Frame) -> Array:
        self._cleared(frame)
        return values[:, self._choose(frame)]

    def _control_state(self, frame: Frame) -> None:
        self._choice.control(frame)


class NodeCarryStage(CarryStage):
    """A node's half: it sends the elements that the base station has chosen."""

    def _choose(self, frame: Frame) -> Array:
        assert frame.selection.carried is not None
        return frame.selection.carried

    def _control_state(self, frame: Frame) -> None:
        self._buffers.control(frame)


class PlaceStage(_ShorteningStage):
    """Puts the estimates of the elements that Carry chose in their places. The others are zero."""

    dimension: int = DIMENSION
    carry: int | str = _CARRY_IN_A_BLOCK
    phase_noise: float = PHASE_NOISE
    scheme: Scheme | str | None = SCHEME
    subcarriers: int | None = SUBCARRIERS
    cyclic_prefix: int = CYCLIC_PREFIX

    @property
    def takes(self) -> Port:
        return Port((self.sent,), np.float32)

    @property
    def gives(self) -> Port:
        return Port((self.dimension,), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        if frame.selection.carried is None:
            raise InputError("the frame must come through a Carry block")
        if frame.telemetry.settings.get("carry_order") == "priority":
            # The devices learn this from the model that is broadcast: it costs no airtime.
            frame.downlink["received"] = np.nan_to_num(values, posinf=0, neginf=0)
        placed = np.zeros(*self.gives)
        placed[frame.selection.carried] = values
        return placed
