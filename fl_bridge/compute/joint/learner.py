"""The general path, with several devices in each pass where a trial shows that to be exact."""

import logging
import random
from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from fl_bridge.compute.general import GeneralLearner
from fl_bridge.compute.outputs import main_output
from fl_bridge.compute.joint.joint_pass import Dropout, JointPass
from fl_bridge.data.dataset import Dataset
from fl_bridge.run_options import RunOptions
from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import generator

_LARGEST_GRAPH = 6 * 10**6
"""The values that a joint pass may keep for its way back."""

log = logging.getLogger(__name__)


class JointLearner(GeneralLearner):
    """It needs the CPU, one local step, and a loss that is a mean over the samples."""

    def __init__(self, model: nn.Module, data: Dataset, options: RunOptions) -> None:
        super().__init__(model, data, options)
        self._dropouts: list[Dropout] | None = None
        self.group = min(options.devices, _LARGEST_GRAPH // max(self._graph_size, 1))
        """How many devices share a pass."""
        if self.group < 2 or not self._passes_the_trial(options.batch_size):
            self.group = 1

    def updates(self, weights: Array, batches: Array, round_number: int, step: float) -> Array:
        if self.group > 1:
            self._begin_round(round_number)
            self.model_with(weights)
            updates = np.empty((len(batches), len(weights)), np.float32)
            try:
                for first in range(0, len(batches), self.group):
                    own = slice(first, first + self.group)
                    self._pass(batches[own, 0], updates[own])
                return updates
            except Exception as error:  # one that is the model's own fault comes again below
                log.debug("%s goes device by device: %s", self._name, error)
                self.group = 1
        return super().updates(weights, batches, round_number, step)

    def _pass(self, batches: Array, updates: Array) -> None:
        """Fill the (K, D) ``updates`` for (K, B) indices."""
        (inputs, labels), devices = self._samples(batches.ravel()), len(batches)
        with self._buffers.put_back():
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
        self._dropouts = joint.dropouts

    def _passes_the_trial(self, batch_size: int) -> bool:
        """Go both ways, since a model's Python may depend on the batch's size, or keep a count."""
        if any(parameter._backward_hooks for parameter in self._trained):
            return False
        rng, alone = generator(self._seed, 0, "joint trial"), super().updates
        # Not the initial weights, whose zeros could hide a difference.
        weights = self.initial_weights + rng.standard_normal(len(self._flat), np.float32) / 100
        trial = weights, rng.integers(len(self._train.labels), size=(2, 1, batch_size)), 0, 0.0
        ends = np.cumsum([parameter.numel() for parameter in self._trained])[:-1]

        def by_name(updates: Array) -> list[Array]:
            return [*np.split(updates, ends, axis=1), *self.buffers_after_updates().values()]

        before = _python_state(self.model)
        self.updates(*trial)  # which finds the dropouts out
        is_equal = self.group > 1 and _equal(by_name(alone(*trial)), by_name(self.updates(*trial)))
        self.model_with(self.initial_weights)
        return is_equal and _python_state(self.model) == before


def _equal(exact: Sequence[Array], found: Sequence[Array]) -> bool:
    """To rounding. An array that should be 0, as a bias before batch norm, holds nothing else."""
    sizes = [float(np.linalg.norm(array)) for array in exact]
    return all(
        np.linalg.norm(a - b) <= 1e-4 * size + 1e-6 * max(sizes)
        for a, b, size in zip(exact, found, sizes, strict=True)
    )


def _python_state(model: nn.Module) -> object:
    """Return what a model's code may count or draw without PyTorch, once in each call."""
    counts = [
        (name, len(value) if isinstance(value, (list, dict)) else value)
        for module in model.modules()
        for name, value in vars(module).items()
        if isinstance(value, (int, float, list, dict)) and name != "training"
    ]
    _, key, position, *_ = np.random.get_state()  # noqa: NPY002
    return counts, random.getstate(), [*key], position
