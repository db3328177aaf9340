"""The real Flower in process. Client k moves each array a part of the way to its own target."""

import runpy
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import torch
from flwr.app import Array, ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp import strategy as stock

from fl_bridge import open_link
from fl_bridge.flower import OverTheAir
from fl_bridge.flower.buffers import find_buffers

IDEAL = {"phase_noise": 0, "thermal_noise": 0, "threshold": 0}
NODES = [2**63 + 5, 17, 900, 3]
SAMPLES = [10, 40, 20, 30]
START = {"w": np.ones((3, 2), np.float32), "a": np.array([0.5, -2], np.float32)}


def plain(kind=stock.FedAvg, **keywords):
    return kind(fraction_evaluate=0, **keywords)


def record(arrays):
    return ArrayRecord({name: Array(np.asarray(value)) for name, value in arrays.items()})


def moved(number, arrays):
    return {
        name: value
        + 0.3 * (np.sin(number + 1 + np.arange(value.size)).reshape(value.shape) - value)
        if value.dtype.kind == "f"
        else value + number + 1
        for name, value in arrays.items()
    }


@pytest.fixture
def fit(checkout):
    grid_of = runpy.run_path(checkout / "examples/flower_grid.py")["LocalGrid"]

    def fit(strategy, rounds=3, start=START, nodes=NODES, spoil=lambda reply: None):
        app = ClientApp()

        @app.train()
        def train(message, context):
            number = context.node_config["partition-id"]
            given = {name: array.numpy() for name, array in message.content["arrays"].items()}
            arrays = {k: v.astype(given[k].dtype) for k, v in moved(number, given).items()}
            reply = SimpleNamespace(
                number=number,
                round=message.content["config"]["server-round"],
                config=message.content["config"],
                arrays=dict(reversed(arrays.items())) if strategy_is_ours else arrays,
                metrics={"num-examples": SAMPLES[number]},
            )
            spoil(reply)
            content = {"arrays": record(reply.arrays), "metrics": MetricRecord(reply.metrics)}
            return Message(RecordDict(content), reply_to=message)

        @app.evaluate()
        def evaluate(message, context):
            metrics = MetricRecord(
                {"num-examples": 1, "score": context.node_config["partition-id"]}
            )
            return Message(RecordDict({"metrics": metrics}), reply_to=message)

        strategy_is_ours = isinstance(strategy, OverTheAir)
        fit.result = strategy.start(grid_of(app, nodes), record(start), rounds)
        return {name: array.numpy() for name, array in fit.result.arrays.items()}

    return fit


def assert_same(found, due, tolerance=2e-5):
    assert list(found) == list(due)
    for name in due:
        np.testing.assert_allclose(found[name], due[name], atol=tolerance, err_msg=name)


@pytest.mark.parametrize(
    ("kind", "keywords", "backend"),
    [
        (stock.FedAvg, {}, "sim"),
        (stock.FedAvgM, {"server_momentum": 0.9, "server_learning_rate": 0.7}, "numpy"),
        (stock.FedProx, {"proximal_mu": 0.1}, "numpy"),
        (stock.FedAdam, {}, "numpy"),
        (stock.FedYogi, {}, "numpy"),
    ],
)
def test_on_an_ideal_link_a_strategy_is_its_plain_self(fit, kind, keywords, backend):
    configs = []
    ours = OverTheAir(plain(kind, **keywords), backend, **IDEAL)
    found = fit(ours, spoil=lambda reply: configs.append(dict(reply.config)))
    assert_same(found, fit(plain(kind, **keywords)))
    assert {array.dtype for array in found.values()} == {np.dtype(np.float32)}
    assert ("proximal-mu" in configs[0]) == (kind is stock.FedProx)
    assert (ours.link.backend, ours.link.round) == (backend, 3)
    assert not [c for c in psutil.Process().children() if "simulation" in " ".join(c.cmdline())]


def test_the_air_is_in_the_result_and_in_its_metrics(fit):
    due = fit(plain(), 1)
    found = fit(OverTheAir(stock.FedAvg(), "numpy", **IDEAL | {"thermal_noise": 0.01}), 1)
    error = sum(np.square(found[name] - due[name]).sum() for name in due)
    power = sum(np.square(START[name] - due[name]).sum() for name in due)
    figures = fit.result.train_metrics_clientapp[1]
    assert figures["ota-nmse"] == pytest.approx(error / power, rel=1e-3) != pytest.approx(0)
    assert (figures["ota-symbols"], figures["ota-devices-active"]) == (4, 4)
    assert fit.result.evaluate_metrics_clientapp[1]["score"] == pytest.approx(1.5)


def test_updates_are_sent_and_not_models(fit):
    due = fit(plain(), 1)
    found = fit(OverTheAir(plain(), "numpy", step=0.5, **IDEAL), 1)
    assert_same(found, {name: (START[name] + due[name]) / 2 for name in due})


def fails(reply):
    if reply.number == reply.round:
        raise RuntimeError("out of memory")


def diverges(reply):
    if reply.number == reply.round:
        reply.arrays["a"][0] = [np.nan, np.inf, 1e35][reply.round - 1]


@pytest.mark.parametrize("spoil", [fails, diverges])
def test_a_failed_client_is_absent(fit, spoil):
    found = fit(OverTheAir(plain(), "numpy", **IDEAL), spoil=spoil)
    assert_same(found, fit(plain(), spoil=fails))


@pytest.mark.parametrize(
    "change", [lambda r: 1 / 0, lambda r: r.metrics.update({"num-examples": 0})]
)
def test_a_round_with_no_good_reply_is_skipped(fit, change):
    ours = OverTheAir(plain(), "numpy", **IDEAL)
    found = fit(ours, spoil=lambda reply: reply.round == 2 and change(reply))
    assert_same(found, fit(plain(), 2))
    assert ours.link.round == 2


def test_buffers_are_averaged_without_error_and_not_stepped(fit):
    buffers = {"bn.count": np.array(5), "bn.running_var": np.ones(2, "f4"), "ema": np.ones(2, "f2")}
    ours = OverTheAir(plain(stock.FedAdam), "numpy", buffers="em*", thermal_noise=1)
    found = fit(ours, 2, buffers | START)
    assert ours.link.options.dimension == 8
    due = fit(plain(), 2, {name: buffers[name] for name in ("bn.running_var", "ema")})
    assert_same({name: found[name] for name in due}, due, 2e-3)
    assert found["bn.count"] == 5 + 3 + 3  # each round adds 2.7 on average
    assert [found[name].dtype for name in buffers] == [array.dtype for array in buffers.values()]


@pytest.mark.parametrize(("says_partition", "device"), [(False, 3), (True, 0)])
def test_a_client_stays_one_device_and_keeps_its_carry(fit, says_partition, device):
    def spoil(reply):
        reply.metrics |= {"partition-id": reply.number} if says_partition else {}
        if reply.number == 0 and reply.round > 1:
            raise RuntimeError("gone")

    with open_link("numpy", devices=4, dimension=8, carry=1, **IDEAL) as link:
        fit(OverTheAir(plain(), link), 3, spoil=spoil)
        kept = link.state_dict()["state.carry.buffers"]
    update = np.concatenate([(moved(0, START)[name] - START[name]).ravel() for name in START])
    np.testing.assert_allclose(kept[device], np.r_[0, 0, update[2:]] * 4 * 0.1, atol=1e-6)


def test_sampled_clients_are_the_devices_present(fit):
    seen = []
    ours = OverTheAir(plain(fraction_train=0.5), "numpy", **IDEAL)
    found = fit(ours, 1, spoil=lambda reply: seen.append(reply.number))
    weights = [SAMPLES[number] for number in seen]
    due = {name: np.average([moved(k, START)[name] for k in seen], 0, weights) for name in START}
    assert_same(found, due)
    assert (len(seen), ours.link.options.devices) == (2, 4)


def test_votes_need_equal_weights_and_take_their_usual_step(fit):
    with pytest.raises(ValueError, match="vote cannot weight clients.*weighted=False"):
        fit(OverTheAir(plain(), "numpy", scheme="vote"))
    found = fit(OverTheAir(plain(), "numpy", scheme="vote", weighted=False), 1)
    np.testing.assert_allclose(np.abs(found["w"] - START["w"]), 0.001, rtol=1e-3)


class OwnMedian(stock.FedAvg):
    def aggregate_train(self, server_round, replies):
        return next(iter(replies)).content["arrays"], None


class Saving(stock.FedAvg):
    def aggregate_train(self, server_round, replies):
        self.saved = super().aggregate_train(server_round, replies)
        return self.saved


@pytest.mark.parametrize(
    "make",
    [
        stock.FedMedian,
        stock.Krum,
        stock.Bulyan,
        stock.FedTrimmedAvg,
        OwnMedian,
        lambda: stock.QFedAvg(0.1),
        lambda: stock.DifferentialPrivacyServerSideFixedClipping(plain(), 1, 1, 4),
        lambda: stock.DifferentialPrivacyClientSideFixedClipping(stock.FedMedian(), 1, 1, 4),
    ],
)
def test_a_strategy_that_needs_single_updates_is_refused(make):
    with pytest.raises(ValueError, match="the air delivers only their"):
        OverTheAir(make())


def test_ones_own_strategy_is_taken_if_the_mean_is_enough(fit):
    for strategy, keywords in [(Saving, {}), (OwnMedian, {"mean_is_enough": True})]:
        assert_same(fit(OverTheAir(plain(strategy), "numpy", **keywords, **IDEAL)), fit(plain()))


@pytest.mark.parametrize(
    ("keywords", "spoil", "message"),
    [
        ({"devices": 3}, None, "devices 0 to 2.*client number 3.*devices=N"),
        ({}, lambda r: r.metrics.update({"partition-id": 1}), "two clients are the same device"),
        ({}, lambda r: r.metrics.clear(), "needs the metric 'num-examples'"),
        ({}, lambda r: r.arrays.pop("a"), "'a' is missing in the reply of node"),
        ({"buffers": ["b"]}, None, "no array is named 'b'. The model has w, a"),
        ({"dimension": 9}, None, "dimension = 9, and the model sends 8"),
    ],
)
def test_mistakes_are_named(fit, keywords, spoil, message):
    with pytest.raises(ValueError, match=message):
        fit(OverTheAir(plain(), "numpy", **keywords), spoil=spoil or (lambda reply: None))


def test_a_class_is_no_strategy():
    with pytest.raises(ValueError, match="such as FedAvg\\(\\)"):
        OverTheAir(stock.FedAvg)


def test_batch_norms_statistics_are_found_in_a_list_without_names():
    state = torch.nn.Sequential(torch.nn.BatchNorm1d(3), torch.nn.Linear(3, 3)).state_dict()
    unnamed = {str(n): tensor.numpy() for n, tensor in enumerate(state.values())}
    assert find_buffers(unnamed, ()) == {"2", "3", "4"}
