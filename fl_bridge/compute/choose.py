"""Choosing the path for a run's model."""

from torch import nn

from fl_bridge.compute.general import GeneralLearner
from fl_bridge.compute.learner import Learner
from fl_bridge.data.dataset import Dataset
from fl_bridge.run_options import RunOptions

_FUSED = "paper-cnn", "cross-entropy", "cpu", (1, 28, 28)


def make_learner(model: nn.Module, data: Dataset, options: RunOptions) -> Learner:
    if (options.model, options.loss, options.compute_device, data.input_shape) == _FUSED:
        from fl_bridge.compute.fast import FastLearner  # Numba takes a while to import

        return FastLearner(model, data)
    return GeneralLearner(model, data, options)
