"""The federation whose devices keep their data, and compute on their nodes."""

import math

import numpy as np

from fl_bridge.compute.batch_norm import statistics_names
from fl_bridge.compute.learner import Learner
from fl_bridge.data.dataset import Dataset
from fl_bridge.data.partition import rounds_per_epoch
from fl_bridge.data.reading import listed
from fl_bridge.links.nodes import Census, NodeLink
from fl_bridge.options.run import RunOptions
from fl_bridge.training.federation import DivergedError, Outcome
from fl_bridge.training.participation import check_weights, devices_drawn, turnout
from fl_bridge.training.recipe import CHANGES_ITS_PARAMETERS
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.station.on_nodes.privacy import ALLOW_IT

_OWN_STATISTICS = (
    "Batch norm's statistics stay on the nodes. Before each test, the host measures its own on "
    "the test set's inputs, without their labels."
)


class OnNodes:
    """A `Federation`. A resumed run has the ``census`` that it began with."""

    def __init__(
        self, options: RunOptions, learner: Learner, link: NodeLink, census: Census | None
    ) -> None:
        self._options, self._learner, self.link = options, learner, link
        self.census = census or link.census
        self.rounds_per_epoch = rounds_per_epoch(self.census.total, options)
        self._has_statistics = has_statistics(learner)
        check_weights(options, self._samples(), link)
        if devices_drawn(options) == 1 and not link.allows_alone:
            raise InputError(
                f"participation {options.participation:g} draws one device a round, and no node "
                f"would send alone. Raise it. {ALLOW_IT}"
            )

    def round(self, weights: Array, number: int, local_step: float) -> Outcome:
        who = turnout(self._options, self._samples(), number)
        task = {"local_step": local_step, "samples": self.census.samples.tolist()}
        try:
            estimate = self.link.run_task(weights, *who, task | {"total": self.census.total})
        except LinkError:
            if not math.isfinite(self._learner.evaluate(weights)["test_loss"]):
                raise DivergedError("its test loss is no longer finite") from None
            raise
        return Outcome(estimate)

    def settle(self, weights: Array) -> None:
        if self._has_statistics:
            self._learner.measure_statistics(weights)

    def notes(self) -> list[str]:
        samples = ", ".join(f"{count:,}" for count in self.census.samples)
        notes = [f"The devices learn on their nodes, from so many samples: {samples}."]
        if self._options.partition != RunOptions.partition and not self.census.shared_from.all():
            notes.append("The partition has no effect on a node that has data of its own.")
        return notes + [_OWN_STATISTICS] * self._has_statistics

    def _samples(self) -> Array:
        return np.maximum(self.link.samples(), 1)  # a node that joins late tells its count then


def has_statistics(learner: Learner) -> bool:
    return bool(statistics_names(learner.model) & learner.buffers().keys())


def check_model_fits_nodes(learner: Learner, data: Dataset, options: RunOptions) -> None:
    """Refuse a model whose training changes more than a node can send."""
    if learner.changes_its_parameters and options.local_steps == 1:
        raise InputError(f"{options.model}: {CHANGES_ITS_PARAMETERS}")
    shape = 1, options.local_steps, options.batch_size
    batches = np.resize(np.arange(len(data.train.labels))[::-1], shape)
    weights, before = learner.initial_weights.copy(), learner.buffers()
    learner.updates(weights, batches, 0, options.local_learning_rate or options.learning_rate)
    after, allowed = learner.buffers_after_updates(), statistics_names(learner.model)
    changing = [
        name
        for name in after.keys() - allowed
        if not np.array_equal(after[name], before.get(name, ()), equal_nan=True)
    ]
    if changing:
        raise InputError(
            f"the model {options.model} changes its buffer {listed(sorted(changing))} in training. "
            "The devices would have to send that to the host, and with learn_on nodes only their "
            "updates leave them. Keep it constant, or make it a parameter. Only batch norm's "
            "statistics may change."
        )
