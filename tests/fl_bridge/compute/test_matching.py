import numpy as np
import pytest
import torch

from fl_bridge.compute.choose import make_learner
from fl_bridge.compute.matching import match
from fl_bridge.data.load import load_dataset
from fl_bridge.options.run import RunOptions
from ota_blocks.core.errors import InputError

RNG = np.random.default_rng(0)
SEQUENCES, TOKENS = RNG.normal(5, 2, size=(30, 12, 4)), RNG.integers(50, size=(30, 7))
IMAGES = RNG.integers(256, size=(30, 8, 8, 3), dtype=np.uint8)
MODEL = """
import collections, types, numpy, torch
from torch import nn
Pair = collections.namedtuple("Pair", "aux logits")
class Net(nn.Module):
    def __init__(self):
        super().__init__()
        self.first, self.head = {first}, nn.LazyLinear({outputs})
    def forward(self, x):
        self.seen = x
        h = self.first(x)
        h = (h[0] if isinstance(h, tuple) else h).flatten(1)
        y = self.head(h)
        return {returned}
"""


@pytest.fixture
def matched(tmp_path):
    def make(inputs, first="nn.Identity()", returned="y", outputs=3, name=None, seed=0):
        labels = np.arange(30) % 3
        np.savez(tmp_path / "d.npz", x_train=inputs, y_train=labels, x_test=inputs, y_test=labels)
        (tmp_path / "m.py").write_text(
            MODEL.format(first=first, returned=returned, outputs=outputs)
        )
        data = load_dataset(RunOptions(dataset=tmp_path / "d.npz"))
        return match(name or f"{tmp_path}/m.py:Net", data, seed)

    return make


@pytest.mark.parametrize(
    ("inputs", "first", "shape", "how"),
    [
        (SEQUENCES, "nn.Identity()", (1, 12, 4), "as images"),
        (SEQUENCES, "nn.LSTM(4, 5, batch_first=True)", (12, 4), "in the stored shape"),
        (SEQUENCES, "nn.Conv1d(12, 2, 3)", (12, 4), "in the stored shape"),
        (TOKENS, "nn.Identity()", (7,), "standardised"),
        (IMAGES, "nn.Conv2d(3, 2, 3)", (3, 8, 8), "as images"),
        (IMAGES, "nn.Linear(3, 2)", (8, 8, 3), "in the stored shape"),
        (IMAGES[..., 0], "nn.Conv2d(3, 2, 3)", (3, 8, 8), "grey in three channels"),
    ],
)
def test_a_model_gets_the_first_form_that_it_takes(matched, inputs, first, shape, how):
    found = matched(inputs, first)
    given = found.data.train.inputs
    assert (given.shape[1:], given.dtype, how in found.notes[0]) == (shape, np.float32, True)
    assert (given.mean(), given.std()) == pytest.approx((0, 1), abs=1e-4)


@pytest.mark.parametrize("tokens", [TOKENS, TOKENS.astype(np.uint8), TOKENS.reshape(30, 1, 7)])
def test_token_ids_arrive_as_they_are(matched, tokens):
    found = matched(tokens, "nn.Embedding(50, 2)")
    np.testing.assert_array_equal(found.data.train.inputs, tokens.astype(np.int64), strict=True)
    assert "int64" in found.notes[0]


@pytest.mark.parametrize(
    "returned",
    [
        "(y, -y) if self.training else y",
        "h, y",
        "[y, None]",
        "Pair(-y, y)",
        "{'aux': -y, 'logits': y}",
        "{'features': h, 'head': y}",
        "types.SimpleNamespace(loss=y.sum(), logits=y)",
    ],
)
def test_the_logits_are_found_among_several_outputs(matched, returned):
    results = []
    for each in ("y", returned):
        learner = make_learner(*matched(TOKENS, returned=each)[:2], RunOptions())
        weights = learner.initial_weights
        updates = learner.updates(weights, np.arange(10).reshape(2, 1, 5), 0, 0.1)
        results.append((updates.tolist(), learner.evaluate(weights)))
    assert results[0] == results[1]
    assert "is used" in learner.notes[0]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"name": "builtins:object"}, "must return a torch.nn.Module"),
        ({"first": "nn.Linear(5, 10)"}, r"float32 of shape \(7,\).*line 11(.|\n)*int64"),
        ({"first": "nn.Embedding(49, 2)"}, "index out of range"),
        ({"outputs": 2}, r"logits of shape \(batch, 3\)"),
        ({"returned": "{'a': y, 'b': -y}"}, "unclear which of its outputs"),
        ({"returned": "None"}, "not a NoneType"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_with_the_reason(matched, model, message):
    with pytest.raises(InputError, match=message):
        matched(TOKENS, **model)


def test_torchvision_gets_the_number_of_classes_and_other_widths_are_told(matched):
    found = matched(np.zeros((30, 3, 32, 32)), name="torchvision.models:squeezenet1_1")
    assert found.model.num_classes == 3
    assert "1,000 outputs" in found.corrections[0].fault
    assert "5 outputs" in matched(TOKENS, outputs=5).notes[1]


def test_a_model_that_draws_from_numpy_follows_the_seed(matched):
    first, again, other = (
        matched(TOKENS, "nn.PReLU(init=numpy.random.rand())", seed=seed).model.first.weight
        for seed in (0, 0, 1)
    )
    assert (torch.equal(first, again), torch.equal(first, other)) == (True, False)


def test_token_ids_are_not_scaled_for_a_model_that_would_cut_them(tmp_path):
    np.savez(tmp_path / "ids.npz", x=TOKENS, y=np.arange(30) % 2)
    data = load_dataset(RunOptions(dataset=tmp_path / "ids.npz"))
    for cast, kind in [("x.long()", np.int64), ("(14 * x + 25).round().long()", np.float32)]:
        (path := tmp_path / f"{kind.__name__}.py").write_text(
            MODEL.format(first="nn.Embedding(50, 3)", outputs=2, returned="y").replace(
                "self.first(x)", f"self.first({cast}.clamp(0, 49))"
            )
        )
        found = match(f"{path}:Net", data, seed=0)
        assert found.data.train.inputs.dtype == kind
        assert bool(found.corrections) == (kind is np.int64)
