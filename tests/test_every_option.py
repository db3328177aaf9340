"""Each option of a link and of a run changes what comes out. A new option needs a case here.

Other tests judge whether the change is right. A profile's keys are in hardware/test_every_key.py.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from fl_bridge import open_link
from fl_bridge.options.run import RunOptions
from ota_blocks.link_options import LinkOptions
from ota_radios.radio_options import RadioOptions
from tests.fl_bridge.links.test_link_options import CASES as AGAINST_THE_SYSTEM_MODEL
from tests.fl_bridge.training.test_learning_options import CASES as AGAINST_FEDERATED_SGD

# An option, its value, and what else it needs in order to count.
OF_A_LINK = [
    ("scheme", "energy", {}),
    ("bits", 2, {"scheme": "digital"}),
    ("knowledge", "mean", {"scheme": "energy"}),
    ("repeats", 2, {"scheme": "energy"}),
    ("abstain_below", 1, {"scheme": "vote"}),
    ("max_mse", 1, {"scheme": "beamforming", "snr": 0}),
    ("snr", 0, {}),
    ("carry_order", "priority", {"carry": 2}),
    ("channel", "awgn", {}),
    ("k_factor", 1, {"channel": "rician"}),
    ("sample_rate", 5e6, {"channel": "room", "subcarriers": 8}),
    ("path_loss", [0, 3, 6], {"snr": 10}),
    ("spread", 20, {"snr": 10}),
    ("cell_radius", 10, {"snr": 10}),
    ("path_loss_exponent", 2, {"snr": 10, "cell_radius": 10}),
    ("shadowing", 6, {"snr": 10, "cell_radius": 10}),
    ("power_rule", "budget", {"snr": 10}),
    ("doppler", 0.1, {"threshold": 0.5}),
    ("antennas", 2, {"scheme": "energy"}),
    ("subcarriers", 4, {}),
    ("cyclic_prefix", 2, {"subcarriers": 4}),
    ("timing_offset", 3, {"subcarriers": 4}),
]
OF_A_RUN = [
    ("model", "linear.py:make", {}),
    ("dataset", "images", {}),
    ("image_size", 2, {"dataset": "images"}),
    ("label_column", "shop", {}),
    ("device_column", "shop", {}),
    ("ignore_columns", "x", {}),
    ("keep_columns", "id", {}),
    ("loss", "mse", {}),
    ("targets", "classes", {"loss": "mse"}),
    ("classes_per_device", 3, {"partition": "classes"}),
    ("samples_per_class", 3, {"partition": "classes"}),
    ("out", "elsewhere", {}),
]
# These reach out to radios, sockets or the disk. The files named test them there.
REACHING_OUT = {
    "backend": "fl_bridge/training/test_run.py",
    "compute_device": "fl_bridge/compute/test_learners.py",
    "connect": "grc_flowgraphs/test_flowgraphs.py",
    "data_dir": "fl_bridge/data/test_public.py",
    "offline": "fl_bridge/data/test_public.py",
    "profile": "fl_bridge/links/test_radio_link.py",
    "retries": "hardware/test_bench.py",
    "allow_dropouts": "fl_bridge/lab/test_nodes.py",
    "learn_on": "fl_bridge/node/test_over_radios.py",
    "node_deadline": "fl_bridge/node/test_over_radios.py",
    "record": "fl_bridge/lab/test_replay.py",
    "tensorboard": "fl_bridge/training/test_scalar_board.py",
    "recording": "fl_bridge/lab/test_replay.py",
    "record_limit": "fl_bridge/lab/test_replay.py",
    "driver_log": "fl_bridge/links/test_opening_radios.py",
}


def test_no_option_is_without_a_case():
    cases = AGAINST_THE_SYSTEM_MODEL + AGAINST_FEDERATED_SGD + OF_A_LINK + OF_A_RUN
    options = LinkOptions.definitions() | RadioOptions.definitions() | RunOptions.definitions()
    assert {name for name, _, _ in cases} | REACHING_OUT.keys() == options.keys()


def estimates(**options):
    with open_link("numpy", devices=3, dimension=16, **options) as link:
        rounds = np.random.default_rng(0).normal(size=(12, 3, 16)) * np.arange(16)
        return [link.aggregate(gradients).tolist() for gradients in rounds]


@pytest.mark.parametrize(("name", "value", "needs"), OF_A_LINK, ids=str)
def test_an_option_changes_the_estimates(name, value, needs):
    assert estimates(**needs) == estimates(**needs) != estimates(**needs | {name: value})


@pytest.fixture
def trained(ota_fl, tmp_path, monkeypatch, rng):
    """Train on a small table, and return each folder's weights."""
    monkeypatch.chdir(tmp_path)
    rows = [f"{n},{rng.normal()},{rng.normal()},{'aabbb'[n % 5]},{n % 3}" for n in range(90)]
    Path("table.csv").write_text("\n".join(["id,x,y,shop,label", *rows]))
    Path("linear.py").write_text(
        "from torch import nn\n"
        "def make(input_shape, classes): return nn.Linear(input_shape[0], classes)"
    )
    for number in range(30):
        (folder := Path("images", "ab"[number % 2])).mkdir(parents=True, exist_ok=True)
        Image.fromarray(rng.integers(256, size=(4, 4), dtype=np.uint8)).save(
            folder / f"{number}.png"
        )

    def train(**options):
        usual = {
            "backend": "numpy",
            "dataset": "table.csv",
            "devices": 2,
            "rounds": 2,
            "out": "run",
        }
        options = usual | options
        result = ota_fl("run", *[f"--{k.replace('_', '-')}={v}" for k, v in options.items()])
        assert result.status == 0, result.err
        (checkpoint,) = Path().glob("*/checkpoint.npz")
        with np.load(checkpoint) as saved:
            found = {checkpoint.parent.name: saved["weights"].tolist()}
        shutil.rmtree(checkpoint.parent)
        return found

    return train


def test_the_same_options_train_the_same_weights(trained):
    assert trained() == trained()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "value", "needs"), OF_A_RUN, ids=str)
def test_an_option_changes_what_is_trained(trained, name, value, needs):
    assert trained(**needs | {name: value}) != trained(**needs)
