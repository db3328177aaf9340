"""What comes back through a link, against closed forms and between the backends."""

import numpy as np
import pytest
import torch

from fl_bridge import open_link
from ota_blocks.physics.theory import moments

IDEAL = {"phase_noise": 0, "thermal_noise": 0, "threshold": 0}


def estimates(backend, rounds, **options):
    devices, dimension = np.shape(rounds[0])
    with open_link(backend, devices=devices, dimension=dimension, **options) as link:
        return np.array([link.aggregate(gradients) for gradients in rounds], float)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme",
    [
        {"estimator": "practical"},
        {"estimator": "unbiased"},
        {"estimator": "weighted", "resync": 3},
        {"estimator": "unbiased", "block_symbols": 4},
    ],
    ids=str,
)
def test_a_monte_carlo_matches_the_closed_forms_and_the_flowgraph(rng, scheme):
    # Unequal neighbours tell even from odd positions. A device is silent in 37% of the rounds.
    gradients = rng.normal(1, 1, size=(3, 13)) * np.resize([2, 0.3], 13)
    air = {"phase_noise": 0.15, "thermal_noise": 0.4, "fading_power": 1.5, "threshold": 0.7}
    count = 3000
    options = {"permutation": "original"} | air | scheme
    draws = estimates("numpy", [gradients] * count, **options)
    # The flowgraph gives the very same draws, and takes four times as long for each.
    through_flowgraph = estimates("sim", [gradients] * 200, **options)
    np.testing.assert_allclose(through_flowgraph, draws[:200], rtol=1e-6, atol=1e-6)
    theory = moments(gradients, **air, **scheme)
    squares = (draws - draws.mean(axis=0)) ** 2
    for samples, expected in [(draws, theory.mean), (squares, theory.variance)]:
        standard_error = samples.std(axis=0) / np.sqrt(count)
        assert np.all(np.abs(samples.mean(axis=0) - expected) < 4 * standard_error)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(4, 101), (3, 1), (1, 49)], ids=str)
@pytest.mark.parametrize("permutation", ["original", "flip", "roll", "sort", "random"])
def test_sim_and_numpy_agree(rng, permutation, shape):
    rounds = rng.normal(size=(12, *shape))
    options = {"permutation": permutation, "phase_noise": 0.02, "threshold": 0.3, "seed": 5}
    sim, numpy = (estimates(backend, rounds, **options) for backend in ("sim", "numpy"))
    np.testing.assert_allclose(sim, numpy, rtol=1e-6, atol=1e-6)
    assert not np.allclose(sim, estimates("numpy", rounds, **options | {"seed": 6}))


@pytest.mark.parametrize(
    "options",
    [
        {"csi_error": 0.1, "frequency_offset": 0.01, "power_limit": 0.5},
        {"carry": 7, "carry_order": "priority", "estimator": "unbiased", "resync": 3},
        {"carry": "auto", "assumed_phase_noise": 0.1, "estimator": "weighted"},
    ],
    ids=str,
)
def test_sim_and_numpy_agree_on_impairments_and_countermeasures(rng, options):
    rounds = rng.normal(size=(12, 4, 101))
    sim, numpy = (estimates(backend, rounds, **options) for backend in ("sim", "numpy"))
    np.testing.assert_allclose(sim, numpy, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("backend", ["sim", "numpy"])
@pytest.mark.parametrize(
    "options", [{}, {"permutation": "sort", "power_limit": 0.01, "block_symbols": 100}]
)
def test_without_impairments_the_estimate_is_the_mean(rng, backend, options):
    rounds = rng.normal(size=(20, 10, 1757))
    found = estimates(backend, rounds, **IDEAL, **options)
    np.testing.assert_allclose(found, rounds.mean(axis=1), atol=1e-6)


@pytest.mark.slow
def test_a_csi_error_adds_the_variance_that_it_should():
    # One device sends 1 and gets 1 + e/h back, and E[1/|h|²] over |h|² ≥ t is E1(t).
    from scipy.special import exp1

    draws = estimates("numpy", [[[1, 0]]] * 4000, **IDEAL | {"threshold": 0.5}, csi_error=0.2)
    squares = (draws[:, 1] / np.exp(0.5)) ** 2
    assert abs(squares.mean() - 0.2 / 2 * exp1(0.5)) < 4 * squares.std() / np.sqrt(len(squares))


def test_a_power_limit_costs_noise(rng):
    rounds = rng.normal(size=(50, 4, 100))
    errors = [
        np.var(estimates("numpy", rounds, **IDEAL | noise) - rounds.mean(axis=1))
        for noise in ({"thermal_noise": 0.01}, {"thermal_noise": 0.01, "power_limit": 1})
    ]
    assert errors[0] == pytest.approx(0.01 / 2 / 16, rel=4 * np.sqrt(2 / 5000))
    assert errors[1] > 5 * errors[0]


@pytest.mark.parametrize("backend", ["sim", "numpy"])
def test_sort_protects_what_was_large_until_it_is_renewed(backend):
    first, second = np.eye(6)[[5]] + 0.5, np.eye(6)[[2]] + 0.5
    options = IDEAL | {"phase_noise": 5, "permutation": "sort"}
    with open_link(backend, devices=1, dimension=6, **options) as link:

        def exact(gradients):
            return np.flatnonzero(np.isclose(link.aggregate(gradients), gradients[0])).tolist()

        assert exact(first) == exact(second) == [0, 5]  # the first symbol has no phase noise
        link.resort(second)
        assert exact(first) == [0, 2]
        assert link.round == 3


def test_a_users_function_orders_the_elements_inside_the_flowgraph(rng):
    rounds = rng.normal(size=(4, 2, 9))
    own = estimates("sim", rounds, permutation=lambda dimension: np.arange(dimension)[::-1])
    np.testing.assert_array_equal(own, estimates("numpy", rounds, permutation="flip"))
    with pytest.raises(ValueError, match="own:lambda: an order must"):
        estimates("numpy", rounds, permutation=lambda: [0] * 9)


@pytest.mark.parametrize("dtype", [torch.float64, torch.bfloat16])
def test_a_tensor_gives_a_tensor(dtype):
    with open_link("numpy", devices=2, dimension=2, **IDEAL) as link:
        estimate = link.aggregate(torch.tensor([[1, 2], [3, 4]], dtype=dtype, requires_grad=True))
    assert estimate.dtype == dtype
    assert estimate.tolist() == pytest.approx([2, 3])
