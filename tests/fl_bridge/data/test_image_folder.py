import numpy as np
import pytest
from PIL import Image

from ota_blocks.core.errors import InputError

STROKE = np.eye(8, dtype=np.uint8) * 255


@pytest.fixture
def fill(tmp_path):
    """In a pattern, * is cat and dog. Each image's pixels are its class, or what is given."""

    def fill(pattern, count=3, image=None):
        for label, name in enumerate(["cat", "dog"]):
            (folder := tmp_path / pattern.replace("*", name)).mkdir(parents=True, exist_ok=True)
            (folder / ".DS_Store").touch()
            (folder / "._0.png").touch()
            for number in range(count):
                (image or Image.new("L", (8, 8), label)).save(folder / f"{number}.PNG")

    return fill


@pytest.mark.parametrize(
    ("train", "test", "unused"),
    [
        ("train/*", "test/*", None),
        ("Training/*", "TESTING/*", "Validation/*"),
        ("train/*", "valid/*", "extra/*"),
        ("seg_train/seg_train/*", "seg_test/seg_test/*", None),
        ("archive/training_set/*", "archive/test_set/*", "__MACOSX/*"),
        ("*/train", "*/test", None),
        ("train/*", "test/*", "train/*/.ipynb_checkpoints"),
    ],
)
def test_splits_are_found_under_their_usual_names(load, fill, tmp_path, train, test, unused):
    fill(train, 3), fill(test, 1)
    if unused:
        fill(unused, 2)
    data = load(tmp_path)
    assert data.targets.names == ("cat", "dog")
    assert data.train.labels.tolist() == data.train.inputs[:, 0, 0, 0].tolist() == [0] * 3 + [1] * 3
    assert data.test.labels.tolist() == [0, 1]
    if unused:
        assert unused.strip("/*").split("/")[-1] in str([n for n in data.notes if "Left out" in n])


def test_a_class_may_be_called_train(load, fill, tmp_path):
    fill("*"), fill("train")
    (tmp_path / "labels.txt").touch()
    data = load(tmp_path)
    assert data.targets.names == ("cat", "dog", "train")
    assert "labels.txt" in str(data.notes)


def test_a_folder_for_each_device(load, fill, tmp_path):
    fill("client_1/*", 2), fill("client_2/*", 3), fill("test/*", 1)
    assert np.bincount(load(tmp_path).owners).tolist() == [4, 6]


def test_devices_with_any_names_need_the_partition_given(load, fill, tmp_path):
    fill("oslo/*", 5), fill("rome/*", 5)
    assert "--partition given" in str(load(tmp_path).notes)
    data = load(tmp_path, partition="given")
    assert (data.targets.names, set(data.owners)) == (("cat", "dog"), {0, 1})


def with_palette():
    image = Image.fromarray(STROKE // 255).convert("P")
    image.putpalette([0, 0, 0] * 2)
    image.info["transparency"] = 0
    return image


@pytest.mark.parametrize(
    ("image", "expected"),
    [
        (Image.fromarray(np.dstack([0 * STROKE] * 3 + [STROKE])), 255 - STROKE),
        (Image.fromarray(np.dstack([0 * STROKE + 255, STROKE])), STROKE),
        (with_palette(), 255 - STROKE),
        (Image.fromarray(STROKE).convert("RGBA"), STROKE),
        (Image.fromarray(STROKE).convert("P"), STROKE),
        (Image.fromarray(STROKE > 0), STROKE),
        (Image.fromarray(STROKE.astype(np.uint16) * 100), STROKE * 100.0 / 65535),
    ],
    ids=[
        "black on clear",
        "white on clear",
        "clear palette",
        "opaque",
        "palette",
        "1 bit",
        "16 bits",
    ],
)
def test_a_drawing_shows_in_any_mode(load, fill, tmp_path, image, expected):
    fill("*", image=image)
    np.testing.assert_allclose(load(tmp_path).train.inputs[0], [expected], rtol=1e-6)


def test_sizes_and_modes_may_be_mixed(load, fill, tmp_path):
    fill("train/*", 3, Image.new("RGB", (8, 6), (255, 0, 51)))
    fill("test/*", 1, Image.fromarray(np.full((20, 20), 13107, np.uint16)))
    data = load(tmp_path)
    assert data.input_shape == (3, 6, 8)
    np.testing.assert_allclose(data.train.inputs[0, :, 2, 2], [1, 0, 0.2], rtol=1e-6)
    np.testing.assert_allclose(data.test.inputs, 0.2, rtol=1e-6)
    assert "2 images are resized to 6 × 8" in str(data.notes)
    assert load(tmp_path, image_size=5).input_shape == (3, 5, 5)


@pytest.mark.parametrize(
    ("patterns", "cause"),
    [
        (["val/*", "test/*"], "no folder that is named for training"),
        (["train", "test"], "no folders for classes"),
        (["train/*", "test/bird"], "class bird of test/ has no training images"),
        (["train_a/*", "train_b/*", "test/*"], "may each be the train set"),
        (["cat"], "at least two"),
        (["."], "have no labels"),
    ],
)
def test_an_unclear_layout_is_refused(load, fill, tmp_path, patterns, cause):
    for pattern in patterns:
        fill(pattern)
    with pytest.raises(InputError, match=cause):
        load(tmp_path)


def test_a_bad_image_is_named(load, fill, tmp_path):
    fill("*")
    (tmp_path / "dog" / "2.PNG").write_bytes(b"\x89PNG")
    with pytest.raises(InputError, match="2.PNG is cut off"):
        load(tmp_path)
