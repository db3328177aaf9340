"""Federated SGD, one round at a time. It knows a link, and nothing behind it."""

from typing import Any

import numpy as np

from fl_bridge.compute.learner import Learner
from fl_bridge.data.partition import Batches
from fl_bridge.links.link import Link
from fl_bridge.options.run import RunOptions
from fl_bridge.scores.metrics import error_and_power, metric_in, nmse
from fl_bridge.training.optimizer import direction
from fl_bridge.training.participation import Turnout, turnout
from fl_bridge.training.record import note_warnings
from fl_bridge.training.state import State
from fl_bridge.training.step_sizes import step_share, with_span
from ota_blocks.core.arrays import Array
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.option_names import NESTED

DIVERGED_LOSS_RATIO = 20
"""A ruined network often stays finite. It is told by a loss this many times the untrained one's."""


class DivergedError(Exception):
    pass


class Trainer:
    def __init__(
        self, options: RunOptions, learner: Learner, batches: Batches, link: Link, state: State
    ) -> None:
        self.learner, self.batches, self.link, self.state = learner, batches, link, state
        self.total_rounds = options.rounds or options.epochs * batches.rounds_per_epoch
        self.options = with_span(options, self.total_rounds, batches.rounds_per_epoch)
        self.truth_and_estimate: tuple[Array, Array]
        """The last round's mean gradient, and what the air made of it."""
        self._settings: LinkOptions | None = None
        note_warnings(state, link)

    @property
    def epoch(self) -> int:
        """The epoch, from 1, of the last round done."""
        return -(-self.state.round // self.batches.rounds_per_epoch)

    @property
    def at_end_of_epoch(self) -> bool:
        return self.state.round % self.batches.rounds_per_epoch == 0

    @property
    def test_is_due(self) -> bool:
        return self.at_end_of_epoch or self.state.round % self.options.eval_every == 0

    def step(self) -> dict[str, float]:
        """Do one round, θ ← θ − γ ĝ for plain SGD, and return its figures."""
        state, options = self.state, self.options
        who = turnout(options, self.batches.samples, state.round)
        with np.errstate(over="ignore", invalid="ignore"):
            # A model may constrain these in place, which must count only if the round completes.
            start = state.weights.copy()
            updates = self._updates(start, self.batches.of_round(state.round), who)
            buffers = self.learner.buffers_after_updates(who.shares)
            truth = _mean(updates) if who.shares is None else np.average(updates, 0, who.shares)
            if not np.isfinite(truth).all():
                raise DivergedError("its gradients are no longer finite")
            magnitudes = np.abs(updates)
            if self._sort_is_due():
                self._resort(start, magnitudes, who)
            try:
                estimate = self.link.aggregate(who.of_all(updates), **who._asdict())
            except FloatingPointError as error:
                raise DivergedError(str(error)) from None
            step, memory = direction(options, estimate, start, state.optimizer, self.link.carried)
            size = options.learning_rate * step_share(options, state.round)
            weights = start - np.float32(size) * step
            if not np.isfinite(weights).all():
                raise DivergedError("its weights are no longer finite")
            self._add_magnitudes(_mean(magnitudes))
        state.weights, state.optimizer = weights, memory
        self.learner.load_buffers(buffers)
        state.round += 1
        self.truth_and_estimate = truth, estimate
        self._note_setting_changes()
        note_warnings(state, self.link)
        return self._account(estimate, truth)

    def test(self) -> dict[str, float]:
        """Return a row of metrics.csv. The link's figures are those since the last due test."""
        state, sums = self.state, self.state.since_test
        scores = self.learner.evaluate(state.weights)
        score = max(0.0, scores[metric_in(scores).column])
        self.link.show_progress(state.round / self.total_rounds, score)
        row = {
            "round": state.round,
            "epoch": self.epoch,
            **scores,
            "nmse": nmse(sums["error"], sums["power"]),
            "devices_active": sums["devices_active"] / sums["rounds"],
            "symbols": state.symbols,
        }
        if state.pilots is not None:
            row["pilots"] = state.pilots
        if "rounds_with_power" in sums:  # an older flowgraph does not report it
            row["power"] = sums["sent_power"] / sums["rounds_with_power"]
        if self.test_is_due:
            sums.clear()
        return row

    def check_loss(self, loss: float) -> None:
        untrained = self.state.untrained_loss
        if not loss < DIVERGED_LOSS_RATIO * max(untrained, 1):
            raise DivergedError(f"its test loss is {loss:.3g}, and was {untrained:.3g} untrained")

    def _updates(self, weights: Array, batches: Array, who: Turnout) -> Array:
        """Return a row for each device that is present."""
        options, number = self.options, self.state.round
        size = (options.local_learning_rate or options.learning_rate) * step_share(options, number)
        return self.learner.updates(weights, who.of_present(batches), number, size)

    def _sort_is_due(self) -> bool:
        period = self.options.sort_every or self.batches.rounds_per_epoch
        return self.link.options.permutation == "sort" and self.state.round % period == 0

    def _resort(self, weights: Array, magnitudes: Array, who: Turnout) -> None:
        for batches in self.batches.extra(self.state.round, self.options.sort_batches - 1):
            magnitudes = magnitudes + np.abs(self._updates(weights, batches, who))
        self.link.resort(who.of_all(np.nan_to_num(magnitudes)))

    def _add_magnitudes(self, mean: Array) -> None:
        sums = self.state.magnitudes
        if self.at_end_of_epoch:
            sums["last"] = np.zeros(len(mean))
        sums["last"] += mean
        if self.state.round < self.batches.rounds_per_epoch:
            sums["first"] = sums["last"]

    def _account(self, estimate: Array, truth: Array) -> dict[str, float]:
        report, sums = self.link.report, self.state.since_test
        error, power = error_and_power(estimate, truth)
        active = report.get("devices_active", self.options.devices)
        figures = {"rounds": 1, "error": error, "power": power, "devices_active": active}
        if "power" in report:
            figures |= {"rounds_with_power": 1, "sent_power": report["power"]}
        for name, value in figures.items():
            sums[name] = sums.get(name, 0) + value
        self.state.symbols += int(report.get("symbols", 0))
        if "pilots" in report:  # the same in every round
            self.state.pilots = self.state.round * int(report["pilots"])
        return {"round": self.state.round, "nmse": nmse(error, power), **report}

    def _note_setting_changes(self) -> None:
        """Record what a flowgraph's sliders did, with the first round that it applied to."""
        if self.link.options is self._settings:
            return
        self._settings = self.link.options
        known = _by_name(self.options)
        for change in self.state.setting_changes:
            known |= change
        now = _by_name(self.link.options)
        del now["dimension"]
        if changed := {k: v for k, v in now.items() if k in known and known[k] != v}:
            self.state.setting_changes.append({"round": self.state.round, **changed})


def _by_name(options: LinkOptions) -> dict[str, Any]:
    """Return all options, also those that are None."""
    return vars(options) | options.as_dict() | {NESTED: None}


def _mean(rows: Array) -> Array:
    """The same as ``mean(axis=0)``, in half the time for a small model."""
    return np.add.reduce(rows) / len(rows)
