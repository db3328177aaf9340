"""Choosing the path for a run's model."""

from torch import nn

from fl_bridge.compute.general import GeneralLearner
from fl_bridge.compute.learner import Learner
from fl_bridge.compute.joint.learner import JointLearner
from fl_bridge.data.dataset import Dataset
from fl_bridge.run_options import RunOptions
from ota_blocks.core.values import is_factory

_FUSED = "paper-cnn", "cross-entropy", "cpu", (1, 28, 28)


def make_learner(model: nn.Module, data: Dataset, options: RunOptions) -> Learner:
    if (options.model, options.loss, options.compute_device, data.input_shape) == _FUSED:
        from fl_bridge.compute.fast import FastLearner  # Numba takes a while to import

        return FastLearner(model, data)
    can_join = options.compute_device == "cpu" and options.local_steps == 1
    path = JointLearner if can_join and not is_factory(options.loss) else GeneralLearner
    return path(model, data, options)
