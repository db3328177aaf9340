"""Models with unusual tensors train as in a plain PyTorch loop, or are refused with the cause."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional
from torch.nn.utils import parametrizations
from torch.utils.checkpoint import checkpoint

from fl_bridge.compute.choose import make_learner
from fl_bridge.compute.matching import match
from fl_bridge.compute.models import BUILT_IN
from fl_bridge.data.corrections import MisreadError
from fl_bridge.data.dataset import Dataset, Split, Targets
from fl_bridge.data.load import load_dataset
from fl_bridge.options.run import RunOptions
from fl_bridge.training import resuming
from fl_bridge.training.run import train
from fl_bridge.training.state import State
from ota_blocks.core.errors import InputError

_rng = np.random.default_rng(0)
SAMPLES = Split(_rng.standard_normal((60, 6), np.float32), _rng.integers(3, size=60))
DATA = Dataset("", SAMPLES, SAMPLES, Targets("classes", 3), "", ())
RATE = 0.3


class Net(nn.Module):
    """Two linear layers, with ``middle`` between them."""

    def __init__(self, middle=lambda net, x: x, buffers=None, **parts):
        super().__init__()
        self.first, self.last, self.middle = nn.Linear(6, 6), nn.Linear(6, 3), middle
        for name, part in parts.items():
            setattr(self, name, part)
        for name, buffer in (buffers or {}).items():
            self.register_buffer(name, buffer)

    def forward(self, x):
        return self.last(self.middle(self, self.first(x).tanh()))


def doing(action, **parts):
    def middle(net, x):
        action(net, x)
        return x

    return Net(middle, **parts)


def with_layer(layer):
    return Net(lambda net, x: net.layer(x), layer=layer)


def max_norm(limit):
    def assign(net, x):
        net.last.weight.data = net.last.weight.data.renorm(2, 0, limit)

    return doing(assign)


def clamped(limit):
    return doing(lambda net, x: net.last.weight.data.clamp_(-limit, limit))


def pruned():
    return doing(lambda net, x: net.last.weight.data.mul_(torch.eye(3, 6)))


def looked_up():
    table = nn.Embedding(40, 6, max_norm=1)
    return Net(lambda net, x: x * net.table((20 + 19 * x[:, 0]).long()), table=table)


def complex_taps():
    def middle(net, x):
        return torch.fft.irfft(torch.fft.rfft(x) * net.taps, 6) * net.gain

    # After the one element of the gain, the taps start at an odd place in the vector.
    return Net(middle, gain=nn.Parameter(torch.ones(1)), taps=nn.Parameter(torch.randn(4) + 1j))


def complex_buffer():
    def middle(net, x):
        if net.training:
            net.turn = net.turn * 0.9 + 0.1j * x.detach().mean()
        return (x * net.turn * (1 + 1j)).real

    return Net(middle, {"turn": torch.tensor(0.6 + 0.8j)})


def shared_buffers():
    def middle(net, x):
        if net.training:
            net.whole.add_(0.1)
        return x * net.part.clone()

    whole = torch.ones(12)
    return Net(middle, {"part": whole[::2], "whole": whole})


def constant(buffer, use=lambda buffer, x: x * buffer):
    return Net(lambda net, x: use(net.constant, x), {"constant": buffer})


def tied():
    net = with_layer(nn.Linear(6, 6))
    net.layer.weight = net.first.weight
    return net


def clipped_after_accumulation():
    def clip(parameter):
        parameter.grad.clamp_(-0.01, 0.01)

    net = Net()
    net.last.weight.register_post_accumulate_grad_hook(clip)
    return net


def compiled(how):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # TorchScript is deprecated, and still in use
        return how(nn.Sequential(nn.Linear(6, 4, bias=False), nn.BatchNorm1d(4), nn.Linear(4, 3)))


def two_faced(net, x):
    return x.relu() if len(x) >= 12 else x


TRAINED = {
    "max-norm": lambda: max_norm(0.3),
    "max-norm that never binds": lambda: max_norm(100),
    "a clamp": lambda: clamped(0.2),
    "a clamp that binds later": lambda: clamped(0.45),
    "a clamp after use": lambda: doing(lambda net, x: net.first.weight.data.clamp_(-0.41, 0.41)),
    "a mask": pruned,
    "complex parameters": complex_taps,
    "a complex buffer": complex_buffer,
    "shared buffers": shared_buffers,
    "an expanded buffer": lambda: constant(torch.full((1,), 2.0).expand(6)),
    "a transposed buffer": lambda: constant(torch.randn(6, 6).t(), lambda b, x: x @ b),
    "a sparse buffer": lambda: constant(torch.eye(6).to_sparse(), lambda b, x: (b @ x.t()).t()),
    "a large integer": lambda: constant(torch.tensor(2**60 + 3), lambda b, x: x * (b % 4)),
    "tied weights": tied,
    "weight norm": lambda: with_layer(parametrizations.weight_norm(nn.Linear(6, 6))),
    "spectral norm": lambda: with_layer(parametrizations.spectral_norm(nn.Linear(6, 6))),
    "an accumulation hook": clipped_after_accumulation,
    "checkpointing": lambda: Net(
        lambda net, x: checkpoint(net.layer, x, use_reentrant=True), layer=nn.Linear(6, 6)
    ),
    "scripted": lambda: compiled(torch.jit.script),
    "traced": lambda: compiled(lambda model: torch.jit.trace(model, torch.randn(4, 6))),
    "a branch on the batch's size": lambda: Net(two_faced),
}


def seeded(factory):
    torch.manual_seed(1)
    return factory()


def dense_state(model):
    return {name: value.to_dense().clone() for name, value in model.state_dict().items()}


def plain_steps(model, batches):
    optimiser = torch.optim.SGD(model.parameters(), lr=RATE)
    for batch in batches:
        optimiser.zero_grad()
        inputs, labels = (torch.from_numpy(part[batch]) for part in SAMPLES)
        functional.cross_entropy(model(inputs).view(len(batch), -1), labels).backward()
        optimiser.step()


def plain_federation(factory, schedule):
    """Each device steps a model of its own, and all then take the mean of them."""
    models = [seeded(factory) for _ in schedule[0]]
    for batches in schedule:
        for model, own in zip(models, batches, strict=True):
            plain_steps(model, own)
        states = [model.state_dict() for model in models]
        for name, first in states[0].items():
            if not all(torch.equal(first.to_dense(), own[name].to_dense()) for own in states):
                mean = torch.stack([own[name] for own in states]).mean(0)
                for own in states:
                    own[name].copy_(mean)
    return dense_state(models[0])


def learner_for(factory, devices=3, steps=1, batch_size=5):
    options = RunOptions(devices=devices, local_steps=steps, batch_size=batch_size)
    return make_learner(seeded(factory), DATA, options)


def ours(factory, schedule):
    _, devices, steps, batch_size = schedule.shape
    learner = learner_for(factory, devices, steps, batch_size)
    weights = learner.initial_weights
    for number, batches in enumerate(schedule):
        updates = learner.updates(weights, batches, number, RATE)
        learner.load_buffers(learner.buffers_after_updates())
        weights = weights - RATE * updates.mean(axis=0)
    return dense_state(learner.model_with(weights))


def assert_same(found, expected):
    torch.testing.assert_close(found, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize("name", TRAINED)
def test_a_model_ends_where_a_plain_loop_ends(name, steps, rng):
    schedule = rng.integers(60, size=(5, 3, steps, 5))
    assert_same(ours(TRAINED[name], schedule), plain_federation(TRAINED[name], schedule))


def test_an_embedding_keeps_the_rows_that_any_device_has_shortened(rng):
    schedule = rng.integers(60, size=(5, 3, 1, 5))
    learner = learner_for(looked_up)
    plain = copy.deepcopy(learner.model)  # with the rows that the trial passes have shortened
    plain_steps(plain, schedule.reshape(5, 15))
    assert_same(ours(looked_up, schedule), dense_state(plain))


@pytest.mark.parametrize("wrap", [lambda y: y, lambda y: (y.new_zeros(7), y)])
def test_a_squeezed_output_trains_with_batches_of_one(wrap, rng):
    class Squeezing(Net):
        def forward(self, x):
            return wrap(super().forward(x).squeeze())

    schedule = rng.integers(60, size=(3, 3, 1, 1))
    assert_same(ours(Squeezing, schedule), plain_federation(Net, schedule))


def test_no_test_batch_has_a_single_sample():
    rows = np.arange(251) % 60
    test = Split(SAMPLES.inputs[rows], SAMPLES.labels[rows])
    model = Net(lambda net, x: x.squeeze().softmax(dim=1))
    expected = functional.cross_entropy(model(torch.tensor(test.inputs)), torch.tensor(test.labels))
    learner = make_learner(model, replace(DATA, test=test), RunOptions())
    assert learner.evaluate(learner.initial_weights)["test_loss"] == pytest.approx(expected.item())


def second_parameter_on_one_memory():
    net = with_layer(nn.Linear(6, 6))
    net.layer.weight = nn.Parameter(net.first.weight.t())
    return net


def kept_view():
    net = Net(lambda net, x: x @ net.kept[0])
    net.kept = [net.first.weight.detach()]
    return net


def moving_average():
    teacher = nn.Parameter(torch.zeros(3), requires_grad=False)
    return doing(lambda net, x: net.teacher.data.lerp_(net.last.bias.data, 0.01), teacher=teacher)


def set_from_samples():
    return doing(lambda net, x: net.last.bias.data.copy_(x.detach().mean(0)[:3]))


def renewed(net, x):
    net.last.weight = nn.Parameter(net.last.weight.clamp(-1, 1))


@pytest.mark.parametrize(
    ("factory", "cause"),
    [
        (second_parameter_on_one_memory, "shares a parameter's memory"),
        (kept_view, "shares a parameter's memory"),
        (lambda: doing(lambda net, x: net.last.bias.data.mul_(0.999)), "last.bias anew"),
        (moving_average, "teacher anew"),
        (set_from_samples, "depend on the samples"),
        (lambda: doing(renewed), "last.weight a new nn.Parameter"),
    ],
)
def test_what_cannot_be_trained_alike_is_refused_before_the_first_round(factory, cause):
    with pytest.raises(MisreadError, match=cause):
        learner_for(factory)


def test_a_buffer_whose_shape_follows_the_samples_is_refused():
    def keep(net, x):
        net.positive = x.detach()[x > 0]

    learner = learner_for(lambda: doing(keep, buffers={"positive": torch.zeros(1)}))
    learner.updates(learner.initial_weights, np.arange(15).reshape(3, 1, 5), 0, RATE)
    with pytest.raises(InputError, match="positive has another shape"):
        learner.buffers_after_updates()


def test_constraints_and_hidden_state_are_said_aloud():
    def count(net, x):
        net.calls += 1

    assert "last.weight in forward" in learner_for(lambda: clamped(0.2)).notes[0]
    assert "outside its parameters" in learner_for(lambda: doing(count, calls=0)).notes[0]
    assert learner_for(Net).notes == ()


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("max-norm that never binds", "does to the parameters"),
        ("a clamp", "does to the parameters"),
        ("complex parameters", "imaginary parts"),
        ("a complex buffer", "imaginary parts"),
        ("shared buffers", "share their memory"),
        ("a large integer", "large integers"),
        ("an accumulation hook", "hooks"),
        ("a branch on the batch's size", "joint path"),
        ("a clamp that binds later", None),
        ("a mask", None),
        ("tied weights", None),
        ("spectral norm", None),
    ],
)
def test_only_a_run_that_was_mistrained_is_kept_from_resuming(name, fault):
    learner = learner_for(TRAINED[name])
    state = State(learner.initial_weights * np.float32(1.05), "", untrained_loss=1)
    resuming.check_model(state, learner, ())
    state.format_version = 3
    if fault:
        with pytest.raises(InputError, match=f"{fault}.* been corrected"):
            resuming.check_model(state, learner, ())
    else:
        resuming.check_model(state, learner, ())


@pytest.fixture
def table(tmp_path):
    np.savez(tmp_path / "d.npz", x=SAMPLES.inputs, y=SAMPLES.labels)
    return tmp_path / "d.npz"


@pytest.fixture
def matched(table, monkeypatch):
    def make(factory):
        monkeypatch.setitem(BUILT_IN, "mlp", factory)
        return match("mlp", load_dataset(RunOptions(dataset=table)), seed=0)

    return make


@pytest.mark.parametrize("kind", ["float64", "float16", "bfloat16"])
def test_other_floats_are_made_float32_aloud(matched, kind):
    found = matched(lambda: Net().to(getattr(torch, kind)))
    assert found.model.last.weight.dtype == torch.float32
    assert f"Its {kind} values are made float32" in found.notes[1]


def initialised_by_its_first_batch():
    def initialise(net, x):
        if not net.is_ready:
            net.last.bias.data, net.is_ready = x.mean(0)[:3], True

    return doing(initialise, is_ready=False)


@pytest.mark.parametrize(
    ("factory", "cause"),
    [
        (lambda: Net(lambda net, x: x.double()).double(), "Remove its own casts to float64"),
        (lambda: Net(lambda net, x: x + 0j, last=nn.Linear(6, 3, dtype=torch.cfloat)), "complex"),
        (initialised_by_its_first_batch, "Initialise them in __init__"),
    ],
)
def test_a_first_pass_refuses_with_the_cure(matched, factory, cause):
    with pytest.raises(InputError, match=cause):
        matched(factory)


class Untidy(nn.Module):
    """It has max-norm, extra state, and lazy layers that only training calls, or nothing."""

    def __init__(self):
        super().__init__()
        self.head, self.late, self.idle = nn.Linear(6, 3), nn.LazyLinear(3), nn.LazyBatchNorm1d()

    def forward(self, x):
        self.head.weight.data = self.head.weight.data.renorm(2, 0, 0.1)
        return self.head(x) + self.late(x) if self.training else self.head(x)

    def get_extra_state(self):
        return {"version": 2}


def test_a_whole_run_keeps_a_constraint_and_resumes_exactly(table, tmp_path, monkeypatch):
    monkeypatch.setitem(BUILT_IN, "mlp", Untidy)
    given = {"dataset": str(table), "model": "mlp", "backend": "numpy", "devices": 3}
    whole = train(given | {"rounds": 4, "out": str(tmp_path / "whole")})
    train(given | {"rounds": 2, "out": str(tmp_path / "parts")})
    parts = train({"rounds": 4, "out": str(tmp_path / "parts")}, resume=True)
    saved = torch.load(whole.model)
    assert saved["_extra_state"] == {"version": 2}
    assert saved["head.weight"].norm(dim=1).max() < 0.2
    weights = [State.load(folder.checkpoint).weights for folder in (whole, parts)]
    np.testing.assert_array_equal(weights[0], weights[1])
    assert len(weights[0]) == 2 * 21
    assert "device by device, since" in whole.read_summary()["understood"][-1]
