"""The air sums the replies that the strategy passes on, with the weights that it gives them."""

import pickle
from copy import deepcopy
from functools import partial

import numpy as np
import pytest
from flwr.app import ArrayRecord
from flwr.serverapp import strategy as stock
from flwr.serverapp.strategy.strategy_utils import aggregate_arrayrecords

from fl_bridge.flower import OverTheAir


def values_of(reply):
    return reply.content["arrays"].to_numpy_ndarrays()


def by_metric(replies):
    return [reply for reply in replies if reply.content["metrics"]["loss"] < 2]


def by_node(replies):
    return [reply for reply in replies if reply.metadata.src_node_id != 13]


def by_arrays(replies):
    return sorted(deepcopy(replies), key=lambda reply: np.linalg.norm(values_of(reply)[0]))[:2]


def reweighted(replies):
    for reply in replies:
        reply.content["metrics"]["num-examples"] = 1 / (1 + reply.content["metrics"]["loss"])
    return replies


def clipped(replies):
    for reply in replies:
        record = reply.content["arrays"]
        record["w"] = type(record["w"])(record["w"].numpy().clip(0.6, 1.1))
    return replies


class Subclass(stock.FedAvgM):
    def __init__(self, choose):
        super().__init__(fraction_evaluate=0, server_momentum=0.5)
        self.choose = choose

    def aggregate_train(self, server_round, replies):
        return super().aggregate_train(server_round, iter(self.choose(replies)))


class CallsFedAvgByName(Subclass):
    def aggregate_train(self, server_round, replies):
        return stock.FedAvg.aggregate_train(self, server_round, replies=self.choose(replies))


class ChoosesInTheCheck(stock.FedAvg):
    def __init__(self, choose):
        super().__init__(fraction_evaluate=0)
        self.choose = choose

    def _check_and_log_replies(self, replies, is_train):
        valid, failed = super()._check_and_log_replies(replies, is_train)
        return self.choose(valid), failed


class Wrapper(stock.DifferentialPrivacyClientSideFixedClipping):
    def __init__(self, choose):
        super().__init__(stock.FedAvg(fraction_evaluate=0), 0, 1, 4)
        self.choose = choose

    def aggregate_train(self, server_round, replies):
        return self.strategy.aggregate_train(server_round, self.choose(replies))


class Own(stock.FedAvg):
    """Asks FedAvg only for the metrics."""

    def __init__(self, combine):
        super().__init__(fraction_evaluate=0)
        self.combine = combine

    def aggregate_train(self, server_round, replies):
        _, metrics = super().aggregate_train(server_round, replies)
        return self.combine(replies), metrics


def mean(replies, key="num-examples"):
    return aggregate_arrayrecords([reply.content for reply in replies], key)


@pytest.mark.parametrize("choose", [by_metric, by_node, by_arrays, reweighted, clipped])
@pytest.mark.parametrize("kind", [Subclass, CallsFedAvgByName, ChoosesInTheCheck, Wrapper])
def test_what_the_strategy_passes_on_is_summed(federation, warned, kind, choose):
    federation.assert_as_plain(partial(kind, choose))
    assert warned().count("reads single clients' arrays") == (choose in (by_arrays, clipped))


def test_a_reply_that_is_left_out_may_be_malformed(federation):
    federation.change_reply = lambda reply: reply.number == 2 and reply.arrays.clear()
    federation.assert_as_plain(partial(Subclass, by_node))


def test_if_no_reply_is_passed_on_nothing_is_sent(federation):
    ours = federation.ideal(Subclass(lambda replies: []))
    assert federation.train(ours) == {}
    assert ours.link.round == 0


@pytest.mark.parametrize(
    "combine",
    [
        lambda replies: replies[0].content["arrays"],
        lambda replies: mean(replies, "loss"),
        lambda replies: mean(by_node(replies)),
    ],
)
def test_a_result_that_is_not_from_the_air_is_refused(federation, combine):
    with pytest.raises(ValueError, match="Own combines the clients' updates itself"):
        federation.train(federation.ideal(Own(combine)))


def test_the_same_mean_worked_out_again_goes_over_the_air(federation):
    noisy = partial(federation.ideal, thermal_noise=0.1)
    due = federation.train(noisy(stock.FedAvg(fraction_evaluate=0)))
    federation.assert_same(federation.train(noisy(Own(mean))), due)


def test_a_strategy_may_average_updates_and_not_models(federation):
    class AveragesUpdates(stock.FedAvg):
        def aggregate_train(self, server_round, replies):
            model = federation.model
            for reply in replies:
                arrays = reply.content["arrays"]
                updates = {name: arrays[name].numpy() - model[name] for name in model}
                reply.content["arrays"] = federation.record(updates)
            update, metrics = super().aggregate_train(server_round, replies)
            return federation.record({k: model[k] + update[k].numpy() for k in model}), metrics

    halved = partial(federation.ideal, step=0.5)
    due = federation.train(halved(stock.FedAvg(fraction_evaluate=0)), 1)
    federation.assert_same(federation.train(halved(AveragesUpdates(fraction_evaluate=0)), 1), due)


def test_a_round_has_one_sum_and_one_reply_of_each_node(federation):
    class Twice(Subclass):
        def aggregate_train(self, server_round, replies):
            stock.FedAvg.aggregate_train(self, server_round, replies)
            return super().aggregate_train(server_round, replies)

    federation.assert_as_plain(partial(Twice, list))
    for choose in (by_node, clipped):
        with pytest.raises(ValueError, match="Twice asks FedAvg for several different means"):
            federation.train(federation.ideal(Twice(choose)))
    with pytest.raises(ValueError, match="two replies of one node"):
        federation.train(federation.ideal(Subclass(lambda replies: replies * 2)))


@pytest.mark.parametrize("choose", [by_node, reweighted])
def test_vouching_does_not_cover_a_choice(federation, choose):
    with pytest.raises(ValueError, match="Subclass leaves replies out or changes their weights"):
        federation.train(federation.ideal(Subclass(choose), mean_is_enough=True))


def test_a_vouched_strategy_that_reads_only_some_replies_is_warned(federation, warned):
    class Averages(Own):
        def aggregate_train(self, server_round, replies):
            return self.combine(replies), None

    federation.assert_as_plain(partial(Averages, mean), mean_is_enough=True)
    federation.assert_as_plain(partial(Subclass, list), mean_is_enough=True)
    assert not warned()
    choosy = Averages(lambda replies: mean(by_node(replies)))
    federation.train(federation.ideal(choosy, mean_is_enough=True))
    assert "Averages seems to choose among the replies" in warned()


class Pickling(stock.FedAvg):
    def aggregate_train(self, server_round, replies):
        arrays, metrics = super().aggregate_train(server_round, replies)
        self.saved = None
        self.saved = pickle.dumps((self, arrays, replies))
        return arrays, metrics


def test_a_strategy_can_save_itself_and_its_arrays(federation):
    strategy = Pickling(fraction_evaluate=0)
    found = federation.train(federation.ideal(strategy))
    _, arrays, _ = pickle.loads(strategy.saved)
    assert isinstance(arrays, ArrayRecord)
    federation.assert_same({name: array.numpy() for name, array in arrays.items()}, found)


def test_the_strategy_is_plain_again_outside_the_wrapper(federation):
    strategy = stock.FedAvg(fraction_evaluate=0)
    due = federation.train(strategy)
    federation.train(federation.ideal(strategy, thermal_noise=1))
    federation.assert_same(federation.train(strategy), due)


def test_wrapping_twice_is_refused():
    with pytest.raises(ValueError, match="over the air already"):
        OverTheAir(OverTheAir(stock.FedAvg()), mean_is_enough=True)
