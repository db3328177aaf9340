"""The joint pass against plain autograd, one device after another."""

import copy
import random

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional

from fl_bridge.compute.choose import make_learner
from fl_bridge.compute.general import GeneralLearner
from fl_bridge.compute.joint.learner import JointLearner
from fl_bridge.compute.joint.pooling import QuickPooling
from fl_bridge.data.dataset import Dataset, Split, Targets
from fl_bridge.options.run import RunOptions
from ota_blocks.core.randomness import generator

_rng = np.random.default_rng(0)
SAMPLES = Split(_rng.standard_normal((60, 2, 8, 8), np.float32), _rng.integers(4, size=60))
DATA = Dataset("", SAMPLES, SAMPLES, Targets("classes", 4), "", ())


class Net(nn.Module):
    """A convolution, then ``middle`` on (B, 4, 8, 8), then a linear layer."""

    def __init__(self, middle, **layers):
        super().__init__()
        self.first, self.last = nn.Conv2d(2, 4, 3, padding=1), nn.Linear(256, 4)
        self.middle, self.calls = middle, 0
        for name, layer in layers.items():
            setattr(self, name, layer)

    def forward(self, x):
        return self.last(self.middle(self, self.first(x)).contiguous().view(-1, 256))


def through(*layers):
    return Net(lambda net, x: net.layers(x), layers=nn.Sequential(*layers))


def twice(layer):
    return Net(lambda net, x: net.layer(net.layer(x).tanh()) + x, layer=layer)


def tied():
    net = through(nn.Linear(8, 8), nn.Tanh(), nn.Linear(8, 8))
    net.layers[2].weight = net.layers[0].weight
    return net


def frozen():
    net = through(nn.Conv2d(4, 4, 1), nn.BatchNorm2d(4).requires_grad_(False))
    net.layers[0].weight.requires_grad_(False)
    return net


def counting(net, x):
    net.calls += net.training
    return x * (1 + (net.calls > 12))


def masked():
    net = through(nn.ReLU())
    net.first.weight.register_hook(lambda gradient: gradient.clamp(-5, 5))
    return net


class Clipped(torch.autograd.Function):
    forward = staticmethod(lambda _, x: x.clone())
    backward = staticmethod(lambda _, gradient: gradient / gradient.norm().clamp(min=5))


JOINT = {
    "in place": lambda: through(nn.ReLU(True), nn.Linear(8, 8), nn.ReLU(True)),
    "pools": lambda: through(nn.MaxPool2d(2), nn.Conv2d(4, 64, 1), nn.AdaptiveAvgPool2d(2)),
    "strides": lambda: through(nn.Conv2d(4, 16, (3, 1), 2, (2, 0), 2, groups=2, bias=False)),
    "one channel": lambda: through(nn.Conv2d(4, 1, 1), nn.Conv2d(1, 16, (3, 2), 2, (1, 0))),
    "uneven steps": lambda: through(nn.Conv2d(4, 8, (2, 3), (2, 1), (0, 1), bias=False)),
    "dilation": lambda: through(nn.Conv2d(4, 4, 3, padding=2, dilation=2)),
    "a large layer": lambda: through(nn.Conv2d(4, 64, 1), nn.Conv2d(64, 4, 3, padding=1)),
    "same padding": lambda: through(nn.Conv2d(4, 4, 3, padding="same")),
    "shared weights": tied,
    "a layer twice": lambda: twice(nn.Conv2d(4, 4, 3, padding=1)),
    "batch norm": lambda: through(nn.BatchNorm2d(4), nn.ReLU()),
    "batch norm twice": lambda: twice(nn.BatchNorm2d(4, momentum=None)),
    "other norms": lambda: through(nn.GroupNorm(2, 4), nn.PReLU(), nn.LayerNorm(8)),
    "dropout": lambda: through(nn.Dropout2d(0.3), nn.Flatten(), nn.Dropout(0.5, inplace=True)),
    "frozen": frozen,
    "along axes": lambda: Net(lambda _, x: (x - x.mean((2, 3), True)).softmax(1).transpose(1, 2)),
    "sequences": lambda: through(nn.Flatten(2), nn.Conv1d(4, 4, 3, padding=1)),
}
ALONE = {
    "the batch's mean": lambda: Net(lambda _, x: x - x.mean(0)),
    "a softmax over samples": lambda: Net(lambda _, x: x.softmax(-4)),
    "the batch's size": lambda: Net(lambda _, x: x * len(x)),
    "a branch on values": lambda: Net(lambda _, x: x * (1 + (x.max().item() > 2.6))),
    "noise": lambda: Net(lambda _, x: x + torch.randn_like(x)),
    "a rare draw": lambda: Net(lambda _, x: x * (1 + (torch.rand(()) < 0.1))),
    "Python's draws": lambda: Net(lambda _, x: x * (1 + 0 * random.random())),
    "a count": lambda: Net(counting),
    "a bare parameter": lambda: Net(lambda net, x: x * net.gain, gain=nn.Parameter(torch.ones(8))),
    "a hook": masked,
    "its own backward": lambda: Net(lambda _, x: Clipped.apply(x)),
}


def by_autograd(model, batches):
    torch.manual_seed(int(generator(0, 7, "dropout").integers(2**63)))
    gradients, buffers, start = [], [], copy.deepcopy(model.state_dict())
    for (batch,) in batches:
        model.train().load_state_dict(start)
        inputs, labels = (torch.from_numpy(part[batch]) for part in SAMPLES)
        trained = [parameter for parameter in model.parameters() if parameter.requires_grad]
        parts = torch.autograd.grad(functional.cross_entropy(model(inputs), labels), trained)
        gradients.append(torch.cat([part.flatten() for part in parts]))
        buffers.append({name: buffer.numpy().copy() for name, buffer in model.named_buffers()})
    model.load_state_dict(start)
    return np.stack(gradients), buffers


@pytest.mark.parametrize("name", JOINT | ALONE)
def test_each_device_gets_autograds_gradient_and_buffers(name, rng):
    torch.manual_seed(1)
    learner = JointLearner(model := (JOINT | ALONE)[name](), DATA, RunOptions(devices=3))
    assert learner.group == (3 if name in JOINT else 1)
    batches, shares = rng.integers(60, size=(7, 1, 5)), rng.random(7)  # groups of 3, 3 and 1
    calls, (gradients, buffers) = model.calls, by_autograd(model, batches)
    model.calls = calls

    found = learner.updates(learner.initial_weights, batches, 7, 0.1)
    assert learner.group == (3 if name in JOINT else 1)
    np.testing.assert_allclose(found, gradients, atol=2e-5 * np.abs(gradients).max())
    means = learner.buffers_after_updates(shares)
    assert means.keys() == buffers[0].keys()
    for key, mean in means.items():
        np.testing.assert_allclose(
            mean, np.average([b[key] for b in buffers], 0, shares), atol=1e-6
        )


def test_an_embedding_of_token_ids_gets_the_gradients_of_one_device_after_another(rng):
    tokens = Split(rng.integers(9, size=(60, 6)), SAMPLES.labels)
    data = Dataset("", tokens, tokens, DATA.targets, "", ())
    model = nn.Sequential(nn.Embedding(9, 3, padding_idx=0), nn.Flatten(), nn.Linear(18, 4))
    joint, alone = (
        path(copy.deepcopy(model), data, RunOptions()) for path in (JointLearner, GeneralLearner)
    )
    arguments = joint.initial_weights, rng.integers(60, size=(10, 1, 5)), 0, 0.1
    np.testing.assert_allclose(joint.updates(*arguments), alone.updates(*arguments), atol=1e-6)
    assert joint.group == 10


def test_local_steps_and_a_users_loss_go_device_by_device(tmp_path):
    (tmp_path / "own.py").write_text("def loss(outputs, labels): return outputs.max()")
    for options, is_joint in [
        ({}, True),
        ({"local_steps": 2}, False),
        ({"loss": f"{tmp_path}/own.py:loss"}, False),
    ]:
        learner = make_learner(through(), DATA, RunOptions(**options))
        assert isinstance(learner, JointLearner) == is_joint


@pytest.mark.parametrize(
    "hook",
    [
        lambda net: net.first.register_forward_pre_hook(lambda *_: None),
        lambda net: net.first.register_forward_hook(lambda *_: None),
        lambda net: net.last.register_full_backward_hook(lambda *_: None),
        lambda net: net.last.register_full_backward_pre_hook(lambda *_: None),
        lambda net: net.first.bias.register_hook(lambda _: None),
        lambda net: net.first.bias.register_post_accumulate_grad_hook(lambda _: None),
        lambda net: nn.modules.module.register_module_forward_hook(lambda *_: None),
    ],
)
def test_a_hook_that_does_nothing_yet_ends_the_joint_path(hook):
    with hook(net := through()):
        learner = JointLearner(net, DATA, RunOptions())
    assert learner.group == 1
    assert "hook" in learner.path


def test_a_hook_on_the_graph_ends_the_joint_path():
    def hooking(net, x):
        if x.grad_fn:
            x.grad_fn.register_prehook(lambda _: None)
        return x

    assert ".grad_fn" in JointLearner(Net(hooking), DATA, RunOptions()).path


@pytest.mark.parametrize(
    "change",
    [
        lambda x: functional.hardtanh(x, -50, 50),  # which no trial's values would show
        lambda x: x.tanh(),
    ],
)
@pytest.mark.parametrize(("present", "group"), [(3, 3), (4, 1), (5, 5)])
def test_a_branch_is_looked_for_at_the_size_of_a_round(change, present, group):
    net = Net(lambda _, x: change(x) if len(x) == 20 else x)
    learner = make_learner(net, DATA, RunOptions(devices=10), present)
    assert learner.group == group
    assert ("batch's size" if group == 1 else f"joint path, {group} devices") in learner.path


def test_the_smaller_last_group_of_a_round_is_tried_too(monkeypatch):
    def learner(devices):
        net = Net(lambda _, x: x * torch.tensor(2.0 if len(x) == 15 else 1.0))
        return JointLearner(net, DATA, RunOptions(devices=devices))

    monkeypatch.setattr("fl_bridge.compute.joint.learner._LARGEST_GRAPH", 30_000)
    group = learner(1000).group
    assert group > 3
    assert learner(group + 2).group == group
    assert "3 devices gave other gradients" in learner(group + 3).path


@pytest.mark.parametrize("size", [(8, 8), (7, 5), (2, 3)])
@pytest.mark.parametrize(
    "pool",
    [
        nn.MaxPool2d(2),
        nn.MaxPool2d((2, 2), (2, 2)),
        nn.MaxPool2d(2, stride=1),
        nn.MaxPool2d(2, padding=1),
        nn.MaxPool2d(2, ceil_mode=True),
        nn.MaxPool2d((2, 1)),
        nn.MaxPool2d(2, padding=1, dilation=2),
        lambda x: functional.max_pool2d(x, kernel_size=2),
        lambda x: functional.max_pool2d(x[0], 2),
        lambda x: functional.max_pool2d(x, 2, return_indices=True)[1],
    ],
)
def test_quick_pooling_gives_pytorchs_own_values(pool, size, rng):
    images = torch.from_numpy(rng.normal(size=(3, 2, *size)))
    images[0, 0, 0, 0] = torch.nan
    with torch.no_grad(), QuickPooling():
        found = pool(images)
    np.testing.assert_array_equal(found, pool(images))


def test_a_test_pass_pools_quickly_and_scores_the_same():
    learner = JointLearner(JOINT["pools"](), DATA, RunOptions(devices=3))
    with torch.profiler.profile() as profile:
        scores = learner.evaluate(learner.initial_weights)
    assert "aten::max_pool2d" not in {event.key for event in profile.key_averages()}
    assert scores == GeneralLearner.evaluate(learner, learner.initial_weights)
