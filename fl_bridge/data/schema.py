"""What the training host's test set says of the data, so that nodes read theirs alike."""

from typing import Any, NamedTuple

import numpy as np

from fl_bridge.data.dataset import Column, Columns, Dataset, Form, Targets
from fl_bridge.data.same_units import Usual, as_stored, usual_values
from fl_bridge.options.data import DATASETS
from ota_blocks.core.arrays import Array

_MOST_VALUES = 2**20
_MOST_FEATURES = 10_000
"""Wider rows are signals or pixels, whose values all have one unit."""


class Schema(NamedTuple):
    shape: tuple[int, ...]
    """Of one sample as it is read."""
    stored_shape: tuple[int, ...]
    are_bytes: bool
    size: float
    """The root mean square of the inputs as stored."""
    features: list[Usual]
    labels: list[Usual]
    """By column, where a sample is a row of features, and for regression."""
    targets: Targets
    columns: Columns | None
    form: Form
    public: str | None
    """The name of a public data set."""

    @classmethod
    def of(cls, data: Dataset, form: Form) -> "Schema":
        """For ``data`` as it was read, which the model takes in this ``form``."""
        inputs, labels = data.train
        has_features = (
            inputs.ndim == 2 and inputs.shape[1] <= _MOST_FEATURES and not form.are_indices
        )
        is_regression = data.targets.kind == "numbers"
        return cls(
            shape=data.input_shape,
            stored_shape=data.stored_shape,
            are_bytes=inputs.dtype == np.uint8,
            size=typical_size(inputs),
            features=usual_values(inputs) if has_features else [],
            labels=usual_values(as_stored(labels, data.targets)) if is_regression else [],
            targets=data.targets,
            columns=data.columns,
            form=form,
            public=data.name if data.name in DATASETS else None,
        )

    def as_json(self) -> dict[str, Any]:
        offset, scale = (np.asarray(x).tolist() for x in (self.form.offset, self.form.scale))
        return self._replace(form=self.form._replace(offset=offset, scale=scale))._asdict()

    @classmethod
    def from_json(cls, told: dict[str, Any]) -> "Schema":
        """JSON has made a list of each tuple."""
        kind, outputs, *rest = told["targets"]
        columns = None
        if told["columns"]:
            columns = Columns(*(tuple(Column(*each) for each in own) for own in told["columns"]))
        return cls(**told)._replace(
            shape=tuple(told["shape"]),
            stored_shape=tuple(told["stored_shape"]),
            features=[Usual(*each) for each in told["features"]],
            labels=[Usual(*each) for each in told["labels"]],
            targets=Targets(kind, outputs, *map(tuple, rest)),
            columns=columns,
            form=Form(*told["form"]),
        )


def typical_size(inputs: Array) -> float:
    """Return the root mean square of evenly spaced samples."""
    with np.errstate(over="ignore"):
        squares = np.square(inputs[:: 1 + inputs.size // _MOST_VALUES], dtype=float)
    return float(np.sqrt(min(squares.mean(), np.finfo(float).max)))
