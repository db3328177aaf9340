"""A parameter that is used only at times is trained, or the run stops."""

import copy

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional

from fl_bridge.compute.choose import make_learner
from fl_bridge.compute.matching import match
from fl_bridge.compute.parameters import flattened
from fl_bridge.compute.trained import LEFT_OUT
from fl_bridge.data.dataset import Dataset, Split, Targets
from fl_bridge.options.run import RunOptions
from ota_blocks.core.errors import InputError

RNG = np.random.default_rng(0)
SAMPLES = Split(RNG.standard_normal((2000, 4), np.float32), RNG.integers(3, size=2000))
DATA = Dataset("", SAMPLES, SAMPLES, Targets("classes", 3), "", (4,))
BATCHES = np.arange(10).reshape(2, 1, 5)


class Sometimes(nn.Module):
    def __init__(self, is_due):
        super().__init__()
        self.usual, self.rare, self.is_due = nn.Linear(4, 3), nn.Linear(4, 3), is_due
        nn.init.zeros_(self.usual.bias)
        self.register_buffer("steps", torch.tensor(0))

    def forward(self, x):
        self.steps += self.training
        return self.usual(x) + self.rare(x) if self.is_due(self, x) else self.usual(x)


@pytest.mark.parametrize(
    "is_due",
    [
        lambda net, x: (x[:, 0] == SAMPLES.inputs[:, 0].max()).any(),
        lambda net, x: net.steps > 20,
        lambda net, x: net.usual.bias[0] > 0.1,
    ],
    ids=["one sample", "late", "other weights"],
)
def test_a_rarely_used_layer_is_sent_and_the_search_leaves_no_trace(is_due):
    model = Sometimes(is_due)
    start = flattened(model.parameters()).numpy()
    learner = make_learner(model, DATA, RunOptions(batch_size=5))
    np.testing.assert_array_equal(learner.initial_weights, start)
    assert model.steps == 0
    assert LEFT_OUT in learner.corrections(start)


class Switched(nn.Module):
    def __init__(self, is_frozen):
        super().__init__()
        self.late, self.head = nn.Linear(4, 4).requires_grad_(not is_frozen), nn.Linear(4, 3)
        self.uses_late = is_frozen

    def forward(self, x):
        return self.head(self.late(x) if self.uses_late else x)


@pytest.mark.parametrize("is_frozen", [False, True])
@pytest.mark.parametrize("steps", [1, 2])
def test_the_run_stops_when_a_parameter_that_was_left_out_gets_a_gradient(is_frozen, steps):
    model, batches = Switched(is_frozen), BATCHES.repeat(steps, axis=1)
    learner = make_learner(model, DATA, RunOptions(local_steps=steps))
    assert ("joint" in learner.path) == (steps == 1)
    assert learner.updates(learner.initial_weights, batches, 0, 0.1).shape == (2, 15)
    assert not learner.corrections(learner.initial_weights)
    model.uses_late = True
    model.late.requires_grad_()
    with pytest.raises(InputError, match=r"gradient for late\.weight, late\.bias.*0 \* sum"):
        learner.updates(learner.initial_weights, batches, 1, 0.1)


def test_the_cure_has_a_late_layer_sent():
    class Cured(Switched):
        def forward(self, x):
            return super().forward(x) + 0 * sum(p.sum() for p in self.parameters())

    learner = make_learner(model := Cured(is_frozen=False), DATA, RunOptions())
    assert not learner.updates(learner.initial_weights, BATCHES, 0, 0.1)[:, :20].any()
    model.uses_late = True
    assert learner.updates(learner.initial_weights, BATCHES, 1, 0.1)[:, :20].all()


def test_methods_that_do_not_return_the_model_work(tmp_path):
    (tmp_path / "m.py").write_text(
        "from torch import nn\n"
        "class Net(nn.Linear):\n"
        "    def __init__(self): super().__init__(4, 3)\n"
        "    def train(self, mode=True): super().train(mode)\n"
        "    def _apply(self, *arguments): super()._apply(*arguments)\n"
    )
    model = match(f"{tmp_path}/m.py:Net", DATA, 0).model
    plain, learner = copy.deepcopy(model), make_learner(model, DATA, RunOptions())
    loss = functional.cross_entropy(
        plain(torch.tensor(SAMPLES.inputs)), torch.tensor(SAMPLES.labels)
    )
    assert learner.evaluate(learner.initial_weights)["test_loss"] == pytest.approx(loss.item())
