"""The general path, with several devices in each pass where a trial shows that to be exact."""

import logging
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import torch
from torch import nn

from fl_bridge.compute.general import GeneralLearner
from fl_bridge.compute.joint.joint_pass import Call, Dropout, JointPass, NotJointError
from fl_bridge.compute.joint.obstacles import obstacle_in, python_state
from fl_bridge.compute.joint.pooling import QuickPooling
from fl_bridge.compute.outputs import main_output
from fl_bridge.data.corrections import Correction
from fl_bridge.data.dataset import Dataset
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import generator
from ota_blocks.core.users_code import own_imports

_LARGEST_GRAPH = 6 * 10**6
"""The values that a joint pass may keep for its way back."""
_MIXED_UP = Correction("computed wrong gradients for its model on the joint path", since=4)

log = logging.getLogger(__name__)


class JointLearner(GeneralLearner):
    """It needs the CPU, one local step, and a loss that is a mean over the samples."""

    def __init__(
        self, model: nn.Module, data: Dataset, options: RunOptions, present: int | None = None
    ) -> None:
        super().__init__(model, data, options)
        present = present or options.devices
        self._dropouts: list[Dropout] | None = None
        self._calls: list[Call] = []
        self._largest_group = min(present, _LARGEST_GRAPH // max(self._graph_size, 1))
        self.group = self._largest_group
        """How many devices share a pass."""
        self.path = f"Gradients take the joint path, {self.group} devices in a pass."
        if present == 1:
            self.go_device_by_device("a round has only one")
        elif self.group < 2:
            self.go_device_by_device("a pass for two would take too much memory")
        elif reason := obstacle_in(model) or self._failure_in_trial(present):
            self.go_device_by_device(reason)

    def go_device_by_device(self, reason: str) -> None:
        super().go_device_by_device(reason)
        self.group = 1

    def updates(self, weights: Array, batches: Array, round_number: int, step: float) -> Array:
        if self.group > 1:
            try:
                return self._joint_updates(weights, batches, round_number, self.group)
            except Exception as error:  # one that is the model's own fault comes again below
                self.go_device_by_device(_reason(error))
                log.info("From round %d on: %s", round_number + 1, self.path)
        return super().updates(weights, batches, round_number, step)

    def evaluate(self, weights: Array) -> dict[str, float]:
        if self.group == 1 or all(call.name != "max_pool2d" for call in self._calls):
            return super().evaluate(weights)
        with QuickPooling():
            return super().evaluate(weights)

    def corrections(self, weights: Array) -> list[Correction]:
        found = super().corrections(weights)
        if self.group == 1 and self._largest_group > 1:
            # Earlier releases tried two devices only. After an error they too left this path.
            with suppress(Exception):
                start = self._trial_weights()
                self._joint_updates(start, self._trial_batches(1), 0, 1)
                if self._agrees(start, 2) and not self._agrees(weights, self._largest_group):
                    found.append(_MIXED_UP)
        return found

    def _joint_updates(
        self, weights: Array, batches: Array, round_number: int, group: int
    ) -> Array:
        self._begin_round(round_number)
        self.model_with(weights)
        updates = np.empty((len(batches), len(weights)), np.float32)
        for first in range(0, len(batches), group):
            own = slice(first, first + group)
            self._pass(batches[own, 0], updates[own])
        return updates

    def _pass(self, batches: Array, updates: Array) -> None:
        """Fill the (K, D) ``updates`` for (K, B) indices."""
        (inputs, labels), devices = self._samples(batches.ravel()), len(batches)
        with self._buffers.put_back(), own_imports(self._reference):
            with JointPass(inputs, devices, self._trained, self._dropouts) as joint:
                result = self.model(inputs)
            outputs = main_output(result, len(inputs), self._width)[0]
            joint.check(outputs)
            loss = devices * self._objective.loss(outputs, labels)  # the sum of their means
            parts = torch.autograd.grad(loss, [*joint.by_device.values()])
            common, named = self.buffers(), dict(self.model.named_buffers())
        torch.cat([p.reshape(devices, -1) for p in parts], 1, out=torch.from_numpy(updates))
        own = {name: joint.statistics[b] for name, b in named.items() if b in joint.statistics}
        for device in range(devices):
            self._after_updates.append(common | {name: own[name][device].numpy() for name in own})
        self._dropouts, self._calls = joint.dropouts, joint.calls

    def _failure_in_trial(self, present: int) -> str | None:
        """Go both ways, since a model's Python may depend on the batch's size, or keep a count."""
        weights, before = self._trial_weights(), python_state(self.model)
        sizes = {self.group, present % self.group} - {0}
        try:
            self._joint_updates(weights, self._trial_batches(1), 0, 1)  # finds the dropouts out
            calls_for_one = self._calls
            for size in sorted(sizes):
                agrees = self._agrees(weights, size)
                if self._calls != calls_for_one:
                    return "what it computes depends on the batch's size"
                if not agrees:
                    return f"a joint pass for {size} devices gave other gradients in a trial"
        except Exception as error:
            return _reason(error)
        finally:
            self.model_with(self.initial_weights)
        if python_state(self.model) != before:
            return "it counts its passes, or draws random numbers outside PyTorch"
        return None

    def _agrees(self, weights: Array, devices: int) -> bool:
        """Whether one pass for so many devices gives what a pass for each of them gives."""
        batches = self._trial_batches(devices)
        joint = self._by_device(self._joint_updates(weights, batches, 0, devices))
        exact = self._by_device(super().updates(weights.copy(), batches, 0, 0.0))
        differing = sum(not _equal(a, b) for a, b in zip(exact, joint, strict=True))
        # Among millions of values, rounding tips an odd one over a ReLU's edge.
        return differing <= devices // 4

    def _by_device(self, updates: Array) -> list[list[Array]]:
        """Return each device's gradient of each parameter, and its buffers."""
        ends = np.cumsum(self._parameters.sizes)[:-1]
        return [
            [*np.split(update, ends), *map(_finite, buffers.values())]
            for update, buffers in zip(updates, self._after_updates, strict=True)
        ]

    def _trial_weights(self) -> Array:
        """Not the initial weights, whose zeros could hide a difference."""
        rng = generator(self._seed, 0, "joint trial")
        noise = rng.standard_normal(len(self.initial_weights), np.float32)
        return self.initial_weights + noise / 100


def _reason(error: Exception) -> str:
    if isinstance(error, NotJointError):
        return str(error)
    return f"a joint pass raised {type(error).__name__}"


def _finite(buffer: Array) -> Array:
    """A mask may hold booleans or infinities, which cannot be subtracted."""
    return np.where(np.isfinite(buffer), buffer, 0.0)


def _equal(exact: Sequence[Array], found: Sequence[Array]) -> bool:
    """To rounding. An array that should be 0, as a bias before batch norm, holds nothing else."""
    sizes = [float(np.linalg.norm(array)) for array in exact]
    return all(
        np.linalg.norm(a - b) <= 1e-4 * size + 1e-6 * max(sizes)
        for a, b, size in zip(exact, found, sizes, strict=True)
    )
