"""Rounds on nodes equal those on the host, and a node is never heard alone against its will."""

import numpy as np
import pytest

from fl_bridge import LinkError
from fl_bridge.links.orders import OwnOrder
from fl_bridge.node.devices import RefusalError
from tests.fl_bridge.node.conftest import DIMENSION, gradient

ZERO = np.zeros(DIMENSION, np.float32)
REPORTING = """
import numpy as np
from ota_blocks.schemes import *

class Loudest(PlanningScheme):
    total = station_memory(())
    rounds = device_memory(())

    def report(self, values, round):
        return np.abs(values).mean(axis=1)

    def plan(self, channels, reports, round):
        chosen = reports[:, 0] >= np.sort(reports[:, 0])[-3]
        return Plan(chosen / channels.gains, {"size": reports.max() + round.memory.total})

    def transmit(self, values, round):
        round.memory.rounds = round.memory.rounds + 1
        return to_symbols(values * round.memory.rounds[:, None] / round.notes["size"])

    def receive(self, total, round):
        round.memory.total = round.memory.total + 1
        return from_symbols(total, round.elements) * round.notes["size"] / round.devices
"""


def gradients(model, number):
    return np.array([gradient(model, number, device) for device in range(5)])


@pytest.fixture
def schemes(checkout, tmp_path):
    (tmp_path / "loudest.py").write_text(REPORTING)
    return {
        "TopK": f"{checkout}/examples/own_memory.py:TopK",
        "BestDevices": f"{checkout}/examples/own_plan.py:BestDevices",
        "Loudest": f"{tmp_path}/loudest.py:Loudest",
    }


@pytest.mark.parametrize("is_uneven", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scheme": "energy", "repeats": 2, "permutation": "random"},
        {"scheme": "vote"},
        {"scheme": "one-bit", "permutation": "flip"},
        {"carry": 4, "threshold": 0.3},
        {"carry": 8, "carry_order": "priority", "scheme": "energy", "threshold": 0.3},
        {"scheme": "TopK", "carry": 6, "threshold": 0.3},
        {"scheme": "BestDevices", "carry": 4},
        {"scheme": "Loudest"},
        {"scheme": "power-control", "carry": 4},
        {"scheme": "beamforming"},
        {"scheme": "gbma"},
        {"scheme": "ncairfl", "carry": 8},
    ],
    ids=str,
)
def test_the_symbols_are_those_that_the_host_would_make(federate, schemes, options, is_uneven):
    scheme = options.get("scheme", "coherent")
    federation = federate(alone="abc", **options | {"scheme": schemes.get(scheme, scheme)})
    link, host, model = federation.link, federation.on_the_host(), ZERO
    for number in range(8):
        who = {}
        if is_uneven:
            who["present"] = np.roll([1, 1, 1, 0, 0], number)
            who["weights"] = [1, 2, 3, 4, 5] if link.takes_weights else None
        due = host.aggregate(gradients(model, number), **who)
        estimate = link.collect(model, **who)
        # An absent node takes back what it had missed a round later, which rounds differently.
        tolerance = 1e-5 if is_uneven and "carry" in options else 0
        symbols = link.station.bursts[-1], host.station.bursts[-1]
        np.testing.assert_allclose(*symbols, atol=tolerance, rtol=0)
        np.testing.assert_allclose(estimate, due, atol=100 * tolerance, rtol=0)
        model = model - due / 100
    assert np.any(link.station.bursts)


def test_a_users_order_is_broadcast(federate):
    federation = federate(permutation="own:order", carry=4)
    link, host = federation.link, federation.on_the_host()
    link._orders.own = host._orders.own = OwnOrder.of(
        lambda dimension, round_number: np.roll(range(dimension), round_number + 1)
    )
    for number in range(3):
        np.testing.assert_array_equal(link.collect(ZERO), host.aggregate(gradients(ZERO, number)))
    np.testing.assert_array_equal(link.station.bursts, host.station.bursts)


def test_a_node_with_two_devices_is_alone_too_and_its_values_wait(federate):
    link = federate(carry=11, threshold=0).link
    assert not link.collect(ZERO, present=[0, 1, 1, 0, 0]).any()
    assert (link.report["withheld"], link.station.bursts[-1].any()) == (1, False)
    assert "Node b refuses a round in which it would send alone" in link.warnings[0]
    due = gradients(ZERO, 0)[1:3].mean(axis=0) + gradients(ZERO, 1).mean(axis=0)
    np.testing.assert_allclose(link.collect(ZERO), due, atol=1e-4)
    assert link.report["withheld"] == 0


def test_a_node_with_nearly_all_the_weight_is_alone(federate):
    federation = federate(threshold=0)
    assert federation.link.collect(ZERO, weights=[1, 1, 1, 1, 100]).any()
    assert not federation.link.collect(ZERO, weights=[1, 1, 1, 1, 1000]).any()
    request = {"active": np.ones((5, 1), bool), "weights": np.array([1, 1, 1, 1, 1000])}
    with pytest.raises(RefusalError, match="refuses to send alone"):
        federation.nodes["c"].devices.send(request, {})


def test_a_plan_that_chooses_one_node_is_withheld(federate, schemes):
    link = federate(scheme=schemes["BestDevices"], fraction=0.1).link
    assert not link.collect(ZERO).any()
    assert not np.any(link.station.bursts)


def test_its_owner_may_let_a_node_send_alone(federate):
    link = federate(alone="c", threshold=0).link
    estimate = link.collect(ZERO, present=[0, 0, 0, 0, 1])
    np.testing.assert_allclose(estimate, gradient(ZERO, 0, 4), atol=1e-4)


def test_the_node_itself_refuses_whatever_the_host_believes(federate, wait_until):
    federation = federate(threshold=0)
    with pytest.raises(RefusalError, match="refuses to send alone"):
        federation.nodes["a"].devices.send({"active": np.c_[[True, False, False, True, False]]}, {})
    federation.nodes["c"].greeting["allows_alone"] = True

    def is_refused():
        try:
            assert not federation.link.collect(ZERO, present=[0, 0, 0, 0, 1]).any()
        except LinkError as error:
            return "node c: it refuses to send alone" in str(error)
        return False

    wait_until(is_refused, 10)
    assert not np.any(federation.station.bursts)


def test_the_host_can_give_no_gradients_and_no_other_model(federate):
    link = federate().link
    with pytest.raises(ValueError, match="call collect"):
        link.aggregate(gradients(ZERO, 0))
    with pytest.raises(ValueError, match="one flat vector of 21 real numbers"):
        link.collect(np.zeros(20))
    with pytest.raises(ValueError, match="must be finite"):
        link.collect(ZERO + np.nan)
