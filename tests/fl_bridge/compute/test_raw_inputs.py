"""A model that shows that it expects the stored values gets them, and no other model does."""

import numpy as np
import pytest

from fl_bridge.compute.matching import match
from fl_bridge.data.dataset import Dataset, Split, Targets
from fl_bridge.data.scaling import scaled

RNG = np.random.default_rng(0)
BYTES = RNG.integers(256, size=(200, 1, 2, 2), dtype=np.uint8)
COUNTS = RNG.poisson(2, size=(200, 4)).astype(np.float32)
LARGE = RNG.normal(100, 30, size=(200, 4)).astype(np.float32)
NORMAL = RNG.normal(size=(200, 4)).astype(np.float32)
MODEL = """
import torch
from torch import nn
class Net(nn.Module):
    def __init__(self):
        super().__init__()
        self.table, self.head = nn.Embedding(20, 4), nn.Linear(4, 3)
    def forward(self, x):
        return self.head(({}).flatten(1))
"""


def matched(folder, inputs, first, standardise):
    split = Split(inputs, np.arange(len(inputs)) % 3)
    data = Dataset("", split, split, Targets("classes", 3), "", inputs.shape[1:])
    (folder / "m.py").write_text(MODEL.format(first))
    return data, match(f"{folder}/m.py:Net", data, 0, standardise)


@pytest.mark.parametrize(
    ("inputs", "first", "standardise", "cause"),
    [
        (BYTES, "x.float() / 255", True, "scales them itself"),
        (BYTES, "x.flatten(1).float() / 255", False, "scales them itself"),
        (BYTES, "x.mul(1 / 127.5) - 1", False, "scales them itself"),
        (BYTES, "(x > 127).float()", False, "compares"),
        (LARGE, "(x - torch.tensor(100.0)) / 30", True, "scales them itself"),
        (COUNTS, "torch.where(x[:, :1] == 1, x, -x)", True, "compares"),
        (COUNTS, "x * x.unbind(1)[0].gt(0)[:, None]", True, "compares"),
        (BYTES, "x.clone().__itruediv__(255)", True, "scales them itself"),
        (LARGE, "torch.cat([x[:, :3].tanh(), x[:, 3:] / 100], 1)", True, "scales them itself"),
        (LARGE / 20, "self.table(x[:, 0].long().abs())", True, "whole numbers"),
        (COUNTS, "torch.log1p(x)", True, "no finite outputs"),
        (COUNTS, "x.clamp(min=1e-6).log()", True, "clamps"),
        (COUNTS, "self.table(x[:, [0]].long().abs())", True, "whole numbers"),
    ],
)
def test_it_gets_the_stored_values(tmp_path, inputs, first, standardise, cause):
    _, found = matched(tmp_path, inputs, first, standardise)
    for split in (found.data.train, found.data.test):
        np.testing.assert_array_equal(split.inputs, inputs.astype(np.float32), strict=True)
    assert "unscaled, since it" in found.notes[0]
    assert cause in found.notes[0]
    assert [each.since for each in found.corrections] == [4]


def test_it_gets_them_if_it_fails_on_scaled_ones(tmp_path):
    inputs = COUNTS.copy()
    inputs[:, 0] = 10 * (np.arange(200) > 10)
    _, found = matched(tmp_path, inputs, "self.table(x[:, 0].long())", True)
    np.testing.assert_array_equal(found.data.train.inputs, inputs)
    assert "unscaled" in found.notes[0]


@pytest.mark.parametrize(
    ("inputs", "first", "standardise"),
    [
        (BYTES, "x", True),
        (BYTES, "(x - 0.1307) / 0.3081", True),
        (BYTES, "(x > 0.5).float()", False),
        (BYTES, "2 * x - 1", False),
        (LARGE, "x.clamp(-3, 3)", True),
        (LARGE, "x * (x > 0)", True),
        (LARGE, "x + torch.randn_like(x) / 10", True),
        (NORMAL, "x * (x > 0)", True),
        (NORMAL, "x / 100", True),
    ],
)
def test_other_work_on_the_inputs_leaves_them_scaled(tmp_path, inputs, first, standardise):
    data, found = matched(tmp_path, inputs, first, standardise)
    np.testing.assert_array_equal(found.data.train.inputs, scaled(data, standardise).train.inputs)
    assert not found.corrections
