"""A program's calls to its node."""

import threading

import numpy as np
import pytest

from fl_bridge import open_device
from fl_bridge.node import programs
from fl_bridge.node.desk import Desk, Task
from ota_blocks.bridge.sockets import ANY_LOCAL_PORT
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.server import ControlServer

TASK = Task(7, 0, np.ones(3, np.float32), [0], {})


def start_node(endpoint=ANY_LOCAL_PORT):
    own, server = programs.Programs([4], desk := Desk()), ControlServer(Address(endpoint))
    server.services[programs.ROUND_SERVICE] = own.give_round
    server.services[programs.UPDATE_SERVICE] = own.take_update
    return own, desk, server.start()


@pytest.fixture
def node():
    own, desk, server = start_node()
    yield own.begin("first", 3, None), desk, server.endpoint
    server.close(wait=False)


def double_each_model(endpoint):
    def serve():
        with open_device(endpoint, samples=5, wait=60) as device:
            for round in device.rounds():
                device.send(2 * round.model)

    (program := threading.Thread(target=serve, daemon=True)).start()
    return program


@pytest.mark.slow
def test_a_program_goes_on_with_a_node_that_is_started_again(wait_until, request):
    own, desk, server = start_node()
    own.begin("first", 3, None)
    desk.post(TASK)
    program = double_each_model(server.endpoint)
    assert desk.results(TASK, 10)
    unanswered = threading.Event()
    server.tell = lambda *answer: unanswered.set()
    assert unanswered.wait(10)
    server.close()

    own, desk, server = start_node(server.endpoint)
    request.addfinalizer(server.close)
    answers = []
    server.services[programs.ROUND_SERVICE] = lambda m: (
        answers.append(own.give_round(m)) or answers[-1]
    )
    wait_until(lambda: answers, 20)  # before the node has found the run again
    own.begin("first", 3, None)
    desk.post(TASK)
    assert desk.results(TASK, 10)[0].tolist() == [2, 2, 2]
    own.release()
    program.join(10)


def test_a_run_that_ends_before_its_first_round_is_not_the_programs(node, wait_until):
    own, desk, endpoint = node
    program = double_each_model(endpoint)
    for run in ("second", "third"):
        wait_until(lambda: own.greeting()["samples"] == [5], 10)
        own.begin(run, 3, None)
    desk.post(TASK)
    assert desk.results(TASK, 10)[0].tolist() == [2, 2, 2]
    own.release()
    program.join(10)
    assert not program.is_alive()


def test_a_program_that_fails_misses_its_round_at_once(node):
    _, desk, endpoint = node
    desk.post(TASK)
    with open_device(endpoint, samples=5) as device:
        next(device.rounds())
        with pytest.raises(ValueError, match="not a list of arrays. Flatten"):
            device.send([np.ones(1), np.ones(2)])
    assert "gave no update" in desk.results(TASK, 0)[0]
