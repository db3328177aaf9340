"""What all stages have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import LinkOptions, option
from ota_blocks.core.symbols import symbol_count
from ota_blocks.core.values import Whole, suggestion

SomeStage = TypeVar("SomeStage", bound="Stage")

Frame = dict[str, Any]
"""What travels with one round's values. ``docs/architecture.md`` lists the keys."""
STATE_PREFIX = "state."
"""Marks the keys under which stages save and load what they keep between rounds."""
DOWNLINK_PREFIX = "downlink."
"""Marks what the base station broadcasts: the link puts it in the next round's frame."""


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


@dataclass(frozen=True)
class StageOptions(LinkOptions):
    """The link's options, and those that only matter when devices are drawn one by one."""

    first_device: int = option(
        0, Whole(0, 10**6), "Index, among all devices, of the first one in this block."
    )
    inputs: int = option(1, Whole(1, 64), "Number of input ports; they share the devices equally.")

    def _check_scheme(self) -> None:
        """One stage sees too few of a link's options to judge how they combine."""


class Stage(ABC):
    """One step of a round, made from keywords that are named in ``uses``."""

    uses: ClassVar[tuple[str, ...]]
    live: ClassVar[tuple[str, ...]] = ()
    """The options that :meth:`set` can change between rounds."""
    states: ClassVar[tuple[str, ...]] = ()
    """The options for which this stage is the authority: results record its values."""

    def __init__(self, **keywords: Any) -> None:
        self._refuse_others(keywords, self.uses, "has no option")
        alone = {} if "devices" in self.uses else {"devices": 1}  # for the limit on K × D
        self.options = self._next_options = StageOptions.from_mapping(alone | keywords)
        self.symbols = symbol_count(self.options.dimension)

    @classmethod
    def from_options(cls: type[SomeStage], options: LinkOptions, **changes: Any) -> SomeStage:
        """Make the stage from those of a link's options that it uses."""
        values = options.as_dict() | changes
        return cls(**{name: values[name] for name in cls.uses if name in values})

    @property
    @abstractmethod
    def takes(self) -> Port: ...

    @property
    def gives(self) -> Port:
        return self.takes

    @abstractmethod
    def process(self, values: Array, frame: Frame) -> Array:
        """Return this round's output. ``values`` is only read; ``frame`` may be added to."""

    def control(self, frame: Frame) -> None:  # noqa: B027 - most stages keep no state
        """Act on a control frame: forget state on "hello", or "save" or "load" it."""

    def stated(self) -> dict[str, Any]:
        """Return the settings that results record of this stage."""
        return {name: getattr(self.options, name) for name in self.states}

    def __call__(self, values: Array, frame: Frame) -> Array:
        # Taken over here, so that a slider cannot change an option in the middle of a round.
        self.options = self._next_options
        frame.setdefault("settings", {}).update(self.stated())
        if "control" in frame:
            self.control(frame)
            return np.zeros(*self.gives)
        # Overflow shows as a non-finite estimate, which the link reports once.
        with np.errstate(over="ignore", invalid="ignore"):
            return self.process(values, frame)

    def set(self, **changes: Any) -> None:
        """Change live options, from the next round on."""
        self._refuse_others(changes, self.live, "cannot change the option")
        self._next_options = replace(self._next_options, **changes)

    def seed(self, frame: Frame) -> int:
        """A training run's seed comes with its frames, and wins over the stage's own."""
        return frame.get("seed", self.options.seed)

    def _refuse_others(self, given: dict[str, Any], known: tuple[str, ...], verb: str) -> None:
        for name in given:
            if name not in known:
                raise InputError(
                    f"{type(self).__name__} {verb} {name!r}. {suggestion(name, known)}"
                )
