import copy

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn.utils import parameters_to_vector

from fl_bridge.compute.choose import make_learner
from fl_bridge.compute.fast import FastLearner
from fl_bridge.compute.general import GeneralLearner
from fl_bridge.compute.matching import match
from fl_bridge.compute.models import paper_cnn
from fl_bridge.data.load import load_dataset
from fl_bridge.data.scaling import scaled
from fl_bridge.options.run import RunOptions
from ota_blocks.core.errors import InputError


@pytest.fixture(scope="module")
def data(data_dir):
    return scaled(load_dataset(RunOptions(data_dir=data_dir)), True)


def trained_alone(model, data, batches, rate):
    """Plain PyTorch: one device's local steps on a copy of the model."""
    model = copy.deepcopy(model).train()
    optimiser = torch.optim.SGD(model.parameters(), lr=rate)
    for batch in batches:
        optimiser.zero_grad()
        inputs, labels = (torch.from_numpy(part[batch]) for part in data.train)
        nn.functional.cross_entropy(model(inputs), labels).backward()
        optimiser.step()
    return model


@pytest.mark.parametrize("steps", [1, 3])
@pytest.mark.parametrize("path", [FastLearner, GeneralLearner])
def test_an_update_is_how_far_plain_sgd_moves(data, rng, path, steps):
    model = match("paper-cnn", data, seed=1).model
    batches = rng.integers(3000, size=(4, steps, 5))
    keywords = {"options": RunOptions()} if path is GeneralLearner else {}
    learner = path(copy.deepcopy(model), data, **keywords)
    weights = learner.initial_weights
    assert len(weights) == 1758
    for update, own in zip(learner.updates(weights, batches, 0, 0.1), batches, strict=True):
        moved = parameters_to_vector(trained_alone(model, data, own, 0.1).parameters())
        np.testing.assert_allclose(weights - 0.1 * update, moved.detach(), atol=1e-6)
    logits = model(torch.from_numpy(data.test.inputs)).detach()
    labels = torch.from_numpy(data.test.labels)
    expected = (
        (logits.argmax(1) == labels).float().mean(),
        nn.functional.cross_entropy(logits, labels),
    )
    assert [*learner.evaluate(weights).values()] == pytest.approx([*map(float, expected)], rel=1e-5)


def test_the_fast_path_is_chosen_for_the_papers_cnn_alone(data):
    for options, path in [
        ({"model": "paper-cnn"}, FastLearner),
        ({"model": "cnn"}, GeneralLearner),
        ({"model": "paper-cnn", "loss": "mse", "targets": "classes"}, GeneralLearner),
    ]:
        assert isinstance(make_learner(paper_cnn(), data, RunOptions(**options)), path)


def test_another_compute_device_reaches_the_general_path(data):
    with pytest.raises(InputError, match="cannot compute on 'cuda:99'"):
        make_learner(paper_cnn(), data, RunOptions(model="paper-cnn", compute_device="cuda:99"))


class Awkward(nn.Module):
    def __init__(self):
        super().__init__()
        self.frozen = nn.Conv2d(1, 2, 7, stride=7).requires_grad_(False)
        self.norm = nn.BatchNorm2d(2)
        self.unused = nn.Linear(3, 3)
        self.head = nn.Linear(32, 10)

    def forward(self, x):
        return self.head(self.norm(self.frozen(x)).view(len(x), -1))


def test_frozen_and_unused_parameters_stay_home_and_buffers_are_averaged(data, rng, caplog):
    torch.manual_seed(0)
    model = Awkward()
    learner = GeneralLearner(copy.deepcopy(model), data, RunOptions())
    assert len(learner.initial_weights) == 4 + 330
    assert "unused.weight, unused.bias" in caplog.text

    batches = rng.integers(3000, size=(3, 1, 5))
    learner.updates(learner.initial_weights, batches, 0, 0.1)
    means = [trained_alone(model, data, own, 0).norm.running_mean.numpy() for own in batches]
    assert learner.buffers()["norm.num_batches_tracked"] == 0
    buffers = learner.buffers_after_updates()
    np.testing.assert_allclose(buffers["norm.running_mean"], np.mean(means, axis=0), atol=1e-6)
    assert buffers["norm.num_batches_tracked"] == 1
    weighted = learner.buffers_after_updates(np.array([1, 2, 7]))["norm.running_mean"]
    np.testing.assert_allclose(weighted, np.average(means, 0, [1, 2, 7]), atol=1e-6)
    assert np.isfinite(learner.evaluate(learner.initial_weights)["test_loss"])


def test_a_model_with_nothing_to_train_is_refused(data):
    with pytest.raises(InputError, match="no parameter to train"):
        GeneralLearner(paper_cnn().requires_grad_(False), data, RunOptions())
