import numpy as np
import pytest

from ota_blocks.core.errors import InputError

PREAMBLE = """
import numpy as np, torch
from torch.utils.data import DataLoader, Subset, SubsetRandomSampler, TensorDataset
x, y = torch.arange(60.0).reshape(30, 2), torch.arange(30) % 3
whole = TensorDataset(x, y)
train, test = Subset(whole, range(20)), Subset(whole, range(20, 30))
def make():
    return """


@pytest.fixture
def read(load, tmp_path):
    def read(returned, name="make", **options):
        (tmp_path / "mine.py").write_text(PREAMBLE + returned)
        return load(f"{tmp_path}/mine.py:{name}", **options)

    return read


@pytest.mark.parametrize(
    "returned",
    [
        "train, test",
        "(x[:20], y[:20]), (x[20:].numpy(), y[20:].tolist())",
        "train, whole, test",
        "(x[:20].tolist(), y[:20].tolist()), (x[20:].tolist(), y[20:].tolist())",
        "{'train': (list(x[:20]), list(y[:20])), 'test': {'x': x[20:].tolist(), 'y': y[20:]}}",
        "DataLoader(train, 7, shuffle=True), DataLoader(test)",
        "DataLoader(whole, 4, sampler=SubsetRandomSampler(range(20))), test",
        "{'Testing': test, 'valid': whole, 'train': train}",
        "x[:20], x[20:], y[:20], y[20:]",
        "x[:20], y[:20], x[20:], y[20:]",
        "dict(x_train=x[:20], y_train=y[:20], x_test=x[20:], y_test=y[20:])",
        "[{'image': a, 'label': b} for a, b in train], list(test)",
    ],
)
def test_a_factory_may_return_its_sets_in_many_forms(read, returned):
    data = read(returned)
    for split, rows in ((data.train, range(20)), (data.test, range(20, 30))):
        assert sorted(split.inputs[:, 0] / 2) == list(rows)
        np.testing.assert_array_equal(split.labels, split.inputs[:, 0] / 2 % 3)


def test_a_loader_that_drops_its_last_batch_or_shuffles_is_read_alike_each_time(read):
    returned = "DataLoader(train, 7, shuffle=True, drop_last=True), test"
    assert read(returned).fingerprint == read(returned).fingerprint


@pytest.mark.parametrize(
    "devices",
    [
        "[Subset(whole, range(5)), Subset(whole, range(5, 20))]",
        "{'a': (x[:5].tolist(), y[:5].tolist()), 'b': (x[5:20].tolist(), y[5:20].tolist())}",
        "{'a': (x[:5], y[:5]), 'b': DataLoader(Subset(whole, range(5, 20)), 4)}",
    ],
)
def test_a_factory_may_return_a_training_set_for_each_device(read, devices):
    assert read(f"{devices}, test").owners.tolist() == [0] * 5 + [1] * 15


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ("1 / 0", "raised ZeroDivisionError in line 8"),
        ("None", "gave a NoneType"),
        ("Subset(TensorDataset(x, y / 2), range(20)), test", "whole numbers.*--loss"),
        ("[(torch.ones(n), 0) for n in range(1, 9)], test", "differ in shape"),
        ("TensorDataset(x, y, y), test", "must be a pair"),
        ("{'train': train, 'other': test}", "unclear what other is for"),
    ],
)
def test_a_bad_factory_is_named_with_the_cause(read, returned, cause):
    with pytest.raises(InputError, match=f"mine.py:make.*{cause}"):
        read(returned)
    with pytest.raises(InputError, match=r"Did you mean make\?"):
        read(returned, "mkae")
