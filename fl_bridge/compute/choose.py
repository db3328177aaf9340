"""Choosing the path for a run's model."""

from fl_bridge.compute.general import GeneralLearner
from fl_bridge.compute.learner import Learner
from fl_bridge.data.dataset import Dataset
from fl_bridge.models import build_model
from fl_bridge.run_options import RunOptions


def make_learner(options: RunOptions, data: Dataset) -> Learner:
    assert options.model
    model = build_model(options.model, data, options.seed)
    if (options.model, options.compute_device, data.input_shape) == (
        "paper-cnn",
        "cpu",
        (1, 28, 28),
    ):
        from fl_bridge.compute.fast import FastLearner  # Numba takes a while to import

        return FastLearner(model, data, options)
    return GeneralLearner(model, data, options)
