"""The devices of a run, as the trainer sees them, and the kind that computes on this host."""

from typing import NamedTuple, Protocol

import numpy as np

from fl_bridge.compute.learner import Learner
from fl_bridge.data.partition import Batches
from fl_bridge.links.link import Link
from fl_bridge.options.run import RunOptions
from fl_bridge.training.participation import Turnout, check_weights, turnout
from ota_blocks.core.arrays import Array, is_finite


class DivergedError(Exception):
    pass


class Outcome(NamedTuple):
    estimate: Array
    truth: Array | None = None
    magnitudes: Array | None = None
    """The mean of the updates and of their sizes, where those are known."""
    buffers: dict[str, Array] | None = None
    """The model's, after the round."""


class Federation(Protocol):
    rounds_per_epoch: int

    @property
    def link(self) -> Link: ...

    def round(self, weights: Array, number: int, local_step: float) -> Outcome:
        """A model may constrain the ``weights`` in place. An overflow is a FloatingPointError."""

    def settle(self, weights: Array) -> None:
        """Make the model ready to be tested or saved."""

    def notes(self) -> list[str]:
        """Return what a reader of the results must know."""


class OnThisHost:
    """A `Federation` whose data is all here."""

    def __init__(self, options: RunOptions, learner: Learner, batches: Batches, link: Link) -> None:
        self._options, self._learner, self._batches, self.link = options, learner, batches, link
        self.rounds_per_epoch = batches.rounds_per_epoch
        check_weights(options, batches.samples, link)

    def round(self, weights: Array, number: int, local_step: float) -> Outcome:
        who = turnout(self._options, self._batches.samples, number)
        batches = who.of_present(self._batches.of_round(number))
        updates = self._learner.updates(weights, batches, number, local_step)
        buffers = self._learner.buffers_after_updates(who.shares)
        truth = _mean(updates) if who.shares is None else np.average(updates, 0, who.shares)
        if not is_finite(truth):
            raise DivergedError("its gradients are no longer finite")
        magnitudes = np.abs(updates)
        if self._sort_is_due(number):
            self._resort(weights, number, local_step, magnitudes, who)
        estimate = self.link.aggregate(who.of_all(updates), **who._asdict())
        return Outcome(estimate, truth, _mean(magnitudes), buffers)

    def settle(self, weights: Array) -> None:
        pass

    def notes(self) -> list[str]:
        return []

    def _sort_is_due(self, number: int) -> bool:
        period = self._options.sort_every or self.rounds_per_epoch
        return self.link.options.permutation == "sort" and number % period == 0

    def _resort(
        self, weights: Array, number: int, local_step: float, magnitudes: Array, who: Turnout
    ) -> None:
        for batches in self._batches.extra(number, self._options.sort_batches - 1):
            updates = self._learner.updates(weights, who.of_present(batches), number, local_step)
            magnitudes = magnitudes + np.abs(updates)
        self.link.resort(who.of_all(np.nan_to_num(magnitudes)))


def _mean(rows: Array) -> Array:
    """The same as ``mean(axis=0)``, in half the time for a small model."""
    return np.add.reduce(rows) / len(rows)
