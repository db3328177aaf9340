"""A strategy's own start, several calls of start, and nodes that restart."""

from functools import partial

import numpy as np
import psutil
import pytest
from flwr.app import ConfigRecord
from flwr.serverapp import strategy as stock

from ota_blocks.core.errors import LinkError

fedavg = partial(stock.FedAvg, fraction_evaluate=0)
NOISY = {"thermal_noise": 0.01, "phase_noise": "high", "carry": 1}


class OwnLoop(stock.FedAvg):
    def start(self, grid, initial_arrays, num_rounds):
        self.summary()
        arrays, self.saved = initial_arrays, []
        for number in range(1, num_rounds + 1):
            messages = self.configure_train(number, arrays, ConfigRecord(), grid)
            arrays, _ = self.combine(number, grid.send_and_receive(messages))
            self.saved.append(arrays)
        return stock.Result(arrays=arrays)

    def combine(self, number, replies):
        return self.aggregate_train(number, replies)


class AroundFlowers(stock.FedAvg):
    def start(self, grid, initial_arrays, num_rounds):
        self.saved = []
        return super().start(grid, initial_arrays, num_rounds, evaluate_fn=self.save)

    def save(self, number, arrays):
        if number:
            self.saved.append(arrays)


@pytest.mark.parametrize("kind", [OwnLoop, AroundFlowers])
def test_a_strategys_own_start_runs_over_the_air(federation, kind):
    strategy = kind(fraction_evaluate=0)
    found = federation.train(federation.ideal(strategy, **NOISY), 3)
    federation.assert_same(found, federation.train(federation.ideal(fedavg(), **NOISY), 3))
    assert len(strategy.saved) == 3
    federation.assert_same(federation.train(strategy), federation.train(fedavg()))


def plainly_after_round_one(self, number, replies):
    if number == 1:
        return self.aggregate_train(number, replies)
    return stock.FedAvg.aggregate_train(self, number, replies)


def first_reply(self, number, replies):
    return replies[0].content["arrays"], None


@pytest.mark.parametrize("combine", [plainly_after_round_one, first_reply])
def test_a_start_that_averages_without_the_air_is_refused(federation, combine):
    kind = type("Bypass", (OwnLoop,), {"combine": combine})
    with pytest.raises(ValueError, match="the start of Bypass averages without the air"):
        federation.train(federation.ideal(kind(fraction_evaluate=0)))


def test_a_start_that_an_outer_wrapper_skips_is_named(federation, warned):
    ours = federation.ideal(OwnLoop(fraction_evaluate=0))
    federation.train(stock.DifferentialPrivacyClientSideFixedClipping(ours, 0, 1, 4))
    assert warned().count("The start of OwnLoop does not run") == 1


@pytest.mark.parametrize("backend", ["numpy", "sim"])
def test_several_calls_of_start_are_one_training(federation, warned, backend):
    due = federation.train(federation.ideal(fedavg(), **NOISY), 4)
    before = psutil.Process().children()
    ours = federation.ideal(fedavg(), backend, **NOISY)
    halfway = federation.train(ours, 2)
    ours.close()
    federation.assert_same(federation.train(ours, 2, halfway), due)
    assert ours.link.round == 4
    assert psutil.Process().children() == before
    assert not warned()


def test_a_link_that_was_lost_says_that_it_begins_anew(federation, warned):
    ours = federation.ideal(fedavg())
    federation.change_reply = lambda reply: ours.link.close()
    with pytest.raises(LinkError, match="closed"):
        federation.train(ours)
    federation.change_reply = lambda reply: None
    federation.assert_same(federation.train(ours), federation.train(fedavg()))
    assert "its state is lost" in warned()


def test_a_link_that_cannot_carry_on_says_so(federation, warned):
    ours = federation.ideal(fedavg())
    last = federation.grid.contexts.pop(14)
    federation.train(ours)
    federation.grid.contexts[14] = last
    federation.assert_same(federation.train(ours), federation.train(fedavg()))
    assert "begins anew" in warned() and "more nodes than before" in warned()
    other = {"v": np.ones(4, "f4")}
    federation.assert_same(federation.train(ours, 2, other), federation.train(fedavg(), 2, other))
    assert "the model has other arrays" in warned()


@pytest.mark.parametrize("is_still_listed", [False, True])
@pytest.mark.parametrize("says_partition", [False, True])
def test_a_restarted_node_gets_its_device_back(federation, warned, is_still_listed, says_partition):
    if says_partition:
        federation.change_reply = lambda r: r.metrics.update({"partition-id": r.number})
    due = federation.train(federation.ideal(fedavg(), **NOISY), 4)
    ours = federation.ideal(fedavg(), **NOISY)
    halfway = federation.train(ours, 2)
    contexts = federation.grid.contexts
    contexts[99] = contexts.pop(12)
    if is_still_listed:
        contexts[12] = None  # it fails in each round
    federation.assert_same(federation.train(ours, 2, halfway), due)
    assert ("Node 99 is taken for a restart of node 12" in warned()) != says_partition


def test_a_node_that_left_gives_way_before_one_that_is_only_silent(federation, warned):
    ours = federation.ideal(fedavg())
    federation.train(ours, 1)
    contexts = federation.grid.contexts
    contexts[11] = None
    contexts[99] = contexts.pop(13)
    federation.train(ours, 1)
    assert "restart of node 13" in warned()


def test_one_more_client_takes_no_device_that_is_in_use(federation):
    last = federation.grid.contexts.pop(14)
    ours = federation.ideal(fedavg(), devices=3)
    federation.train(ours)
    federation.grid.contexts[14] = last
    with pytest.raises(ValueError, match="node 14 is client number 3.*devices=N"):
        federation.train(ours)
