import random

import numpy as np
import pytest
import torch

from fl_bridge.data.load import load_dataset
from fl_bridge.options.run import RunOptions
from ota_blocks.core.errors import InputError
from ota_blocks.core.users_code import load_factory, users_code

RANDOM_DATA = """
import random, numpy, torch
def draw():
    return [random.random(), numpy.random.rand(), torch.rand(1).item()]
ON_IMPORT = draw()
class Lazy:
    def __len__(self): return 4
    def __getitem__(self, index): return numpy.array(ON_IMPORT + self.made + draw()), index % 2
    def __init__(self): self.made = draw()
def make():
    return Lazy(), Lazy()
"""


def seed_all(seed):
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    torch.manual_seed(seed)


def draw():
    return random.random(), np.random.rand(), torch.rand(1).item()  # noqa: NPY002


def test_a_data_factory_repeats_and_leaves_the_generators_as_they_were(tmp_path):
    (tmp_path / "drawn.py").write_text(RANDOM_DATA)
    fingerprints = set()
    for seed in (1, 2):
        seed_all(seed)
        undisturbed = draw()
        seed_all(seed)
        options = RunOptions(dataset=f"{tmp_path}/drawn.py:make", seed=seed)
        fingerprints.add(load_dataset(options).fingerprint)
        assert draw() == undisturbed
    assert len(fingerprints) == 1


@pytest.mark.parametrize(
    "code",
    [
        "import argparse\nargparse.ArgumentParser().parse_args()",
        "def make():\n    raise SystemExit",
    ],
)
def test_code_that_ends_the_program_is_named(tmp_path, monkeypatch, code):
    monkeypatch.setattr("sys.argv", ["ota-fl", "run"])
    (tmp_path / "script.py").write_text(code)
    reference = f"{tmp_path}/script.py:make"
    with (
        pytest.raises(InputError, match="script.py:make .* line 2.*__main__"),
        users_code(reference),
    ):
        load_factory(reference)()
