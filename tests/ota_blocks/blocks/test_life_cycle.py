"""Our blocks, treated as users treat stock ones."""

import gc
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq
from gnuradio import blocks as stock
from gnuradio import gr

from fl_bridge import LinkError, open_link
from ota_blocks import blocks
from ota_blocks.blocks.managed import ManagedBlock
from ota_blocks.blocks.stages import StageBlock
from ota_blocks.bridge.sockets import ANY_LOCAL_PORT, new_socket
from ota_blocks.bridge.wire import Kind, Message
from ota_blocks.selection.permutation import UnpermuteStage

SHAPE = {"devices": 1, "dimension": 5}  # no multiple of GNU Radio's alignment
VALUES = np.arange(1, 6, dtype=np.float32)[None]


@pytest.fixture
def graph():
    graph = gr.top_block()
    yield graph
    graph.stop()
    graph.wait()


def bridge(graph, *chain, endpoint=ANY_LOCAL_PORT):
    source = blocks.BridgeSource(**SHAPE, endpoint=endpoint)
    graph.connect(source, *chain, blocks.BridgeSink(5))
    graph.start()
    return source.endpoint


def stop_and_start(graph, meanwhile=lambda: None):
    graph.stop()
    meanwhile()
    graph.wait()
    graph.start()


def lock_and_unlock(graph, meanwhile=lambda: None):
    threading.Timer(0.3, meanwhile).start()
    graph.lock()
    graph.unlock()


restarts = pytest.mark.parametrize("restart", [stop_and_start, lock_and_unlock])


def check_rounds(link, gain=1):
    for factor in (2, 3, 4):
        assert link.aggregate(factor * VALUES).tolist() == (gain * factor * VALUES[0]).tolist()


class Slow(UnpermuteStage):
    """Holds a round until it is told to go on."""

    def __init__(self):
        super().__init__(dimension=5, permutation="original")
        self.entered, self.go_on = threading.Event(), threading.Event()

    def process(self, values, frame):
        self.entered.set()
        assert self.go_on.wait(60)
        return values


CARELESS_USER = """
import gc
from gnuradio import gr
from fl_bridge import open_link
from ota_blocks import blocks

def build():
    graph, source = gr.top_block(), blocks.BridgeSource(1, 2)
    pair = gr.hier_block2("pair", *[gr.io_signature(1, 1, 4)] * 2)
    pair.connect(pair, blocks.Permute(devices=1, dimension=2), blocks.Unpermute(dimension=2), pair)
    graph.connect(source, (pair, 0), blocks.BridgeSink(2))
    return graph, source.endpoint

for _ in range(2):  # the first is dropped while it runs, and the second runs until the exit
    graph, endpoint = build()
    gc.collect()
    graph.start()
    with open_link(connect=endpoint, devices=1, dimension=2) as link:
        print(link.aggregate([[1.0, 2.0]]))
"""


def test_blocks_and_flowgraphs_may_be_dropped():
    command = [sys.executable, "-c", CARELESS_USER]
    done = subprocess.run(command, capture_output=True, text=True, timeout=90)
    assert (done.returncode, done.stdout, done.stderr) == (0, "[1. 2.]\n" * 2, "")


def test_blocks_go_with_their_flowgraph_or_their_last_connection():
    graph, source, sink = gr.top_block(), blocks.BridgeSource(**SHAPE), blocks.BridgeSink(5)
    middle = blocks.Permute(**SHAPE)
    graph.connect(source, middle, sink)
    graph.start()
    graph.lock()
    graph.disconnect(source, middle)
    graph.disconnect(middle, sink)
    graph.connect(source, sink)
    graph.unlock()
    source, middle, sink = map(weakref.ref, (source, middle, sink))
    gc.collect()
    assert [block() is None for block in (source, middle, sink)] == [False, True, False]
    del graph
    gc.collect()
    assert source() is sink() is None


@pytest.mark.parametrize("is_our_process", [True, False])
def test_restarts_leave_no_thread_states_behind(graph, monkeypatch, is_our_process):
    if is_our_process:
        monkeypatch.setattr(ManagedBlock, "keeps_thread_state", True)

    class Marking(blocks.Permute):
        def start(self):
            local.mark = mark = threading.Event()
            marks.add(mark)
            return super().start()

    local, marks = threading.local(), weakref.WeakSet()
    bridge(graph, Marking(**SHAPE))
    stop_and_start(graph)
    assert len(marks) == (1 if is_our_process else 0)


@restarts
def test_a_run_goes_on_through_a_restart(graph, restart):
    chain = blocks.Permute(**SHAPE), stock.multiply_const_ff(1), blocks.Unpermute(dimension=5)
    with open_link(connect=bridge(graph, *chain), **SHAPE) as link:
        for _ in range(2):
            check_rounds(link)
            restart(graph)
        check_rounds(link)


@restarts
def test_a_round_that_a_restart_cuts_off_is_answered(graph, restart):
    slow = Slow()
    endpoint = bridge(graph, StageBlock(slow), stock.multiply_const_ff(1))
    with open_link(connect=endpoint, **SHAPE) as link, ThreadPoolExecutor(1) as pool:
        estimate = pool.submit(link.aggregate, VALUES)
        assert slow.entered.wait(60)
        restart(graph, slow.go_on.set)
        assert estimate.result(60).tolist() == VALUES[0].tolist()
        check_rounds(link)


def test_a_block_is_put_in_under_lock_while_another_thread_waits(graph):
    source, sink = blocks.BridgeSource(**SHAPE), blocks.BridgeSink(5)
    inner = gr.hier_block2("inner", *[gr.io_signature(0, 0, 0)] * 2)
    inner.connect(source, sink)
    graph.connect(inner)
    graph.start()
    waiter = threading.Thread(target=graph.wait, daemon=True)
    waiter.start()
    with open_link(connect=source.endpoint, **SHAPE) as link:
        check_rounds(link)
        graph.lock()
        inner.lock()
        inner.disconnect(source, sink)
        inner.connect(source, stock.multiply_const_ff(7), sink)
        graph.unlock()
        inner.unlock()
        check_rounds(link, 7)
    assert waiter.is_alive()
    graph.lock()
    graph.stop()
    graph.unlock()
    waiter.join(60)
    assert not waiter.is_alive()


@restarts
def test_free_running_branches_and_displays_stay_in_step(graph, restart, wait_until, capfd):
    air = blocks.ChannelModel(devices=2, dimension=5, inputs=2)
    estimate = blocks.Estimate(devices=2, dimension=5)
    error = blocks.ErrorByPosition(2, 5, inputs=2)
    for k, pace in enumerate([300, 1e6]):
        source = blocks.SyntheticGradients(**SHAPE, first_device=k, rounds_per_second=pace)
        invert = blocks.InvertChannel(**SHAPE, first_device=k)
        graph.connect(source, blocks.MapSymbols(**SHAPE), invert, (air, k))
        graph.connect(source, (error, 1 + k))
    paths, curve = blocks.PhasePaths(5, paths=1), blocks.LearningCurve(5)
    graph.connect(air, estimate, error)
    graph.connect(air, paths)
    graph.connect(estimate, curve)
    sinks = [stock.vector_sink_f(1024) for _ in range(4)]
    for output, sink in zip([error, (error, 1), paths, curve], sinks, strict=True):
        graph.connect(output, sink)
    graph.start()
    for _ in range(2):
        wait_until(lambda: all(sink.nitems_read(0) > 3 for sink in sinks), 60)
        restart(graph)
    wait_until(lambda: all(sink.nitems_read(0) > 3 for sink in sinks), 60)
    graph.stop()
    graph.wait()
    assert all(np.isfinite(sink.data()).all() for sink in sinks)
    assert capfd.readouterr().err == ""


def test_a_restart_warns_of_an_input_without_tags(graph, wait_until, capfd):
    permute = blocks.Permute(**SHAPE)
    graph.connect(stock.null_source(4), permute, stock.null_sink(4))
    graph.start()
    wait_until(lambda: permute.rounds_done, 60)
    stop_and_start(graph)
    assert "Permute: the restart has emptied" in capfd.readouterr().err


@pytest.mark.slow
def test_a_stopped_flowgraph_yields_its_port_and_can_take_it_back(graph):
    old = gr.top_block()
    endpoint = bridge(old, stock.multiply_const_ff(2))
    old.stop()
    bridge(graph, endpoint=endpoint)
    with open_link(connect=endpoint, **SHAPE) as link:
        check_rounds(link)
    with pytest.raises(ValueError, match="cannot listen on"):
        old.start()
    graph.stop()
    old.start()
    with open_link(connect=endpoint, **SHAPE) as link:
        check_rounds(link, 2)


def test_a_client_may_leave_before_its_reply(graph):
    slow = Slow()
    endpoint = bridge(graph, StageBlock(slow))
    with new_socket(zmq.DEALER) as client:
        client.connect(endpoint)
        client.send(Message(Kind.HELLO, 1, 0, SHAPE).encode())
        client.send(Message(Kind.ROUND, 2, 0, {"gradients": -VALUES}).encode())
        assert slow.entered.wait(60)
    slow.go_on.set()
    with open_link(connect=endpoint, **SHAPE) as link:
        check_rounds(link)


@pytest.mark.parametrize("after", [[], [blocks.Permute]], ids=["at the sink", "earlier"])
def test_a_block_that_drops_tags_is_named_to_the_client(graph, after):
    endpoint = bridge(graph, stock.tag_gate(4), *(block(**SHAPE) for block in after))
    with pytest.raises(LinkError, match="reports: BridgeSink: a round came without its tag"):
        open_link(connect=endpoint, **SHAPE)


@pytest.mark.parametrize("dimension", [6, 50_000])
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_stream_demux_is_named_to_the_client(graph, dimension, order):
    source, demux = blocks.BridgeSource(2, dimension), stock.stream_demux(4, [dimension] * 2)
    air = blocks.ChannelModel(devices=2, dimension=dimension, inputs=2)
    graph.connect(source, demux)
    for output, port in enumerate(order):
        graph.connect(
            (demux, output), blocks.MapSymbols(devices=1, dimension=dimension), (air, port)
        )
    graph.connect(
        air, blocks.Estimate(devices=2, dimension=dimension), blocks.BridgeSink(dimension)
    )
    graph.start()
    with pytest.raises(LinkError, match=r"reports: .* Stream Demux"):
        open_link(connect=source.endpoint, devices=2, dimension=dimension)


def test_a_round_may_be_split_and_joined_again(graph):
    source, demux = blocks.BridgeSource(**SHAPE), stock.stream_demux(4, [2, 3])
    mux = stock.stream_mux(4, [2, 3])
    graph.connect(source, demux, mux, blocks.BridgeSink(5))
    graph.connect((demux, 1), (mux, 1))
    graph.start()
    with open_link(connect=source.endpoint, **SHAPE) as link:
        check_rounds(link)


def test_a_display_says_that_tags_are_missing(graph, wait_until, capfd):
    paths = blocks.PhasePaths(4, paths=1)
    graph.connect(stock.vector_source_c([0, 0]), paths, stock.null_sink(4096))
    graph.start()
    wait_until(lambda: paths.rounds_done, 60)
    assert "must pass tags on" in capfd.readouterr().err
