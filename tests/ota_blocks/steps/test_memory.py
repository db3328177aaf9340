"""What a scheme remembers, at the devices and at the base station."""

import numpy as np
import pytest

from fl_bridge import LinkError, open_link
from ota_blocks.schemes import Scheme, device_memory, from_symbols, station_memory, to_symbols

QUIET = {"phase_noise": 0, "thermal_noise": 0}
SHAPE = {"devices": 3, "dimension": 21}
SELECTIONS = [
    {"permutation": "original"},
    {"permutation": "flip"},
    {"permutation": "roll"},
    {"permutation": "random"},
    {"permutation": "sort"},
    {"permutation": lambda gradients: np.argsort(gradients[0])},
    {"carry": 4, "permutation": "random"},
    {"carry": 4, "carry_order": "priority"},
    {"carry": 4, "threshold": 1},
]


class Plain(Scheme):
    def transmit(self, values, round):
        return to_symbols(values)

    def receive(self, total, round):
        return from_symbols(total, round.elements) / (round.devices * round.share)


@pytest.mark.parametrize("selection", SELECTIONS, ids=range(len(SELECTIONS)))
def test_what_was_delivered_and_what_is_kept_add_up_to_all_gradients(top_k, rng, selection):
    rounds = rng.normal(size=(30, 3, 21))
    options = SHAPE | QUIET | {"threshold": 0} | selection
    with open_link("numpy", scheme=top_k, fraction=0.3, **options) as link:
        delivered = sum(link.aggregate(gradients) for gradients in rounds)
        state = link.state_dict()
    kept = state["state.memory.residual"] + state.get("state.carry.buffers", 0)
    assert np.abs(state["state.memory.residual"]).max() > 0.5
    np.testing.assert_allclose(delivered + kept.mean(axis=0), rounds.sum(0).mean(0), atol=1e-4)


@pytest.mark.parametrize("selection", SELECTIONS[:8], ids=range(8))
def test_the_base_stations_memory_follows_its_elements(estimates, rng, selection):
    class Summing(Plain):
        so_far = station_memory()

        def receive(self, total, round):
            round.memory.so_far += super().receive(total, round)
            return round.memory.so_far

    rounds, options = rng.normal(size=(9, 2, 21)), QUIET | {"threshold": 0} | selection
    found = estimates(rounds, scheme=Summing, **options)
    np.testing.assert_allclose(found, rounds.mean(axis=1).cumsum(axis=0) * (found != 0), atol=1e-4)
    assert np.count_nonzero(found) >= 9 * 8


@pytest.mark.parametrize("block_symbols", [0, 4])
def test_a_silent_device_may_keep_its_values_itself(rng, block_symbols):
    class Keeping(Plain):
        unsent = device_memory()

        def transmit(self, values, round):
            due = values + round.memory.unsent
            round.memory.unsent = due * ~round.sending_by_symbol.repeat(2, axis=1)[:, :21]
            return to_symbols(due)

        def receive(self, total, round):
            return from_symbols(total, round.elements) / (round.devices * round.turnout)

    rounds, present = rng.normal(size=(20, 3, 21)), [True, False, True]
    options = SHAPE | QUIET | {"threshold": 1, "block_symbols": block_symbols}
    with open_link("numpy", scheme=Keeping, **options) as link:
        delivered = sum(link.aggregate(gradients, present=present) for gradients in rounds)
        unsent = link.state_dict()["state.memory.unsent"]
    assert unsent.any()
    due = rounds.sum(axis=0)[present].mean(axis=0)
    np.testing.assert_allclose(delivered + unsent[present].mean(axis=0), due, atol=1e-4)


def test_who_sends_is_not_told_by_device_where_that_differs_between_blocks(estimates):
    asking = type("Asking", (Plain,), {"transmit": lambda self, values, round: round.sending})
    with pytest.raises(LinkError, match="Use round.sending_by_symbol"):
        estimates(np.ones((1, 3, 21)), scheme=asking, block_symbols=4)


def test_an_absent_devices_memory_waits(top_k, rng):
    with open_link("numpy", scheme=top_k, **SHAPE) as link:
        link.aggregate(rng.normal(size=(3, 21)))
        before = link.state_dict()["state.memory.residual"]
        link.aggregate(rng.normal(size=(3, 21)), present=[True, False, True])
        after = link.state_dict()["state.memory.residual"]
    assert (before == after).all(axis=1).tolist() == [False, True, False]


@pytest.mark.parametrize("backend", ["numpy", "sim"])
def test_a_repeated_round_counts_once_and_a_saved_state_carries_on(
    scaling, estimates, rng, backend
):
    rounds = rng.normal(size=(8, 3, 21)) * np.arange(1, 9)[:, None, None]
    options = {"scheme": scaling, "carry": 6, "thermal_noise": 1e-3}
    expected = estimates(rounds, **options)
    with open_link("numpy", **SHAPE, **options) as link:
        for gradients in rounds[:5]:
            link.aggregate(100 * gradients)
            link.round -= 1
            link.aggregate(gradients)
        state = link.state_dict()
    with open_link(backend, **SHAPE, **options) as link:
        link.load_state_dict(state)
        np.testing.assert_array_equal([link.aggregate(g) for g in rounds[5:]], expected[5:])


def test_a_round_that_fails_leaves_no_trace():
    class Failing(Plain):
        calls = device_memory(())

        def transmit(self, values, round):
            round.memory.calls += 1
            return to_symbols(values)

        def receive(self, total, round):
            assert total.real.min() > 0
            return super().receive(total, round)

    with open_link("numpy", scheme=Failing, devices=1, dimension=2, threshold=0) as link:
        link.aggregate([[1, 1]])
        with pytest.raises(LinkError):
            link.aggregate([[-1, 1]])
        assert link.state_dict()["state.memory.calls"] == [1]
        link.aggregate([[1, 1]])
        assert link.state_dict()["state.memory.calls"] == [2]


@pytest.mark.parametrize(
    ("method", "line", "cause"),
    [
        ("receive", "round.memory.own", "only each device has the memory own"),
        ("transmit", "round.memory.central", "only the base station has the memory central"),
        ("transmit", "round.memory.onw = 1", "declares no memory onw, but own, central"),
        ("transmit", "self.own", "use round.memory"),
        ("transmit", "round.memory.own = values.mean(axis=0)", r"shape \(3, 21\), not \(21,\)"),
        ("transmit", "round.memory.own = 1j", "declare initial=0j"),
        ("transmit", "round.memory.own = np.nan", "NaN or infinity in the memory own"),
        ("receive", "round.memory.central[0] = np.inf", "NaN or infinity in the memory central"),
    ],
)
def test_a_misuse_is_named(estimates, method, line, cause):
    def misuse(self, values, round):
        exec(line)
        return getattr(Plain, method)(self, values, round)

    members = {"own": device_memory(), "central": station_memory("devices"), method: misuse}
    with pytest.raises(LinkError, match=cause):
        estimates(np.ones((1, 3, 21)), scheme=type("Misusing", (Plain,), members))


def test_a_state_of_another_shape_is_refused_and_a_missing_one_is_warned_of(top_k):
    with open_link("numpy", devices=2, dimension=21, scheme=top_k) as other:
        state = other.state_dict()
    with open_link("numpy", **SHAPE, scheme=top_k) as link:
        with pytest.raises(ValueError, match=r"residual is not float32 of shape \(3, 21\)"):
            link.load_state_dict(state)
        link.load_state_dict({"round": np.array(3)})
        assert "lacks the scheme's memory residual" in link.warnings[0]


@pytest.mark.slow
def test_the_largest_memory_crosses_the_bridge_beside_carry_and_more_is_refused(tmp_path):
    code = "from ota_blocks.schemes import *\nfrom ota_blocks.schemes.coherent import Coherent\n"
    code += (
        "class Large(Coherent):\n    a, b = device_memory(initial=0j), device_memory(initial=0j)\n"
    )
    (tmp_path / "large.py").write_text(code + "class Larger(Large):\n    c = device_memory()\n")
    shape = {"devices": 20, "dimension": 20_000, "carry": 10_000}
    with open_link("sim", scheme=f"{tmp_path}/large.py:Large", **shape) as link:
        link.aggregate(np.ones((20, 20_000)))
        link.load_state_dict(link.state_dict())
    with pytest.raises(ValueError, match="memory takes 8,000,000 bytes, above the limit"):
        open_link("numpy", scheme=f"{tmp_path}/large.py:Larger", **shape)
