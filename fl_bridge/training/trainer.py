"""Federated SGD, one round at a time. It knows a federation, and not where that computes."""

from typing import Any

import numpy as np

from fl_bridge.compute.learner import Learner
from fl_bridge.options.run import RunOptions
from fl_bridge.scores.metrics import error_and_power, metric_in, nmse
from fl_bridge.training.federation import DivergedError, Federation, Outcome
from fl_bridge.training.optimizer import direction
from fl_bridge.training.record import note_warnings
from fl_bridge.training.state import State
from fl_bridge.training.step_sizes import step_share, with_span
from ota_blocks.core.arrays import Array, is_finite
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.option_names import NESTED

DIVERGED_LOSS_RATIO = 20
"""A ruined network often stays finite. It is told by a loss this many times the untrained one's."""


class Trainer:
    def __init__(
        self, options: RunOptions, learner: Learner, federation: Federation, state: State
    ) -> None:
        self.learner, self.federation, self.state = learner, federation, state
        self.link = link = federation.link
        self.rounds_per_epoch = federation.rounds_per_epoch
        self.total_rounds = options.rounds or options.epochs * self.rounds_per_epoch
        self.options = with_span(options, self.total_rounds, self.rounds_per_epoch)
        self.outcome: Outcome
        """Of the last round."""
        self._settings: LinkOptions | None = None
        note_warnings(state, link)

    @property
    def epoch(self) -> int:
        """The epoch, from 1, of the last round done."""
        return -(-self.state.round // self.rounds_per_epoch)

    @property
    def at_end_of_epoch(self) -> bool:
        return self.state.round % self.rounds_per_epoch == 0

    @property
    def test_is_due(self) -> bool:
        return self.at_end_of_epoch or self.state.round % self.options.eval_every == 0

    def step(self) -> dict[str, float]:
        """Do one round, θ ← θ − γ ĝ for plain SGD, and return its figures."""
        state, options = self.state, self.options
        share = step_share(options, state.round)
        local_step = (options.local_learning_rate or options.learning_rate) * share
        with np.errstate(over="ignore", invalid="ignore"):
            # A model may constrain these in place, which must count only if the round completes.
            start = state.weights.copy()
            try:
                outcome = self.federation.round(start, state.round, local_step)
            except FloatingPointError as error:
                raise DivergedError(str(error)) from None
            step, memory = direction(
                options, outcome.estimate, start, state.optimizer, self.link.carried
            )
            weights = start - np.float32(options.learning_rate * share) * step
            if not is_finite(weights):
                raise DivergedError("its weights are no longer finite")
            if outcome.magnitudes is not None:
                self._add_magnitudes(outcome.magnitudes)
        state.weights, state.optimizer = weights, memory
        self.learner.load_buffers(outcome.buffers or {})
        state.round += 1
        self.outcome = outcome
        self._note_setting_changes()
        note_warnings(state, self.link)
        return self._account(outcome)

    def test(self) -> dict[str, float]:
        """Return a row of metrics.csv. The link's figures are those since the last due test."""
        state, sums = self.state, self.state.since_test
        self.federation.settle(state.weights)
        scores = self.learner.evaluate(state.weights)
        score = max(0.0, scores[metric_in(scores).column])
        self.link.show_progress(state.round / self.total_rounds, score)
        row = {
            "round": state.round,
            "epoch": self.epoch,
            **scores,
            **_error_of(sums),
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

    def _add_magnitudes(self, mean: Array) -> None:
        sums = self.state.magnitudes
        if self.at_end_of_epoch:
            sums["last"] = np.zeros(len(mean))
        sums["last"] += mean
        if self.state.round < self.rounds_per_epoch:
            sums["first"] = sums["last"]

    def _account(self, outcome: Outcome) -> dict[str, float]:
        report, sums = self.link.report, self.state.since_test
        active = report.get("devices_active", self.options.devices)
        figures = {"rounds": 1, "devices_active": active}
        if outcome.truth is not None:
            figures["error"], figures["power"] = error_and_power(outcome.estimate, outcome.truth)
        if "power" in report:
            figures |= {"rounds_with_power": 1, "sent_power": report["power"]}
        for name, value in figures.items():
            sums[name] = sums.get(name, 0) + value
        self.state.symbols += int(report.get("symbols", 0))
        if "pilots" in report:  # the same in every round
            self.state.pilots = self.state.round * int(report["pilots"])
        return {"round": self.state.round, **_error_of(figures), **report}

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


def _error_of(sums: dict[str, float]) -> dict[str, float]:
    """Where the true mean is not known, there is no such column."""
    return {"nmse": nmse(sums["error"], sums["power"])} if "error" in sums else {}
