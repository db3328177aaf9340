import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from fl_bridge.data.identifiers import Rows, is_identifier
from ota_blocks.core.errors import InputError

RNG = np.random.default_rng(0)
COUNT = np.arange(120)
PLAIN = {"x": RNG.normal(size=120), "label": np.repeat(["cat", "dog"], 60)}
SPARSE = RNG.choice(10**6, 120, replace=False)
IDENTIFIERS = {
    "counting": COUNT + 1,
    "counting down": -COUNT,
    "shuffled": RNG.permutation(120) + 5000,
    "with gaps": np.sort(RNG.choice(300, 120, replace=False)),
    "with a step": 7 + 50 * COUNT,
    "with an empty cell": ["", *COUNT[1:]],
    "with a row twice": [1, *COUNT[1:]],
    "restarting": COUNT % 40,
    "text, restarting": [f"P{n:04}" for n in COUNT % 40],
}


@pytest.mark.parametrize("name", ["Lfd", ""])
@pytest.mark.parametrize("kind", IDENTIFIERS)
def test_identifiers_are_left_out_under_any_name(read_columns, kind, name):
    data = read_columns({"t": {name: IDENTIFIERS[kind], **PLAIN}})
    assert data.fingerprint == read_columns({"t": PLAIN}).fingerprint
    assert f"{name or 'column 1'}. To learn from such a column" in str(data.notes)


@pytest.mark.parametrize("name", ["customerID", "patient-id", "userid", "ID_REF", "Account No"])
def test_sparse_identifiers_are_told_by_their_name(read_columns, name):
    data = read_columns({"t": {name: SPARSE, **PLAIN}})
    assert data.input_shape == (1,)
    assert [(name in fault, since) for fault, since in data.corrections] == [(True, 4)]


@pytest.mark.parametrize("form", ["{}", "P{:03}"])
def test_identifiers_may_restart_in_each_file_or_device(read_columns, form):
    numbers = [form.format(n) for _ in range(6) for n in RNG.permutation(20)]
    table = {"case": numbers, **PLAIN}
    by_column = read_columns({"site0": {**table, "ward": COUNT // 20}}, device_column="ward")
    files = {f"site{n}": {k: v[20 * n : 20 * n + 20] for k, v in table.items()} for n in range(6)}
    assert by_column.input_shape == read_columns(files).input_shape == (1,)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("price", SPARSE),
        ("lipid", SPARSE),
        ("NO", RNG.integers(0, 300, 120)),
        ("age", RNG.integers(18, 90, 120)),
        ("age", np.sort(RNG.integers(18, 90, 120))),
        ("depth", np.sort(RNG.normal(size=120))),
        ("shift", COUNT % 24),
        ("year", 1900 + COUNT),
    ],
)
def test_features_are_kept_though_their_values_differ(read_columns, name, values):
    data = read_columns({"t": {name: values, **PLAIN}})
    assert sorted([*data.train.inputs[:, 0], *data.test.inputs[:, 0]]) == sorted(values)


@seed(0)
@given(st.integers(30, 2000), st.integers(2, 10**6), st.integers(1, 100), st.integers(0, 2**32))
def test_a_counter_is_told_from_random_whole_numbers(count, spread, step, key):
    rng = np.random.default_rng(key)
    zeros = np.zeros(count, int)
    rows = Rows.of(zeros, zeros, zeros[:, np.newaxis])
    assert is_identifier("a", spread + step * rng.permutation(count).astype(float), rows)
    assert not is_identifier("a", step * rng.normal(0, spread, count).round(), rows)


@pytest.mark.parametrize(
    ("name", "values"),
    [("a", np.sort(SPARSE)), ("a", COUNT / 50), ("time", np.sort(RNG.random(120)))],
)
def test_the_user_decides_on_a_column_that_follows_sorted_labels(read_columns, name, values):
    table = {name: values, **PLAIN}
    with pytest.raises(InputError, match=f"order of the column {name}.*--ignore.*--keep"):
        read_columns({"t": table})
    assert read_columns({"t": table}, keep_columns=name).input_shape == (2,)
    assert read_columns({"t": table}, ignore_columns=name).input_shape == (1,)
    assert read_columns({"t": table | {"label": COUNT % 2}}).input_shape == (2,)


def test_a_column_may_be_kept(read_columns):
    files = {"t": {"id": COUNT, **PLAIN}}
    assert read_columns(files, keep_columns="id").input_shape == (2,)
    with pytest.raises(InputError, match="Name it in only one"):
        read_columns(files, keep_columns="id", ignore_columns="1")
