"""The fast path: the paper's CNN, through one fused kernel."""

import numpy as np
from torch import nn

from fl_bridge.compute.fused import FusedCnn
from fl_bridge.compute.learner import Learner
from fl_bridge.data.dataset import Dataset
from fl_bridge.run_options import RunOptions
from ota_blocks.core.arrays import Array


class FastLearner(Learner):
    def __init__(self, model: nn.Module, data: Dataset, options: RunOptions) -> None:
        super().__init__(model, list(model.parameters()), options)
        self._kernel = FusedCnn(*data.train, *data.test)
        # Loads or compiles the kernel now, so that the first round is like any other.
        self._gradient(self.initial_weights, np.zeros(1, np.int64))

    def updates(self, weights: Array, batches: Array, round_number: int) -> Array:
        if batches.shape[1] == 1:
            return self._kernel.gradients(weights, batches[:, 0])
        return np.stack([self._local_update(weights, own_batches) for own_batches in batches])

    def evaluate(self, weights: Array) -> tuple[float, float]:
        return self._kernel.evaluate(weights)

    def _gradient(self, weights: Array, batch: Array) -> Array:
        return self._kernel.gradients(weights, batch[np.newaxis])[0]
