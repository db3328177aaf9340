"""No array skips the air, or loses a wrapper's noise, without a word."""

from functools import partial

import numpy as np
import pytest
from flwr.serverapp import strategy as stock

fedavg = partial(stock.FedAvg, fraction_evaluate=0)
ONES, ZEROS, KERNEL = np.ones(3, "f4"), np.zeros(3, "f4"), np.ones((2, 3), "f4")
MIXED = np.array([0.3, -0.2, 0.1], "f4")
BUFFERS = {"bn.running_var": ONES, "bn.num_batches_tracked": np.array(5)}


def unnamed(*arrays):
    return {str(number): array for number, array in enumerate(arrays)}


def exact_arrays(federation, **keywords):
    """Return the names of the arrays that a noisy link leaves as plain Flower has them."""
    due = federation.train(fedavg(), 1)
    found = federation.train(federation.ideal(fedavg(), thermal_noise=1, **keywords), 1)
    return [name for name in due if np.allclose(found[name], due[name], atol=1e-5)]


@pytest.mark.parametrize("dtype", ["f2", "f8", "c8", "c16"])
def test_each_floating_type_goes_over_the_air(federation, warned, dtype):
    federation.model |= {"z": np.ones((2, 3), dtype).T, "scalar": np.ones((), dtype)}
    federation.assert_as_plain(fedavg, tolerance=4e-3 if dtype == "f2" else 2e-5)
    assert exact_arrays(federation) == []
    assert federation.train(federation.ideal(fedavg()))["z"].dtype == dtype
    assert not warned()


def test_integers_are_named_unless_the_user_did(federation, warned):
    federation.model |= BUFFERS | {"levels": np.arange(3)}
    assert exact_arrays(federation, buffers="levels") == [*BUFFERS, "levels"]
    assert not warned()
    assert exact_arrays(federation) == [*BUFFERS, "levels"]
    assert "integer arrays 'levels' are averaged exactly" in warned()


@pytest.mark.parametrize("dtype", ["int64", "float16"])
def test_a_first_type_too_narrow_for_the_replies_is_named(federation, warned, dtype):
    federation.model["z"] = np.zeros(3, dtype)
    federation.change_reply = lambda reply: reply.arrays.update(z=MIXED)
    federation.train(federation.ideal(fedavg()))
    assert warned().count(f"values of 'z' are rounded to {dtype}") == 1


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"b": np.ones(2, "c8")}, "'b' is complex in the reply"),
        ({"head": ONES}, "'head' is \\(3,\\) in the reply of node .* and missing in the initial"),
    ],
)
def test_an_array_that_the_first_model_lacks_is_refused(federation, more, message):
    federation.change_reply = lambda reply: reply.arrays.update(more)
    with pytest.raises(ValueError, match=message):
        federation.train(federation.ideal(fedavg()))


def test_an_array_that_the_strategy_adds_is_refused(federation):
    class Growing(stock.FedAvg):
        def aggregate_train(self, server_round, replies):
            arrays, metrics = super().aggregate_train(server_round, replies)
            arrays.update(federation.record({"head": ONES}))
            return arrays, metrics

    with pytest.raises(ValueError, match="'head' is \\(3,\\) in the result of Growing"):
        federation.train(federation.ideal(Growing(fraction_evaluate=0)))


@pytest.mark.parametrize(
    ("model", "exact", "warning"),
    [
        (unnamed(KERNEL, ZEROS, ONES, ZEROS, ZEROS, ONES, KERNEL), ["4", "5"], "'4', '5' look"),
        (unnamed(KERNEL, ONES + MIXED, MIXED, MIXED, ONES / 9), ["3", "4"], "'3', '4' look"),
        (unnamed(KERNEL, ZEROS, ZEROS, ONES), [], "'3' go over the air"),  # no scale
        (unnamed(KERNEL, ZEROS, ONES, ZEROS, ONES, ZEROS), [], "'2', '4' go over"),  # layer norms
        (unnamed(KERNEL, ZEROS, KERNEL, MIXED), [], ""),
        ({"kernel": KERNEL, "bn/moving_variance:0": ONES}, ["bn/moving_variance:0"], ""),
    ],
)
def test_batch_norm_of_keras(federation, warned, model, exact, warning):
    federation.model = model
    assert exact_arrays(federation) == exact
    assert warning in warned()
    assert len(warned().splitlines()) == bool(warning)


def fixed_clipping(strategy):
    return stock.DifferentialPrivacyClientSideFixedClipping(strategy, 0.5, 1, 4)


def adaptive_clipping(strategy):
    return stock.DifferentialPrivacyClientSideAdaptiveClipping(
        strategy, 0.5, 4, initial_clipping_norm=1, clipped_count_stddev=1
    )


@pytest.mark.parametrize("private", [fixed_clipping, adaptive_clipping])
@pytest.mark.parametrize("vouched", [False, True])
def test_a_wrapper_inside_keeps_its_noise_on_every_array(federation, warned, private, vouched):
    federation.model |= BUFFERS
    federation.assert_as_plain(lambda: private(fedavg()), mean_is_enough=vouched)
    assert not warned()


def test_under_a_wrapper_an_optimiser_still_leaves_the_buffers(federation):
    federation.model |= BUFFERS
    adam = stock.FedAdam(fraction_evaluate=0)
    noiseless = stock.DifferentialPrivacyClientSideFixedClipping(adam, 0, 1, 4)
    found, due = federation.train(federation.ideal(noiseless)), federation.train(fedavg())
    for name in BUFFERS:
        np.testing.assert_allclose(found[name], due[name], atol=1e-5)


def test_a_wrapper_outside_keeps_its_noise_or_is_warned(federation, warned):
    federation.model |= BUFFERS
    results = []
    for strategy in (fedavg(), federation.ideal(fedavg())):
        np.random.seed(0)  # noqa: NPY002
        results.append(federation.train(fixed_clipping(strategy)))
        del results[-1]["bn.num_batches_tracked"]
    federation.assert_same(results[1], results[0])
    assert warned().count("'bn.num_batches_tracked' stay integers") == 1


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_subclass_whose_noise_on_buffers_is_undone_is_warned(federation, warned, noise):
    class Noisy(stock.FedAvg):
        def aggregate_train(self, server_round, replies):
            arrays, metrics = super().aggregate_train(server_round, replies)
            return federation.record({k: v.numpy() + noise for k, v in arrays.items()}), metrics

    federation.model |= BUFFERS
    federation.train(federation.ideal(Noisy(fraction_evaluate=0)))
    assert ("Noisy changes the buffers" in warned()) == bool(noise)
