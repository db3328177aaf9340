"""What a run tells its nodes to learn. It names code by its hash, and holds no code or path."""

from typing import Any, NamedTuple

import numpy as np

from fl_bridge.compute.learner import Learner
from fl_bridge.data.schema import Schema
from fl_bridge.options.run import RunOptions
from ota_blocks.core.users_code import identity_of

CHANGES_ITS_PARAMETERS = (
    "the model changes its own parameters in a forward pass, as a max-norm layer does, and a node "
    "cannot send those back. Compute with a constrained copy, or use --local-steps above 1."
)
FOR_LEARNING = (
    "seed",
    "batch_size",
    "local_steps",
    "partition",
    "alpha",
    "classes_per_device",
    "samples_per_class",
    "targets",
)
"""The run's options that a node takes over. None can name a file."""


class Recipe(NamedTuple):
    model: str
    loss: str
    """Each is a built-in one's name, or NAME:SHA-256."""
    options: dict[str, Any]
    schema: Schema
    untrained: dict[str, float]
    """The size of each parameter that is never broadcast, so that both sides must make it alike."""

    @classmethod
    def of(cls, options: RunOptions, schema: Schema, learner: Learner) -> "Recipe":
        return cls(
            model=identity_of(str(options.model)),
            loss=identity_of(options.loss),
            options={name: getattr(options, name) for name in FOR_LEARNING},
            schema=schema,
            untrained=untrained_sizes(learner),
        )

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"schema": self.schema.as_json()}

    @classmethod
    def from_json(cls, told: dict[str, Any]) -> "Recipe":
        return cls(**told)._replace(schema=Schema.from_json(told["schema"]))


def untrained_sizes(learner: Learner) -> dict[str, float]:
    """Return the mean |value| of each frozen parameter."""
    frozen = {name: p for name, p in learner.model.named_parameters() if not p.requires_grad}
    return {name: float(np.abs(p.numpy(force=True)).mean()) for name, p in frozen.items()}
