"""The fast path: the paper's CNN, through one fused kernel."""

import numpy as np
from torch import nn

from fl_bridge.compute.fused import FusedCnn
from fl_bridge.compute.learner import Learner
from fl_bridge.data.dataset import Dataset
from ota_blocks.core.arrays import Array


class FastLearner(Learner):
    path = "Gradients take the fused path, a kernel for this CNN."

    def __init__(self, model: nn.Module, data: Dataset) -> None:
        super().__init__(model, list(model.parameters()))
        self._kernel = FusedCnn(*data.train, *data.test)
        # Loads or compiles the kernel now, so that the first round is like any other.
        self._gradient(self.initial_weights, np.zeros(1, np.int64))

    def updates(self, weights: Array, batches: Array, round_number: int, step: float) -> Array:
        if batches.shape[1] == 1:
            return self._kernel.gradients(weights, batches[:, 0])
        return np.stack([self._local_update(weights, own, step) for own in batches])

    def evaluate(self, weights: Array) -> dict[str, float]:
        accuracy, loss = self._kernel.evaluate(weights)
        return {"test_accuracy": accuracy, "test_loss": loss}

    def _gradient(self, weights: Array, batch: Array) -> Array:
        return self._kernel.gradients(weights, batch[np.newaxis])[0]
