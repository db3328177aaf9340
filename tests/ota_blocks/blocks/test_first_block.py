"""What happens before and at a program's first block of ours, each in a fresh process."""

import subprocess
import sys

import pytest

WATCHING = """
import atexit, importlib, os, pkgutil
from gnuradio import blocks as stock, gr

def state():
    owners = gr, gr.gateway, gr.gateway.gateway_block, gr.hier_block2, gr.top_block
    return [dict(vars(owner)) for owner in owners], os.sched_getscheduler(0)

hooks, register, before = [], atexit.register, state()
atexit.register = lambda hook, *a, **k: hooks.append(hook.__module__) or register(hook, *a, **k)

def changes():
    return state() != before, any(str(module).startswith("ota_") for module in hooks)
"""
BUILDING = """
import gc, threading, weakref
from gnuradio import blocks as stock, gr
from fl_bridge import open_link
from ota_blocks import blocks

graph = gr.top_block()
inner = gr.hier_block2("inner", *[gr.io_signature(0, 0, 0)] * 2)

def fill_with_stock_blocks(owner):
    owner.connect(stock.null_source(4), stock.throttle(4, 1e5), stock.null_sink(4))

def add_ours(owner):
    global source
    shape = {"devices": 1, "dimension": 5}
    owner.connect(  # the method is looked up before the first block is built
        first := blocks.BridgeSource(**shape),
        blocks.Permute(**shape),
        blocks.Unpermute(dimension=5),
        blocks.BridgeSink(5),
    )
    source = weakref.ref(first)

def check():
    gc.collect()
    with open_link(connect=source().endpoint, devices=1, dimension=5) as link:
        for _ in range(3):
            assert link.aggregate([[1.0, 2, 3, 4, 5]]).tolist() == [1, 2, 3, 4, 5]
            graph.lock()
            assert source().rounds_done
            graph.unlock()
            assert not source().rounds_done  # it was prepared for empty buffers
    print("done")  # and the flowgraph runs until the exit
"""
HISTORIES = {
    "created": "add_ours(graph); gc.collect(); graph.start()",
    "connected": "graph.connect(inner); add_ours(inner); del inner; gc.collect(); graph.start()",
    "started": "fill_with_stock_blocks(graph); graph.start(); blocks.BridgeSink(5); "
    "graph.lock(); add_ours(graph); graph.unlock()",
    "locked": "fill_with_stock_blocks(graph); graph.start(); graph.lock(); add_ours(graph); "
    "graph.lock(); graph.unlock(); graph.unlock()",
    "locked inside": "fill_with_stock_blocks(inner); graph.connect(inner); graph.start(); "
    "inner.lock(); add_ours(inner); inner.unlock()",
    "locked and not started": "graph.lock(); add_ours(graph); graph.unlock(); graph.start()",
    "finished": "graph.connect(stock.vector_source_f([0]), stock.null_sink(4)); graph.run(); "
    "graph.lock(); add_ours(graph); graph.unlock(); graph.start()",
}


def run(program):
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=90
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_imports_change_nothing_and_the_first_block_does():
    program = """
for package in map(importlib.import_module, ["ota_blocks", "ota_radios"]):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        importlib.import_module(module.name)
print(changes())
importlib.import_module("ota_blocks.blocks").BridgeSink(5)
print(changes())
"""
    assert run(WATCHING + program).stdout == "(False, False)\n(True, True)\n"


def test_an_unknown_gnu_radio_is_named_once_and_left_alone():
    program = """
import gc
from ota_blocks import blocks
gr.api_version, gr.version = lambda: "11", lambda: "3.11.0.0"
before, graph, sink = state(), gr.top_block(), stock.vector_sink_f()
graph.connect(stock.vector_source_f([1, 2]), blocks.Permute(devices=1, dimension=2), sink)
blocks.BridgeSink(5)
gc.collect()
graph.run()
print(changes(), sorted(sink.data()))
"""
    done = run(WATCHING + program)
    assert done.stdout == "(False, False) [1.0, 2.0]\n"
    assert done.stderr.count("knows GNU Radio 3.10.x, and this is 3.11.0.0") == 1


@pytest.mark.slow
@pytest.mark.parametrize("history", HISTORIES)
def test_a_flowgraph_may_be_older_than_the_first_block(history):
    done = run(f"{BUILDING}\n{HISTORIES[history]}\ncheck()")
    assert (done.stdout, done.stderr) == ("done\n", "")


@pytest.mark.slow
def test_an_older_wait_goes_on_through_a_lock_and_ends_with_the_flowgraph():
    program = """
fill_with_stock_blocks(graph)
graph.start()
waiter = threading.Thread(target=graph.wait, daemon=True)
waiter.start()
while threading.active_count() < 3:  # GNU Radio waits in a thread of its own
    waiter.join(0.01)
graph.lock()
add_ours(graph)
graph.unlock()
check()
waiter.join(0.5)
print(waiter.is_alive())
graph.stop()
waiter.join(60)
print(waiter.is_alive())
"""
    assert run(BUILDING + program).stdout == "done\nTrue\nFalse\n"
