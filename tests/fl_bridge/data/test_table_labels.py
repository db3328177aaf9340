"""What a table's cells say of each row's class and split."""

import numpy as np
import pytest

from ota_blocks.core.errors import InputError


def table(labels, **more):
    columns = {"label": labels, **more}
    return {"x": np.arange(60) % 7 / 2} | {k: np.resize(v, 60) for k, v in columns.items()}


def counts(data, *splits):
    labels = np.concatenate([split.labels for split in splits or (data.train, data.test)])
    return {data.targets.names[n]: count for n, count in enumerate(np.bincount(labels)) if count}


@pytest.mark.parametrize(
    ("labels", "expected", "is_corrected"),
    [
        (["+", "-"], {"+": 30, "-": 30}, True),
        (["1", "-"], {"1": 30, "-": 30}, True),
        (["EU", "AS", "NA"], {"EU": 20, "AS": 20, "NA": 20}, True),
        (["!", "?"], {"!": 30, "?": 30}, True),
        (["Yes", "yes", "No", "no", "NO"], {"yes": 24, "no": 36}, True),
        (["1", "01", "001"], {"1": 20, "01": 20, "001": 20}, True),
        (["cat", "dog", 'dog"'], {"cat": 20, "dog": 40}, True),
        (["AA", "Aa", "aa"], {"AA": 20, "Aa": 20, "aa": 20}, False),
        (["1", "1.0", "2"], {"1": 40, "2": 20}, False),
        (["0", "1", "NA"], {"0": 20, "1": 20}, False),
        (['"cat"', '"dog"', "NA"], {"cat": 20, "dog": 20}, False),
        (["cat", "dog", "NaN", ""], {"cat": 15, "dog": 15}, False),
        (["?", "?", *["cat", "dog"] * 29], {"cat": 29, "dog": 29}, False),
    ],
)
def test_each_label_is_its_class(read_columns, labels, expected, is_corrected):
    data = read_columns({"t": table(labels)})
    assert counts(data) == expected
    assert bool(data.corrections) == is_corrected


@pytest.mark.parametrize(
    ("train", "test", "expected"),
    [
        (["01", "02", "A1"], ["01", "02"], {"01": 30, "02": 30}),
        (["1.10", "1.1", "x"], ["1.10"], {"1.10": 60}),
        (["01", "02"], ["1", "2.0"], {"1": 30, "2": 30}),
        (["+", "-"], ["-"], {"-": 60}),
        (["low", "high"], ["low.", "high."], {"low": 30, "high": 30}),
        ([*range(1, 20), "X"], [7], {"7": 60}),
    ],
)
def test_a_label_is_one_class_in_all_files(read_columns, train, test, expected):
    data = read_columns({"train": table(train), "test": table(test)})
    assert counts(data, data.test) == expected
    assert set(data.test.labels) <= set(data.train.labels)


def test_a_category_is_one_feature_in_all_files(read_columns):
    files = {"train": table([0, 1], zone=["01", "B"]), "test": table([0, 1], zone=["01"])}
    assert read_columns(files).test.inputs[:, 1:].tolist() == [[1, 0]] * 60


@pytest.mark.parametrize(
    ("cells", "sizes"),
    [
        (["train"] * 39 + [""] + ["test"] * 20, (39, 20)),
        (["train", "Training", "TRAIN", "test", "Testing", "NA"], (30, 20)),
        (["train", "trn", "valid", "val", "test"], (24, 12)),
        (["tr", "tr", "te"], (40, 20)),
    ],
)
def test_a_split_column_splits_with_gaps_and_in_mixed_spellings(read_columns, cells, sizes):
    data = read_columns({"t": table(np.arange(60) // 30, split=cells)})
    assert (data.train.inputs.shape, data.test.inputs.shape) == ((sizes[0], 1), (sizes[1], 1))
    assert "gives the splits" in data.corrections[0].fault


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["train", "train", "test", "tset"], "'tset'"),
        (["Training", "PublicTest"], "'PublicTest'"),
        (["", "", "test"], "empty cells"),
    ],
)
def test_an_unclear_split_column_is_refused(read_columns, cells, cause):
    with pytest.raises(InputError, match=f"seems to give the splits, but also has {cause}"):
        read_columns({"t": table([0, 1], split=cells)})


def test_a_train_among_vehicles_is_no_split(read_columns):
    assert read_columns({"t": table([0, 1], by=["train", "bus", "car"])}).input_shape == (4,)


@pytest.mark.parametrize("loss", ["cross-entropy", "bce"])
def test_a_test_set_of_other_classes_is_refused(read_columns, load, tmp_path, loss):
    cause = "shares no class with the training set: it has 1, and the training set 0"
    with pytest.raises(InputError, match=cause) as refusal:
        read_columns({"train": table([0]), "test": table([1])}, loss=loss)
    assert [correction.since for correction in refusal.value.corrections] == [4]
    x = np.eye(6)
    np.savez(tmp_path / "a.npz", x_train=x, y_train=[0] * 6, x_test=x, y_test=[1] * 6)
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "a.npz", loss=loss)


def test_a_bare_na_is_a_gap_beside_a_quoted_one(read_columns):
    data = read_columns({"train": table(['"EU"', '"NA"', "NA"]), "test": table(['"EU"', "NA"])})
    assert (counts(data, data.train), counts(data, data.test)) == ({"EU": 20, "NA": 20}, {"EU": 30})
    data = read_columns({"test": table(['"EU"', "NA"]), "train": table(['"NA"', '"EU"'])})
    assert counts(data) == {"EU": 60, "NA": 30}


def test_classes_are_shown_as_they_are_spelt_and_keep_their_order(read_columns):
    data = read_columns({"t": table(["No", "Yes", "Yes", "YES", "apple", "Pear"])})
    assert data.targets.names == ("No", "apple", "Pear", "Yes")
    assert counts(data) == {"No": 10, "apple": 10, "Pear": 10, "Yes": 30}


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("is_train", [1, 1, 0]),
        ("isTraining", [True, True, False]),
        ("test_flag", ["no", "no", "yes"]),
        ("istest", [0.0, 0.0, 1.0]),
    ],
)
def test_a_column_of_yes_and_no_gives_the_splits(read_columns, name, cells):
    data = read_columns({"t": table([0, 1], **{name: cells})})
    words = read_columns({"t": table([0, 1], split=["train", "train", "test"])})
    assert data.fingerprint == words.fingerprint
    assert "gives the splits" in data.corrections[0].fault


@pytest.mark.parametrize("names", [["training"], ["is_valid"], ["split"], ["is_train", "is_test"]])
def test_yes_and_no_under_an_unclear_name_are_refused(read_columns, names):
    files = {"t": table([0, 1], **dict.fromkeys(names, (0, 0, 1)))}
    with pytest.raises(InputError, match="give the splits"):
        read_columns(files)
    assert read_columns(files, keep_columns=",".join(names)).input_shape == (1 + len(names),)
