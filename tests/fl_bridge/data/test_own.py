import numpy as np
import pytest
from PIL import Image

from fl_bridge.data.load import load_dataset
from fl_bridge.run_options import RunOptions
from ota_blocks.core.errors import InputError


def load(dataset):
    return load_dataset(RunOptions(dataset=dataset))


def save_images(root, classes, count, colour=False, size=8):
    for label, name in enumerate(classes):
        (root / name).mkdir(parents=True)
        (root / name / ".DS_Store").touch()
        for number in range(count):
            value = (label, 9, 9) if colour else label
            Image.new("RGB" if colour else "L", (size, size), value).save(
                root / name / f"{number}.PNG"
            )


def test_an_npz_with_channels_last(tmp_path, rng):
    x = rng.integers(0, 255, (12, 8, 9, 3), np.uint8)
    y = np.arange(12)[:, None] % 3
    np.savez(tmp_path / "a.npz", X_train=x[:8], y_train=y[:8], X_test=x[8:], y_test=y[8:])
    data = load(tmp_path / "a.npz")
    assert (data.input_shape, data.classes) == ((3, 8, 9), 3)
    assert data.test.inputs[1, 2, 3, 4] == x[9, 3, 4, 2]


def test_a_test_set_is_held_out_where_there_is_none(tmp_path):
    np.savez(tmp_path / "a.npz", x=np.arange(50.0)[:, None], y=np.arange(50) % 2)
    data = load(tmp_path / "a.npz")
    assert len(data.test.labels) == 10
    assert sorted([*data.train.inputs[:, 0], *data.test.inputs[:, 0]]) == list(range(50))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": np.array([{}] * 10), "y": np.zeros(10)}, "plain arrays"),
        ({"images": np.zeros((10, 2))}, "Name them x_train"),
        ({"x": np.full((10, 2), np.nan), "y": np.zeros(10)}, "finite"),
        ({"x": np.zeros((10, 2)), "y": np.full(10, 0.5)}, "whole numbers"),
        ({"x": np.zeros((10, 2)), "y": np.zeros(9)}, "one row for each"),
    ],
)
def test_a_bad_npz_is_named(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=f"a.npz: .*{message}"):
        load(tmp_path / "a.npz")


@pytest.mark.parametrize("colour", [False, True])
def test_a_folder_of_images_by_class(tmp_path, colour):
    save_images(tmp_path / "train", ["cat", "dog"], 3, colour)
    save_images(tmp_path / "test", ["cat", "dog"], 1, colour)
    data = load(tmp_path)
    assert data.input_shape == (3 if colour else 1, 8, 8)
    assert (
        data.train.labels.tolist() == data.train.inputs[:, 0, 0, 0].tolist() == [0, 0, 0, 1, 1, 1]
    )
    assert data.test.labels.tolist() == [0, 1]


def test_a_bad_image_is_named(tmp_path):
    save_images(tmp_path, ["a", "b"], 5)
    save_images(tmp_path, ["c"], 1, size=9)
    with pytest.raises(InputError, match="0.PNG has .* Resize"):
        load(tmp_path)
    (tmp_path / "b" / "2.PNG").write_bytes(b"\x89PNG")
    with pytest.raises(InputError, match="2.PNG is cut off"):
        load(tmp_path)


def test_a_factory_may_return_pytorch_data_sets(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import torch\n"
        "def make():\n"
        "    pairs = torch.utils.data.TensorDataset(torch.eye(4), torch.arange(4))\n"
        "    return pairs, (torch.eye(4)[:2], [0, 1])\n"
        "def broken():\n"
        "    return 1 / 0\n"
    )
    data = load(f"{tmp_path}/mine.py:make")
    assert (data.train.inputs.tolist(), data.classes) == (np.eye(4).tolist(), 4)
    with pytest.raises(InputError, match="raised ZeroDivisionError in line 6"):
        load(f"{tmp_path}/mine.py:broken")
    with pytest.raises(InputError, match=r"Did you mean make\?"):
        load(f"{tmp_path}/mine.py:mkae")


def test_a_misspelt_name_gets_its_nearest_match():
    with pytest.raises(InputError, match=r"Did you mean cifar10\?"):
        load("cifar-10")
