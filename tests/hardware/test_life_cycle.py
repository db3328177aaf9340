"""The radios' blocks through restarts and rebuilds, on emulated radios."""

import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import gr

from fl_bridge import LinkError
from fl_bridge.links.flowgraph import FlowgraphLink
from ota_blocks import blocks
from ota_blocks.phy.blocks import Listen, Sound, Uplink
from ota_blocks.station.base_station import BaseStation
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.server import ControlServer
from ota_radios.chains import EmulatedRadios
from ota_radios.emulator import hardware
from ota_radios.emulator.air import Air
from ota_radios.node import NodeFlowgraph
from ota_radios.profile import load_profile

DIMENSION = 200
ANY_PORT = "tcp://127.0.0.1:*"


def stop_and_start(graph):
    graph.stop()
    graph.wait()
    graph.start()


def lock_and_unlock(graph):
    graph.lock()
    graph.unlock()


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["four-usrps", "four-usrps-rtl"])
def test_a_run_goes_on_through_restarts(emulate, profile):
    radios = emulate(profile, dimension=DIMENSION)
    shape = radios.bench.radios[0].shape
    room_for_a_burst = shape.max_output_buffer(0)
    for restart in (stop_and_start, lock_and_unlock):
        assert radios.nmse() < -15
        restart(radios.bench)
        assert shape.max_output_buffer(0) == room_for_a_burst
    assert radios.worst_nmse() < -15


@pytest.mark.slow
@pytest.mark.parametrize("restart", [stop_and_start, lock_and_unlock])
def test_a_restart_ends_the_wait_for_a_burst_and_the_round_is_sent_again(emulate, restart):
    radios = emulate(dimension=DIMENSION, air={"timeout": 60})
    radios.nmse()
    swallowed, transmit = threading.Event(), radios.air.transmit
    radios.air.transmit = lambda burst: swallowed.set()
    with ThreadPoolExecutor(2) as pool:
        error = pool.submit(radios.nmse)
        assert swallowed.wait(60)
        radios.air.transmit = transmit
        pool.submit(restart, radios.bench).result(50)  # before the radios' own timeout
        assert error.result(120) < -15


def loopback(hub=ANY_PORT):
    """As GRC's emulated_loopback, with every block a local."""
    profile = load_profile("four-usrps-rtl")
    profile = replace(profile, air=replace(profile.air, timeout=30))
    station, graph = BaseStation(profile.air, profile.channels, hub), gr.top_block()
    shape = {"devices": profile.devices, "dimension": DIMENSION}
    source = blocks.BridgeSource(**shape)
    graph.connect(
        source,
        Sound(station, dimension=DIMENSION),
        blocks.MapSymbols(**shape),
        Uplink(station, dimension=DIMENSION, phase_noise=0),
        blocks.Estimate(**shape),
        blocks.BridgeSink(DIMENSION),
    )
    graph.connect(EmulatedRadios(profile, station, DIMENSION, 0), Listen(station))

    def run():
        gc.collect()
        graph.start()
        try:
            with FlowgraphLink("emulated", shape, endpoint, None, 120) as link:
                return link.aggregate(np.ones((profile.devices, DIMENSION))).mean()
        finally:
            graph.stop()
            graph.wait()

    endpoint = source.endpoint
    return run, station.endpoint, weakref.ref(station)


@pytest.mark.slow
def test_a_base_station_is_rebuilt_on_its_port_and_leaves_nothing_behind(wait_until):
    threads = set(threading.enumerate())
    run_old, hub, old = loopback()
    assert run_old() == pytest.approx(1, abs=0.1)
    run_new, _, new = loopback(hub)
    assert run_new() == pytest.approx(1, abs=0.1)
    with pytest.raises(LinkError, match="a newer base station has taken"):
        run_old()
    del run_old, run_new
    wait_until(lambda: gc.collect() >= 0 and old() is new() is None, 60)
    wait_until(lambda: gc.collect() >= 0 and set(threading.enumerate()) <= threads, 60)
    ControlServer(Address(hub)).close()


@pytest.mark.slow
def test_a_base_station_in_use_keeps_its_port():
    profile = load_profile("four-usrps")
    station = BaseStation(profile.air, profile.channels, ANY_PORT)
    with pytest.raises(ValueError, match="cannot listen on"):
        BaseStation(profile.air, profile.channels, station.endpoint)


def test_a_node_with_the_receiver_starts_again(wait_until):
    profile = load_profile("four-usrps")
    radios = tuple(r if r.transmits else replace(r, node="far") for r in profile.radios)
    profile = replace(profile, radios=radios)
    with closing(ControlServer(max_bytes=2**20)) as board:
        board.services[hardware.SERVICE] = hardware.air_service(
            {profile.receiver.name: hardware.Hardware(Air(profile, 0), profile.receiver)}
        )
        node = NodeFlowgraph(profile, "far", board.start().inside, DIMENSION, is_real=False)
        for _ in range(2):
            board.routes.clear()
            node.start()
            wait_until(lambda: profile.receiver.name in board.routes, 60)
            node.stop()
            node.wait()
