"""A stage is one step of a round. The ``numpy`` backend and the blocks run the same stages."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import HasOptions, option
from ota_blocks.core.values import Whole, suggestion

SomeStage = TypeVar("SomeStage", bound="Stage")

MAX_VALUES = 10**8
"""The limit on devices × dimension."""

DEVICES = option(10, Whole(1, 10**6), "Number of devices K.")
DIMENSION = option(1758, Whole(1, MAX_VALUES), "Number of gradient elements D.")
SEED = option(0, Whole(0, 2**63 - 1), "Seed of everything random.")
FIRST_DEVICE = option(
    0, Whole(0, 10**6), "Index, among all devices, of the first one in this block."
)
INPUTS = option(1, Whole(1, 64), "Number of input ports; they share the devices equally.")


def check_size(devices: int, dimension: int, name: str = "devices") -> None:
    if devices * dimension > MAX_VALUES:
        raise InputError(
            f"{name} × dimension is {devices * dimension:,}, above the limit of "
            f"{MAX_VALUES:,}. Use fewer {name} or a smaller model."
        )


QUIET: Any = {"over": "ignore", "invalid": "ignore"}
"""NumPy's error state for whoever runs stages. The link reports a non-finite estimate once."""


class Port(NamedTuple):
    """The array that a stage takes or gives in each round."""

    shape: tuple[int, ...]
    dtype: DTypeLike

    def split(self, inputs: int) -> list["Port"]:
        """Share the devices, which are the first axis, among several ports."""
        devices, *rest = self.shape
        if devices % inputs:
            raise InputError(f"{inputs} inputs cannot share {devices} devices equally")
        return [Port((devices // inputs, *rest), self.dtype)] * inputs


class Stage(HasOptions, ABC):
    """It takes the options that its class declares, and no others."""

    live: ClassVar[tuple[str, ...]] = ()
    """The options that :meth:`set` can change between rounds."""
    states: ClassVar[tuple[str, ...]] = ()
    """The options for which this stage is the authority: results record its values."""

    devices: int = 1
    dimension: int = 1
    seed: int = 0
    inputs: int = 1

    def __init__(self, **keywords: Any) -> None:
        self._refuse_others(keywords, tuple(self.definitions()), "has no option")
        super().__init__(**keywords)
        check_size(self.devices, self.dimension)
        self._changes: dict[str, Any] = {}

    @classmethod
    def taking(cls: type[SomeStage], offered: Mapping[str, Any], *arguments: Any) -> SomeStage:
        """Make the stage from those of the ``offered`` options that it has."""
        return cls(*arguments, **{k: offered[k] for k in cls.definitions() if k in offered})

    @property
    def name(self) -> str:
        return type(self).__name__.removesuffix("Stage")

    @property
    @abstractmethod
    def takes(self) -> Port: ...

    @property
    def gives(self) -> Port:
        return self.takes

    @abstractmethod
    def process(self, values: Array, frame: Frame) -> Array:
        """Return this round's output, which holds until the next call. ``values`` is only read."""

    def control(self, frame: Frame) -> None:
        """Act on a control frame: forget state on "hello", or "save" or "load" it."""

    def stated(self) -> dict[str, Any]:
        """Return the settings that results record of this stage."""
        return {name: getattr(self, name) for name in self.states}

    def __call__(self, values: Array, frame: Frame) -> Array:
        if frame.telemetry.as_at_hello:
            return self.process(values, frame)
        # Taken over here, so that a slider cannot change an option in the middle of a round.
        vars(self).update(self._changes)
        frame.telemetry.settings.update(self.stated(), **frame.telemetry.binding)
        if frame.control == "hello":
            self._warn_of_overruled(frame)
        if frame.control:
            self.control(frame)
            return np.zeros(*self.gives)
        return self.process(values, frame)

    def set(self, **changes: Any) -> None:
        """Change live options, from the next round on."""
        self._refuse_others(changes, self.live, "cannot change the option")
        self._changes = self._changes | self.parse(changes)

    def seed_of(self, frame: Frame) -> int:
        return self.seed if frame.seed is None else frame.seed

    def _warn_of_overruled(self, frame: Frame) -> None:
        for name, known in self.definitions().items():
            own = getattr(self, name)
            if own != known.default and own != (bound := frame.telemetry.binding.get(name, own)):
                frame.telemetry.warnings.append(
                    f"{self.name}'s {name} = {own} has no effect: Sound Model has {bound}."
                )

    def _refuse_others(self, given: dict[str, Any], known: tuple[str, ...], verb: str) -> None:
        for name in given:
            if name not in known:
                raise InputError(f"{self.name} {verb} {name!r}. {suggestion(name, known)}")
