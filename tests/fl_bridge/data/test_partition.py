from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fl_bridge.data.dataset import Dataset, Split, Targets
from fl_bridge.data.partition import Batches, partition, shared_out
from fl_bridge.options.run import RunOptions

LABELS = np.arange(6000) % 10
DATA = Dataset("", Split(LABELS, LABELS), None, Targets("classes", 10), "", ())


@given(
    st.sampled_from(["shards", "iid", "dirichlet"]),
    st.integers(1, 700),
    st.sampled_from([0.001, 0.5, 100]),
    st.integers(0, 99),
)
def test_every_device_has_samples_of_its_own(scheme, devices, alpha, seed):
    parts = partition(LABELS, devices, scheme, alpha, seed)
    used = np.concatenate(parts)
    assert len(parts) == devices
    assert min(map(len, parts)) > 0
    assert len(set(used)) == len(used) == 6000 - (6000 % (2 * devices) if scheme == "shards" else 0)


def test_a_device_gets_two_shards_of_the_sorted_set():
    for part in partition(LABELS, 10, "shards", 0, seed=0):
        assert [len(set(half)) for half in LABELS[part].reshape(2, 300)] == [1, 1]


@pytest.mark.parametrize("alpha", [0.1, 5])
def test_dirichlet_shares_have_the_variance_of_that_distribution(alpha):
    squares = []
    for seed in range(40):
        counts = [
            np.bincount(LABELS[p], minlength=10)
            for p in partition(LABELS, 5, "dirichlet", alpha, seed)
        ]
        squares += list(np.mean((np.array(counts) / 600 - 0.2) ** 2, axis=0))
    expected = 0.2 * 0.8 / (5 * alpha + 1) * (1 + 5 * alpha / 600)  # Dirichlet-multinomial
    assert abs(np.mean(squares) - expected) < 4 * np.std(squares) / np.sqrt(len(squares))


def test_an_epoch_uses_each_sample_once_and_needs_no_history():
    batches = Batches.of(DATA, RunOptions())
    first, second = (np.array([batches.of_round(e + n) for n in range(120)]) for e in (0, 120))
    assert batches.rounds_per_epoch == 120
    assert sorted(first.ravel()) == list(range(6000))
    assert set(first[:, 3].ravel()) == set(second[:, 3].ravel())
    assert not np.array_equal(first, second)
    np.testing.assert_array_equal(Batches.of(DATA, RunOptions()).of_round(177), second[57])


def test_too_many_devices_for_the_data():
    with pytest.raises(ValueError, match="a round takes 10,000 samples"):
        Batches.of(DATA, RunOptions(devices=2000))


def test_devices_hold_neighbouring_classes():
    options = RunOptions(devices=5, partition="classes", classes_per_device=6, samples_per_class=50)
    owned = shared_out(DATA, options)
    assert len(set(np.concatenate(owned))) == 5 * 6 * 50
    for device, own in enumerate(owned):
        assert sorted(LABELS[own]) == sorted([*range(device, device + 6)] * 50)
    with pytest.raises(ValueError, match="class 3 has 600 samples"):
        shared_out(DATA, replace(options, samples_per_class=151))


def test_data_that_came_split_stays_so():
    data = replace(DATA, owners=np.minimum(LABELS, 2))
    owned = shared_out(data, RunOptions(devices=3, partition="given"))
    assert [set(LABELS[own]) for own in owned] == [{0}, {1}, set(range(2, 10))]
    with pytest.raises(ValueError, match="split among 3 devices"):
        shared_out(data, RunOptions(partition="given"))


def test_the_tenths_of_a_regressions_targets_stand_for_classes():
    values = np.linspace(0, 1, 6000)[:, None]
    data = replace(DATA, train=Split(values, values), targets=Targets("numbers", 1))
    owned = shared_out(data, RunOptions(devices=5, partition="classes"))
    assert [values[own].mean() for own in owned] == pytest.approx(
        [0.1, 0.3, 0.5, 0.7, 0.9], abs=1e-3
    )
