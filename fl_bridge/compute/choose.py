"""Choosing the path for a run's model."""

from torch import nn

from fl_bridge.compute.general import GeneralLearner
from fl_bridge.compute.joint.learner import JointLearner
from fl_bridge.compute.learner import Learner
from fl_bridge.data.dataset import Dataset
from fl_bridge.options.run import RunOptions
from ota_blocks.core.values import is_factory

_FUSED = "paper-cnn", "cross-entropy", "cpu", (1, 28, 28)


def make_learner(
    model: nn.Module, data: Dataset, options: RunOptions, present: int | None = None
) -> Learner:
    """``present`` is how many devices take part in a round, if not all."""
    if (options.model, options.loss, options.compute_device, data.input_shape) == _FUSED:
        from fl_bridge.compute.fast import FastLearner  # Numba takes a while to import

        return FastLearner(model, data)
    if options.compute_device != "cpu":
        reason = "the joint path needs the CPU"
    elif options.local_steps > 1:
        reason = "each takes several local steps"
    elif is_factory(options.loss):
        reason = "a loss of your own may mix the samples"
    else:
        return JointLearner(model, data, options, present)
    learner = GeneralLearner(model, data, options)
    learner.go_device_by_device(reason)
    return learner
