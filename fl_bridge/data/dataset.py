"""A data set in memory."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fl_bridge.data.corrections import Correction
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

MAX_INPUT_VALUES = 2 * 10**9
MAX_SAMPLES = 10**7
MAX_CLASSES = 100_000


class Split(NamedTuple):
    inputs: Array
    labels: Array


class Targets(NamedTuple):
    """What the labels mean."""

    kind: str
    """classes: (N,) int64 from 0. numbers: (N, count) float32. flags: the same, of 0 and 1."""
    outputs: int
    """How many values the model must give for a sample."""
    names: tuple[str, ...] = ()
    """Of the classes, where the labels were not their numbers."""
    offset: tuple[float, ...] = (0.0,)
    scale: tuple[float, ...] = (1.0,)
    """The stored numbers are offset + scale × those that the model learns."""


class Column(NamedTuple):
    """A table's column that is in use."""

    name: str
    place: int
    """From 0. It tells a column that has no name."""
    categories: tuple[str, ...] | None = None
    unit: str = ""
    """If its cells name one."""

    @property
    def title(self) -> str:
        return self.name or str(self.place + 1)


class Columns(NamedTuple):
    features: tuple[Column, ...]
    labels: tuple[Column, ...]


class Form(NamedTuple):
    """What was done to the inputs for a model."""

    is_as_stored: bool = False
    is_in_colour: bool = False
    are_indices: bool = False
    offset: Any = 0.0
    scale: Any = 1.0
    """The model gets (input − offset) / scale. Both broadcast against one sample."""
    needs_double: bool = False


@dataclass(frozen=True)
class Dataset:
    name: str
    train: Split
    test: Split
    targets: Targets
    fingerprint: str
    """Tells whether a resumed run sees the same data."""
    stored_shape: tuple[int, ...]
    """Of one sample as it was stored. As read, one that may be an image is (C, H, W)."""
    owners: Array | None = None
    """The device of each training sample, from 0, if the data came split by device."""
    notes: tuple[str, ...] = ()
    """What the user should know of how it was read."""
    corrections: tuple[Correction, ...] = ()
    """What earlier versions did wrong with it."""
    asked_as: str | None = None
    """The public data set in whose place it was found, though it is another."""
    is_stand_in: bool = False
    """This is Fashion-MNIST, because MNIST could not be had."""
    columns: Columns | None = None
    """If it is a table."""
    form: Form = field(default_factory=Form)

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self.train.inputs.shape[1:]

    @property
    def classes(self) -> int:
        """Among how many a guess would choose, and 0 for regression."""
        return {"classes": self.targets.outputs, "flags": 2, "numbers": 0}[self.targets.kind]


def check_size(values: int, samples: int = 0, cure: str = "Use fewer or smaller samples.") -> None:
    limits = (values, MAX_INPUT_VALUES, "input values"), (samples, MAX_SAMPLES, "samples")
    for count, limit, what in limits:
        if count > limit:
            raise InputError(
                f"{count:,} {what} are above the limit of {limit:,}: a data set is held in memory. "
                + cure
            )
