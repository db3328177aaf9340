"""The shipped schemes against their closed forms, in process and through GNU Radio."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fl_bridge import open_link
from ota_blocks.channel.model import fading
from ota_blocks.schemes import Round, make_scheme
from ota_blocks.schemes.loading import shipped_schemes

IDEAL = {"phase_noise": 0, "thermal_noise": 0, "threshold": 0}
COLUMN = np.array([1, 2, -1, 0.5, -0.5])


def repeated(backend, gradients, rounds, **options):
    """Estimates of the same gradients. Those of sim are shown to be numpy's, which are quicker."""
    devices, dimension = gradients.shape

    def estimates(backend, rounds):
        with open_link(backend, devices=devices, dimension=dimension, **options) as link:
            return np.array([link.aggregate(gradients) for _ in range(rounds)], float)

    found = estimates("numpy", rounds)
    if backend != "numpy":
        np.testing.assert_allclose(estimates(backend, 200), found[:200], rtol=1e-6, atol=1e-6)
    return found


def draws(backend, column, rounds, copies=50, **options):
    """Estimates of one element, as (rounds, copies). Copies share a round's fading."""
    return repeated(backend, np.tile(np.reshape(column, (-1, 1)), copies), rounds, **options)


def assert_mean(samples, expected, resolves):
    """Only rounds are independent. The test must be able to see an error of ``resolves``."""
    means = samples.mean(axis=1)
    tolerance = 4 * means.std() / np.sqrt(len(means))
    assert abs(means.mean() - expected) <= tolerance < resolves


def energy_variance(column, knowledge, repeats, thermal_noise, threshold, fading_power):
    p = np.exp(-threshold / fading_power) if knowledge == "magnitude" else 1
    fade = 1 / p - 1 if knowledge == "magnitude" else 1
    plus, minus = (np.maximum(sign * column, 0).sum() + thermal_noise / p for sign in (1, -1))
    squares = np.sum(column**2)
    return ((plus**2 + minus**2 - squares) / repeats + fade * squares) / len(column) ** 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "knowledge", "repeats", "thermal_noise", "threshold", "fading_power"),
    [
        ("sim", "magnitude", 1, 0.5, 0.01, 1),
        ("sim", "mean", 4, 0.5, 0.01, 2),
        ("numpy", "magnitude", 4, 0.5, 0.6, 2),
        ("numpy", "magnitude", 1, 0, 0, 1),
        ("numpy", "mean", 1, 0, 0, 1),
    ],
)
def test_energy_has_the_mean_and_variance_of_its_closed_form(
    backend, knowledge, repeats, thermal_noise, threshold, fading_power
):
    names = ("knowledge", "repeats", "thermal_noise", "threshold", "fading_power")
    options = dict(
        zip(names, (knowledge, repeats, thermal_noise, threshold, fading_power), strict=True)
    )
    found = draws(backend, COLUMN, 2500, scheme="energy", phase_noise=2.5, **options)
    variance = energy_variance(COLUMN, **options)
    assert_mean(found, 0.4, resolves=0.06)
    assert_mean((found - 0.4) ** 2, variance, resolves=0.3 * variance)


def test_energy_needs_no_phase_noise_to_mix_the_phases():
    """A frozen channel: only the devices' own random phases cancel the cross terms."""
    (found,) = draws("numpy", COLUMN, 1, copies=40_000, scheme="energy", **IDEAL)
    assert_mean(found[:, None], 0.4, resolves=0.02)
    assert_mean((found[:, None] - 0.4) ** 2, (3.5**2 + 1.5**2 - 6.5) / 25, resolves=0.02)


def test_a_leak_into_the_next_symbol_favours_neither_sign():
    scheme, round = make_scheme("energy"), Round(0, 1, 20_000, 40_000, 0, {"share": 1})
    for sign in (1, -1):
        (sent,) = scheme.transmit(np.full((1, 20_000), sign, np.float32), round)
        found = scheme.receive(sent + 0.5 * np.roll(sent, 1), round)
        # Half of the leaks fall on the own pair's other symbol, and the rest on either side.
        assert_mean(found[:, None], sign * (1 - 0.25 / 2), resolves=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "options", "plus", "minus"),
    [
        ("sim", {"thermal_noise": 0}, 3, 2),
        ("sim", {"thermal_noise": 2, "abstain_below": 0.6}, 2 + 1, 1 + 1),
        ("numpy", {"thermal_noise": 2, "abstain_below": 1.5, "fading_power": 4}, 1 + 1, 1),
        ("numpy", {"thermal_noise": 0, "abstain_below": 1}, 2, 1),
        ("numpy", {"thermal_noise": 0, "abstain_below": 9}, 1, 1),
        ("numpy", {"thermal_noise": 0, "threshold": 0, "knowledge": "magnitude"}, 3, 2),
    ],
    ids=str,
)
def test_a_vote_is_won_with_the_probability_of_its_closed_form(backend, options, plus, minus):
    """(K+ + ν) / (K+ + K− + 2ν), where a vote has the energy 2, so that ν = σw²/2."""
    found = draws(backend, COLUMN, 2500, scheme="vote", phase_noise=2.5, **options)
    assert set(np.unique(found)) == {-1, 1}
    assert_mean(found > 0, plus / (plus + minus), resolves=0.03)


@pytest.mark.parametrize("scheme", ["vote", "one-bit"])
def test_an_exact_zero_gets_a_random_sign_for_each_device(scheme):
    found = draws("numpy", [0, 0, 1], 1000, scheme=scheme, **IDEAL)
    assert_mean(found > 0, {"vote": 2 / 3, "one-bit": 3 / 4}[scheme], resolves=0.04)


@pytest.mark.slow
def test_one_bit_follows_the_majority_of_those_heard_with_a_normal_probability():
    threshold, snr = 0.3, 2
    x = np.linspace(threshold, 40, 400_001)
    cost = np.mean(np.exp(-x) / x) * (40 - threshold)
    p, amplitude, expected = np.exp(-threshold), np.sqrt(10 ** (snr / 10) / cost), 0
    for heard in itertools.product([0, 1], repeat=5):
        chance = np.prod(np.where(heard, p, 1 - p))
        expected += chance * (1 + math.erf(np.sign(COLUMN) @ heard * amplitude / np.sqrt(2))) / 2
    options = {"scheme": "one-bit", "threshold": threshold, "snr": snr}
    assert_mean(draws("sim", COLUMN, 3000, phase_noise=0, **options) > 0, expected, resolves=0.025)
    late = draws("numpy", COLUMN, 500, phase_noise=2.5, permutation="original", **options)[:, 20:]
    assert_mean(late > 0, 0.5, resolves=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "bits"), [("sim", 2), ("numpy", 4)])
def test_digital_is_unbiased_with_the_variance_of_its_rounding(backend, bits):
    gradients = np.array([[0.4, -2, 1.3], [-0.25, 0.2, 0.5]])
    options = {"scheme": "digital", "bits": bits, "threshold": 0, "snr": -10}
    found = repeated(backend, gradients, 3000, **options)
    step = np.abs(gradients).max(axis=1, keepdims=True) / (2 ** (bits - 1) - 1)
    fraction = np.abs(gradients) / step % 1
    variances = np.sum(step**2 * fraction * (1 - fraction), axis=0) / 4
    for column, mean, variance in zip(found.T, gradients.mean(axis=0), variances, strict=True):
        assert_mean(column[:, None], mean, resolves=0.04)
        assert_mean((column[:, None] - mean) ** 2, variance, resolves=0.2 * variance)


@given(arrays(np.float32, (2, 5), elements=st.floats(-(2.0**100), 2.0**100, width=32)))
def test_digital_rounds_to_a_neighbouring_level(values):
    sent = make_scheme("digital", bits=3).transmit(values, Round(0, 2, 5, 3, 0))
    step = np.abs(values).max(axis=1, keepdims=True) / 3
    assert (np.abs(sent.view(np.float32)[:, :5] - values) <= 1.001 * step + 1e-44).all()


@pytest.mark.parametrize("backend", ["numpy", "sim"])
def test_digital_averages_those_heard_in_the_airtime_of_their_capacity(backend, caplog):
    values, nobody = np.array([1.0, 2, 4]), 0
    options = {"scheme": "digital", "bits": 5, "snr": 7, "threshold": 2, "fading_power": 2}
    with open_link(backend, devices=3, dimension=101, **options) as link:
        for number in range(20):
            estimate = link.aggregate(np.outer(values, np.ones(101)))
            gains = np.abs(fading(0, number, 3, 1, 2)[:, 0]) ** 2
            heard = gains >= 2
            nobody += not heard.any()
            np.testing.assert_allclose(estimate, values @ heard / max(heard.sum(), 1), rtol=1e-6)
            turns = np.ceil((32 + 5 * 101) / np.log2(1 + 10**0.7 * gains[heard] / 2))
            assert link.report["symbols"] == turns.sum()
    assert nobody
    assert caplog.text.count("a model at capacity") == len(caplog.records) == 1


def test_digital_without_noise_takes_a_symbol_for_each_device(caplog):
    with open_link("numpy", scheme="digital", **IDEAL) as link:
        assert not link.aggregate(np.zeros((10, 1758))).any()
    assert (link.report["symbols"], link.report["power"]) == (10, 1)
    assert "airtime means little" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("scheme", shipped_schemes())
def test_a_shipped_scheme_passes_the_check(ota_fl, scheme):
    result = ota_fl("check", "--scheme", scheme)
    assert result.status == 0, result.out
    assert ("No bias" in result.out) == (scheme not in ("vote", "one-bit", "power-control"))


@pytest.mark.parametrize(
    ("options", "elements", "symbols"),
    [
        ({"scheme": "energy", "carry": "auto", "phase_noise": 0}, 439, 878),
        ({"scheme": "energy", "carry": "auto", "phase_noise": 2.5, "repeats": 3}, 146, 876),
        ({"scheme": "vote", "carry": 89}, 44, 88),
        ({"scheme": "one-bit", "carry": "auto", "phase_noise": 0.02}, 124, 62),
        ({"scheme": "digital", "carry": 44, "thermal_noise": 0}, 88, 10),
    ],
    ids=str,
)
def test_carry_counts_symbols_for_each_scheme(options, elements, symbols):
    with open_link("numpy", threshold=0, **options) as link:
        assert np.count_nonzero(link.aggregate(np.ones((10, 1758)))) == elements
    assert link.report["symbols"] == symbols


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"scheme": "energy"}, {"scheme": "energy", "block_symbols": 3}, {"scheme": "digital"}],
    ids=str,
)
def test_carry_loses_nothing_in_fades(options):
    found = draws("numpy", COLUMN + 1, 4000, 8, carry=8, threshold=0.7, **options)
    # A device that waits in a fade ties neighbouring rounds together.
    assert_mean(found.reshape(80, -1), 1.4, resolves=0.14)


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "carry"), [("energy", 20), ("vote", 20), ("one-bit", 5)])
def test_priority_starves_no_element_when_the_estimates_hold_no_size(scheme, carry):
    options = {"scheme": scheme, "carry": carry, "carry_order": "priority", "snr": -30}
    found = draws("numpy", COLUMN, 2000, 100, **options)[1000:]
    waits = np.concatenate([np.diff(np.flatnonzero(column)) for column in found.T])
    assert 4 <= waits.min() <= waits.max() <= 25  # in turn, each would wait 10 rounds


def test_priority_finds_the_large_elements_through_the_noise_of_energy(rng):
    sizes = np.repeat([1, 0.01], [20, 180])
    options = {"scheme": "energy", "carry": 40, "carry_order": "priority", "phase_noise": 2.5}
    with open_link("numpy", dimension=200, **options) as link:
        sent = [link.aggregate(sizes * rng.normal(0.3, 1, (10, 200))) != 0 for _ in range(1000)]
    often = np.mean(sent, axis=0)
    assert often[:20].min() > 3 * often[20:].max()


@pytest.mark.parametrize(
    ("scheme", "profile", "options"),
    [
        ("vote", "one-b210", {"phase_noise": 2.5, "abstain_below": 0.1}),
        ("vote", "four-usrps", {"carry": 300, "carry_order": "priority"}),
        ("one-bit", "four-usrps-rtl", {}),
    ],
)
def test_signs_cross_the_emulated_benches(rng, scheme, profile, options):
    signs = rng.choice([-1, 1], 300)
    with open_link("emulated", scheme=scheme, profile=profile, dimension=300, **options) as link:
        found = link.aggregate(np.tile(signs, (link.options.devices, 1)))
    assert np.count_nonzero(found) == (150 if "carry" in options else 300)
    # Equal votes with random phases cancel now and then, and then the noise decides.
    assert np.mean((found == signs)[found != 0]) >= (1 if scheme == "one-bit" else 0.85)


@pytest.mark.slow
def test_energy_is_unbiased_on_a_bench_that_repeats_no_burst_for_its_nmse():
    options = {"scheme": "energy", "profile": "four-usrps-rtl", "phase_noise": 2.5}
    gradients, found = np.tile([[1.0], [2], [-0.6], [0.8]], 2000), []
    with open_link("emulated", dimension=2000, **options) as link:
        for _ in range(4):
            found.append(link.aggregate(gradients))
            assert (link.report["retries"], link.warnings) == (0, [])
            assert link.report["nmse_db"] > -3
            assert 0 < link.report["power"] < 0.4**2 / 2
    assert_mean(np.reshape(found, (-1, 1)), 0.8, resolves=0.04)


@pytest.mark.parametrize(
    ("backend", "options", "cause"),
    [
        ("emulated", {"scheme": "digital", "profile": "one-b210"}, "model at capacity.*sim"),
        ("numpy", {"scheme": "digital", "block_symbols": 9}, "Leave block_symbols out"),
        ("numpy", {"scheme": "energy", "knowledge": "phase"}, "one of magnitude, mean"),
        ("numpy", {"scheme": "digital", "bits": 1}, "from 2 to 32"),
    ],
)
def test_what_a_scheme_cannot_do_is_refused(backend, options, cause):
    with pytest.raises(ValueError, match=cause):
        open_link(backend, **options)
