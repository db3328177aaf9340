"""What every reader gives: the parts that it found, and an account of how it read them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from fl_bridge.data.corrections import Correction
from fl_bridge.data.dataset import Columns
from fl_bridge.data.schema import Schema
from fl_bridge.options.data import DATASETS
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

_MOST_LISTED = 8


class MismatchError(InputError):
    """A node does not fit the run. The training host is told this message, so it holds no data."""


class Part(NamedTuple):
    source: str
    """Where it came from, such as a folder's name."""
    role: str | None
    """train, val or test, if the source says so."""
    inputs: Array
    labels: Array
    owners: Array | str | None = None
    """The name of the device that holds it, or one for each sample."""


@dataclass
class Reading:
    options: RunOptions
    notes: list[str] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)
    class_names: list[str] = field(default_factory=list)
    """Set by a reader whose labels are the numbers of these classes."""
    spellings: dict[str, str] = field(default_factory=dict)
    """How the data writes a class, where its label is in lower case."""
    is_table: bool = False
    """Then NaN is a missing cell, and any label is the name of a class."""
    units: dict[str, str] = field(default_factory=dict)
    """By the title of a column whose cells name one."""
    columns: Columns | None = None
    """Set by the reader of tables."""
    schema: Schema | None = None
    """On a node: what the data must be like. All of it is for training."""

    @property
    def is_for_tests(self) -> bool:
        """Whether it is the training host's data in a run that learns on nodes."""
        return self.options.learns_on_nodes and self.options.dataset not in (None, *DATASETS)

    @property
    def is_by_device(self) -> bool:
        """Whether the user says that the data comes split by device, whatever its names."""
        return self.options.partition == "given"

    def leave_out(self, names: Iterable[object], why: str = "") -> None:
        if listing := listed(names):
            self.notes.append(f"Left out{why and ', '}{why}: {listing}.")


def listed(names: Iterable[object]) -> str:
    """Name the first few."""
    texts = [f"{name!s:.60}" for name in names]
    more = len(texts) - _MOST_LISTED
    return ", ".join(texts) if more < 2 else f"{', '.join(texts[:_MOST_LISTED])} and {more:,} more"
