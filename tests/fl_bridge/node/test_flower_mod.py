"""Flower's clients hand their updates to their nodes, and reply without them."""

import runpy

import numpy as np
import pytest
from flwr.serverapp.strategy import FedAdam, FedAvg, FedAvgM

from fl_bridge.flower import OverTheAir, over_the_air_mod
from fl_bridge.node import programs
from ota_blocks.bridge.sockets import ANY_LOCAL_PORT
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.server import ControlServer
from tests.fl_bridge.flower.conftest import Federation as FlowerApp
from tests.fl_bridge.node.conftest import DIMENSION

SEATS = [("c", 0), ("b", 1), ("a", 1), ("b", 0)]


@pytest.fixture
def app(checkout):
    app = FlowerApp(runpy.run_path(checkout / "examples/flower_grid.py")["LocalGrid"])
    app.model = {"w": np.ones((3, 6), np.float32), "b": np.array([0.5, -2, 1], np.float32)}
    return app


@pytest.fixture
def with_nodes(app, federate, request):
    """Give the clients the mod, and return the link to their nodes."""

    def connect(**options):
        federation, endpoints = federate(threshold=0, **options), {}
        for name, node in federation.nodes.items():
            own = programs.Programs(node.devices.numbers, node.desk).begin("run", DIMENSION, None)
            server = ControlServer(Address(ANY_LOCAL_PORT))
            server.services[programs.UPDATE_SERVICE] = own.take_update
            endpoints[name] = server.start().endpoint
            request.addfinalizer(lambda server=server: server.close(wait=False))
        for context, (name, channel) in zip(app.grid.contexts.values(), SEATS, strict=True):
            context.node_config |= {"ota-fl-node": endpoints[name], "ota-fl-channel": channel}
        plain = app.grid.app

        def with_mod(message, context):
            app.replies.append(reply := over_the_air_mod(message, context, plain))
            return reply

        app.grid.app, app.replies = with_mod, []
        return federation.link

    return connect


@pytest.mark.parametrize("make", [FedAvg, lambda **k: FedAvgM(server_momentum=0.5, **k), FedAdam])
def test_on_an_ideal_air_it_is_plain_flower_with_no_arrays_in_the_replies(app, with_nodes, make):
    due = app.train(make(fraction_evaluate=0), 3)
    app.assert_same(app.train(OverTheAir(make(fraction_evaluate=0), with_nodes()), 3), due)
    assert [len(reply.content["arrays"]) for reply in app.replies] == [0] * 12


def test_a_client_with_nan_is_absent_and_no_error_is_made_up(app, with_nodes):
    def spoil(reply):
        reply.arrays["b"] *= np.nan if reply.number == 2 else 1

    app.change_reply = spoil
    due = app.train(app.ideal(FedAvg(fraction_evaluate=0)))
    strategy = OverTheAir(FedAvg(fraction_evaluate=0), with_nodes())
    result = strategy.start(app.grid, app.record(app.model), 2)
    app.assert_same({name: array.numpy() for name, array in result.arrays.items()}, due)
    figures = result.train_metrics_clientapp[2]
    assert (figures["ota-devices-active"], "ota-nmse" in figures) == (3, False)


def test_the_mod_never_lets_an_update_through(app, with_nodes):
    with_nodes()
    assert not app.train(FedAvg(fraction_evaluate=0), 1)
    assert all('learn_on="nodes"' in reply.error.reason for reply in app.replies)


def test_a_client_without_the_mod_is_refused(app, federate):
    with pytest.raises(ValueError, match="has sent its update through Flower"):
        app.train(OverTheAir(FedAvg(fraction_evaluate=0), federate().link))


def test_two_clients_on_one_device_are_refused(app, with_nodes):
    link = with_nodes()
    app.grid.contexts[12].node_config["ota-fl-channel"] = 0
    with pytest.raises(ValueError, match="two clients have handed their updates to device 1"):
        app.train(OverTheAir(FedAvg(fraction_evaluate=0), link))


def test_buffers_that_change_are_refused(app, with_nodes):
    model = app.model | {"norm.running_var": np.ones(2, np.float32)}
    with pytest.raises(ValueError, match="changed the buffers 'norm.running_var'"):
        app.train(OverTheAir(FedAvg(fraction_evaluate=0), with_nodes()), model=model)


def test_a_strategy_that_reads_single_updates_is_refused(app, with_nodes):
    class ByNorm(FedAvg):
        def aggregate_train(self, server_round, replies):
            small = [r for r in replies if r.content["arrays"]["w"].numpy().max() < 9]
            return super().aggregate_train(server_round, small)

    with pytest.raises(ValueError, match="never leave their nodes"):
        app.train(OverTheAir(ByNorm(fraction_evaluate=0), with_nodes()))
