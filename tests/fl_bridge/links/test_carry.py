import numpy as np
import pytest

from fl_bridge import LinkError, open_link
from ota_blocks.bridge.wire import Kind
from ota_blocks.chain import Chain, run_stages
from ota_blocks.core.frame import Frame
from ota_blocks.link_options import LinkOptions

CLEAN = {"devices": 3, "dimension": 21, "phase_noise": 0, "thermal_noise": 0, "carry": 4}


@pytest.mark.parametrize(
    ("backend", "options"),
    [
        ("sim", {"threshold": 0}),
        ("sim", {"threshold": 1, "carry_order": "priority"}),
        ("numpy", {"threshold": 1}),
        ("numpy", {"threshold": 1, "carry": 50}),
        ("numpy", {"threshold": 1, "block_symbols": 3, "permutation": "original"}),
    ],
    ids=str,
)
def test_delivered_plus_buffered_is_the_sum_of_all_gradients(rng, backend, options):
    rounds = rng.normal(size=(40, 3, 21))
    with open_link(backend, **CLEAN | options) as link:
        delivered = sum(link.aggregate(gradients) for gradients in rounds)
        buffered = link.state_dict()["state.carry.buffers"].mean(axis=0)
    assert np.abs(delivered).min() > 0
    assert np.abs(buffered).max() > 0.1
    np.testing.assert_allclose(delivered + buffered, rounds.sum(axis=0).mean(axis=0), atol=1e-4)


def test_only_m_symbols_are_used(rng):
    with open_link("numpy", carry="auto", phase_noise="high") as link:
        assert np.count_nonzero(link.aggregate(rng.normal(size=(10, 1758)))) == 124
        assert link.report["symbols"] == 62


def test_a_repeated_round_loses_and_doubles_nothing(rng):
    rounds = rng.normal(size=(6, 3, 21)).astype(np.float32)

    def last_estimate(numbers):
        stages = Chain(LinkOptions(**CLEAN)).simulation_stages()
        return [run_stages(stages, rounds[n], Frame(n)) for n in numbers][-1]

    np.testing.assert_array_equal(last_estimate([0, 1, 1, 1, 2, 3, 3]), last_estimate(range(4)))


@pytest.mark.parametrize(
    "options",
    [CLEAN, CLEAN | {"carry_order": "priority"}, CLEAN | {"carry": 0, "permutation": "sort"}],
    ids=str,
)
def test_a_new_link_carries_on_from_a_saved_state(rng, options):
    options = options | {"phase_noise": 0.05}
    rounds = rng.normal(size=(20, 3, 21))
    with open_link("numpy", **options) as unbroken, open_link("sim", **options) as resumed:
        for gradients in rounds[:9]:
            unbroken.aggregate(gradients)
        resumed.load_state_dict(unbroken.state_dict())
        for gradients in rounds[9:]:
            np.testing.assert_array_equal(
                resumed.aggregate(gradients), unbroken.aggregate(gradients)
            )


def test_priority_learns_which_elements_are_large():
    gradients = np.tile(np.where(np.arange(21) == 13, 10, 0.1), (3, 1))
    with open_link("numpy", **CLEAN | {"carry": 1, "carry_order": "priority"}) as link:
        sent = np.array([link.aggregate(gradients) != 0 for _ in range(600)])[300:].mean(axis=0)
    assert sent[13] > 5 * np.delete(sent, 13).max()
    assert sent.min() > 0


def times_sent(gradients, rounds=600, **options):
    devices, dimension = gradients.shape
    shape = {"devices": devices, "dimension": dimension, "threshold": 0, "carry": 5}
    with open_link("numpy", **CLEAN | shape | options, carry_order="priority") as link:
        return np.array([link.aggregate(gradients) != 0 for _ in range(rounds)])


@pytest.mark.parametrize("unit", [2.0**-17, 2.0**10])
def test_priority_does_not_depend_on_the_gradients_unit(rng, unit):
    gradients = rng.normal(size=(3, 100)) * rng.choice([1, 20], 100)
    np.testing.assert_array_equal(times_sent(unit * gradients, 200), times_sent(gradients, 200))


def test_priority_sends_in_proportion_to_the_size_per_round_whatever_its_sign():
    sizes = np.repeat([4.0, -4.0, 1.0, -1.0], 50)
    sent = times_sent(np.tile(sizes, (2, 1)), 2000)[200:].sum(axis=0).reshape(4, 50).mean(axis=1)
    floor = 0.05 * 2.5
    assert sent / sent[2] == pytest.approx((np.abs(sizes[::50]) + floor) / (1 + floor), rel=0.08)


def test_priority_first_sends_every_element_once():
    assert times_sent(np.tile(np.arange(1.0, 41), (2, 1)), 4).sum(axis=0).tolist() == [1] * 40


def test_a_size_is_the_mean_of_ten_sightings_and_then_forgets():
    values = np.arange(1.0, 14)
    options = {"devices": 1, "dimension": 2, "threshold": 0, "carry_order": "priority"}
    with open_link("numpy", **CLEAN | options) as link:
        for value in values:  # the last estimate has not reached the devices yet
            link.aggregate([[value, -value]])
        sizes = link.state_dict()["state.carry.sizes"]
    assert sizes == pytest.approx(0.81 * values[:10].mean() + 0.09 * 11 + 0.1 * 12, rel=1e-5)


@pytest.mark.parametrize("backend", ["numpy", "sim"])
def test_an_own_order_of_all_elements_is_kept_to_among_those_carried(backend):
    """Only the first symbol has no phase noise, so the exact estimates show who went first."""
    gradients = np.array([[1.0, 2, 7, 3, 8, 4, 9, 5]])
    options = {"devices": 1, "dimension": 8, "carry": 3, "phase_noise": 1, "threshold": 0}

    def largest_first(gradients):
        return np.argsort(-gradients[0])

    with open_link(backend, **CLEAN | options, permutation=largest_first) as link:
        assert np.flatnonzero(np.isclose(link.aggregate(gradients), gradients[0])).tolist() == [
            2,
            4,
        ]


def test_an_own_order_may_be_of_the_carried_elements_and_otherwise_names_carry():
    with open_link("numpy", **CLEAN, permutation=lambda dimension: np.arange(dimension)) as link:
        assert np.count_nonzero(link.aggregate(np.ones((3, 21)))) == 8
    wrong = open_link("numpy", **CLEAN, permutation=lambda: np.arange(5))
    with wrong, pytest.raises(ValueError, match="all 21 elements or the 8 that carry sends"):
        wrong.aggregate(np.ones((3, 21)))


@pytest.mark.parametrize("name", ["gradients", "downlink.received"])
def test_nan_on_the_wire_never_reaches_the_buffers(name):
    ones = np.ones((3, 21), np.float32)
    options = CLEAN | {"carry_order": "priority"}
    with open_link("sim", **options) as link, open_link("numpy", **options) as spared:
        link.aggregate(ones), spared.aggregate(ones)
        fields = {"gradients": ones, "downlink.received": np.ones(8, np.float32)}
        with pytest.raises(LinkError, match=f"{name} must be finite"):
            link._request(Kind.ROUND, fields | {name: fields[name] * np.float32(np.nan)})
        for _ in range(5):
            np.testing.assert_array_equal(link.aggregate(ones), spared.aggregate(ones))


def test_the_limit_on_a_rounds_size_counts_the_real_devices():
    with open_link("numpy", devices=1, dimension=10**7 + 1, carry=4) as link:
        assert link.options.dimension == 10**7 + 1
