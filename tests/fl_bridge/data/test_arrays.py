import numpy as np
import pytest

from fl_bridge.data.scaling import scaled
from ota_blocks.core.errors import InputError

X, Y = np.arange(60.0).reshape(30, 2), np.arange(30) % 3
TRAIN, TEST = (X[:20], Y[:20]), (X[20:], Y[20:])


@pytest.fixture
def read(load, tmp_path):
    def read(arrays, **options):
        np.savez(tmp_path / "a.npz", **arrays)
        return load(tmp_path / "a.npz", **options)

    return read


@pytest.mark.parametrize(
    "keys",
    [
        "x_train y_train x_test y_test",
        "X_train Y_train X_val Y_val",
        "train_images train_labels test_images test_labels",
        "trainX trainY testX testY",
        "training_data training_targets testing_data testing_targets",
        "xtrain ytrain xtest ytest",
    ],
)
def test_splits_are_found_under_their_usual_keys(read, keys):
    data = read(dict(zip(keys.split(), TRAIN + TEST, strict=True)) | {"notes": np.zeros(3)})
    for found, stored in zip((*data.train, *data.test), TRAIN + TEST, strict=True):
        np.testing.assert_array_equal(found, stored)
    assert "Left out: notes." in data.notes


def test_a_validation_set_beside_a_test_set_is_left_out_aloud(read):
    data = read(
        {
            f"{s}_{c}": a
            for s, pair in [("train", TRAIN), ("val", TRAIN), ("test", TEST)]
            for c, a in zip(["images", "labels"], pair, strict=True)
        }
    )
    assert (len(data.train.labels), len(data.test.labels)) == (20, 10)
    assert "as there is a test set: val_images" in str(data.notes)


@pytest.mark.parametrize("keys", ["x y", "data target", "features labels", "arr_0 arr_1"])
def test_a_test_set_is_held_out_where_there_is_none(read, keys):
    data = read(
        dict(zip(keys.split(), (X, Y), strict=True))
        | ({"target_names": ["a", "b", "c"]} if "target" in keys else {})
    )
    assert len(data.test.labels) == 6
    assert sorted([*data.train.inputs[:, 0], *data.test.inputs[:, 0]]) == X[:, 0].tolist()


@pytest.mark.parametrize(
    "labels",
    [
        Y[:, None],
        Y[None],
        Y * 1.0,
        np.eye(3)[Y],
        np.eye(3, dtype=bool)[Y],
        Y - 1,
        Y.astype(str),
        np.array(["a", "b", "c"])[Y],
        np.array([b"a", b"b", b"c"])[Y],
    ],
    ids=["column", "row", "floats", "one-hot", "booleans", "negative", "digits", "text", "bytes"],
)
def test_labels_come_in_many_shapes_and_types(read, labels):
    data = read({"x": X, "y": labels})
    assert data.classes == 3
    np.testing.assert_array_equal(data.train.labels, data.train.inputs[:, 0] / 2 % 3)


def test_images_get_their_channels_first(read, rng):
    x = rng.integers(0, 255, (30, 8, 9, 3), np.uint8)
    data = read({"X_train": x[:20], "y_train": Y[:20], "X_test": x[20:], "y_test": Y[20:]})
    assert (data.input_shape, data.stored_shape) == ((3, 8, 9), (8, 9, 3))
    assert data.test.inputs[1, 2, 3, 4] == x[21, 3, 4, 2]


def test_a_time_stamp_is_centred_before_it_is_narrowed(read):
    inputs = scaled(data := read({"x": 1.7e9 + X / 10, "y": Y}), True).train.inputs
    exact = (data.train.inputs - data.train.inputs.mean(axis=0)) / data.train.inputs.std(axis=0)
    assert inputs.dtype == np.float32
    np.testing.assert_allclose(inputs, exact, atol=1e-5)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"x": np.array([{}] * 30), "y": Y}, "pickled"),
        ({"images": X}, "Name them x_train"),
        ({"x": X * np.nan, "y": Y}, "finite"),
        ({"x": X * 1j, "y": Y}, "complex"),
        ({"x": X, "y": Y / 2}, "whole numbers.*--loss"),
        ({"x": X, "y": 1000 + 17 * np.arange(30)}, "do not look like classes.*--loss"),
        ({"x": X, "y": np.where(Y, Y, np.nan)}, "missing"),
        ({"x": X, "y": np.ones((30, 3))}, "--loss bce"),
        ({"x": X, "y": Y[1:]}, "one row for each"),
        ({"data": X, "images": -X, "y": Y}, "either may be meant"),
        ({"x_train": X, "y_train": Y, "x_test": X[:, :1], "y_test": Y}, "Store them alike"),
    ],
)
def test_unclear_arrays_are_refused_with_the_cause(read, arrays, cause):
    with pytest.raises(InputError, match=f"a.npz: .*{cause}"):
        read(arrays)


def test_targets_may_be_called_classes_or_numbers(read):
    prices = {"x": X, "y": 1000 + 17 * np.arange(30)}
    codes = {"x_train": X, "y_train": prices["y"], "x_test": X, "y_test": prices["y"]}
    assert read(codes, targets="classes").targets.kind == "classes"
    with pytest.raises(InputError, match="shares no class"):
        read(prices, targets="classes")
    data = read(prices, loss="mse")
    assert data.train.labels.std() == pytest.approx(1)
    restored = data.test.labels[:, 0] * data.targets.scale[0] + data.targets.offset[0]
    np.testing.assert_allclose(restored, 1000 + 17 * data.test.inputs[:, 0] / 2, rtol=1e-6)


def test_devices_have_keys_of_their_own_or_an_array_of_names(read):
    keys = {"x_client10": X[:5], "y_client10": Y[:5], "x_client2": X[5:20], "y_client2": Y[5:20]}
    tests = {"x_test": X[20:], "y_test": Y[20:]}
    named = {"x_train": X[:20], "y_train": Y[:20], "site": ["b"] * 5 + ["a"] * 15}
    for data in (read(keys | tests), read(named | tests, device_column="site")):
        assert data.owners.tolist() == [1] * 5 + [0] * 15
    with pytest.raises(InputError, match="needs data that is split by device"):
        read({"x": X, "y": Y}, partition="given")


def test_a_folder_of_npy_files_is_read_like_an_npz(read, load, tmp_path):
    (folder := tmp_path / "arrays").mkdir()
    np.save(folder / "X.npy", X)
    np.save(folder / "y.npy", Y)
    assert load(folder).fingerprint == read({"x": X, "y": Y}).fingerprint


def test_other_files_are_named_for_what_they_are(load, tmp_path):
    for name, cause in [("a.xlsx", "Save it as CSV"), ("a.pt", "pickle"), ("a.npz", "damaged")]:
        (tmp_path / name).write_bytes(b"PK\3\4")
        with pytest.raises(InputError, match=cause):
            load(tmp_path / name)
    with pytest.raises(InputError, match=r"Did you mean cifar10\?"):
        load("cifar-10")
