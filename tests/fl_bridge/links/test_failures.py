import signal
import sys
import threading

import numpy as np
import psutil
import pytest
import zmq

from fl_bridge import LinkError, open_link
from fl_bridge.links import flowgraph, radio_python
from fl_bridge.links.radio_process import RadioProcess
from ota_blocks.bridge.sockets import ANY_LOCAL_PORT, new_socket
from ota_blocks.bridge.wire import Kind, Message

SHAPE = {"devices": 2, "dimension": 3}
ONES = np.ones((2, 3))


def flowgraph_process(link):
    return psutil.Process(link._process.pid)


@pytest.mark.parametrize("backend", ["sim", "numpy"])
def test_bad_gradients_raise_and_the_link_stays_usable(backend):
    bad = [ONES.T, ONES[0], ONES * np.nan, ONES * np.inf, ONES * 1e300, ONES * 1j, None, [[1], []]]
    with open_link(backend, **SHAPE) as link, open_link("numpy", **SHAPE) as fresh:
        for gradients in bad:
            with pytest.raises(ValueError, match="gradients must be|inhomogeneous"):
                link.aggregate(gradients)
        np.testing.assert_array_equal(link.aggregate(ONES), fresh.aggregate(ONES))


def test_an_overflowing_estimate_is_never_returned():
    options = {"devices": 1, "dimension": 999, "estimator": "unbiased", "phase_noise": 5}
    with open_link("numpy", **options) as link, pytest.raises(FloatingPointError, match="unbiased"):
        link.aggregate(np.ones((1, 999)))


def test_a_dead_flowgraph_is_an_error():
    with open_link("sim", **SHAPE) as link:
        flowgraph_process(link).kill()
        with pytest.raises(LinkError, match=r"has ended \(exit status -9\)"):
            link.aggregate(ONES)


@pytest.mark.slow
def test_a_stuck_flowgraph_is_an_error_and_is_ended(has_ended):
    with open_link("sim", **SHAPE) as link:
        process = flowgraph_process(link)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(LinkError, match="did not answer within 10 s"):
            link.aggregate(ONES)
        assert has_ended(process)


def test_the_flowgraph_ends_when_the_learning_side_is_killed(spawn, wait_until, has_ended):
    code = "import fl_bridge, time; link = fl_bridge.open_link(); print(flush=True); time.sleep(99)"
    learner = spawn("-c", code, program=[sys.executable])
    learner.stdout.readline()
    (child,) = psutil.Process(learner.pid).children()
    learner.kill()
    wait_until(lambda: has_ended(child), 30)


def test_two_links_do_not_collide_and_closing_ends_each(has_ended):
    ideal = SHAPE | {"phase_noise": 0, "thermal_noise": 0, "threshold": 0}
    with open_link("sim", **ideal) as one, open_link("sim", **ideal) as other:
        processes = flowgraph_process(one), flowgraph_process(other)
        assert one.aggregate(ONES) == pytest.approx(1)
        assert other.aggregate(2 * ONES) == pytest.approx(2)
    assert all(map(has_ended, processes))
    with pytest.raises(LinkError, match="closed"):
        one.aggregate(ONES)


def test_a_stale_answer_is_never_taken_for_this_rounds():
    def answer_late_then_well(server):
        for _ in range(2):
            client, data = server.recv_multipart()
            asked = Message.decode(data)
            for serial, number, value in [
                (asked.serial + 1, 0, 7),
                (asked.serial, 4, 8),
                (asked.serial, 0, 9),
            ]:
                reply = Message(asked.kind, serial, number, {"estimate": np.full(3, value, "f")})
                server.send_multipart([client, reply.encode()])

    with new_socket(zmq.ROUTER) as server:
        server.rcvtimeo = 30_000
        server.bind(ANY_LOCAL_PORT)
        endpoint = server.last_endpoint.decode()
        (thread := threading.Thread(target=answer_late_then_well, args=[server])).start()
        with open_link(connect=endpoint, **SHAPE) as link:
            assert link.aggregate(ONES).tolist() == [9, 9, 9]
        thread.join()


def test_another_version_of_the_flowgraph_is_named():
    def answer(server):
        client, _ = server.recv_multipart()
        server.send_multipart([client, b"OTAF\x02" + Message(Kind.ERROR, 0, 0).encode()[5:]])

    with new_socket(zmq.ROUTER) as server:
        server.rcvtimeo = 30_000
        server.bind(ANY_LOCAL_PORT)
        endpoint = server.last_endpoint.decode()
        (thread := threading.Thread(target=answer, args=[server])).start()
        with pytest.raises(LinkError, match="version 2 .* same release"):
            open_link(connect=endpoint, **SHAPE)
        thread.join()


@pytest.mark.slow
def test_waiting_for_a_flowgraph_has_a_deadline(free_endpoint, monkeypatch):
    monkeypatch.setattr(flowgraph, "CONNECT_SECONDS", 0.1)
    with pytest.raises(LinkError, match="no flowgraph listens"):
        open_link(connect=free_endpoint)


def test_a_flowgraph_that_cannot_start_gives_its_cause():
    with pytest.raises(LinkError, match="(?s)could not start.*No module named"):
        RadioProcess("ota_blocks.absent", {})


def test_without_gnu_radio_sim_says_what_to_do(monkeypatch):
    monkeypatch.delenv(radio_python.VARIABLE, raising=False)
    monkeypatch.setattr(radio_python, "SYSTEM_PYTHONS", ())
    monkeypatch.setattr(sys, "executable", "/bin/false")
    with pytest.raises(LinkError, match="(?s)apt install gnuradio.*--backend numpy works now"):
        open_link("sim")


def test_a_named_python_is_not_silently_replaced(monkeypatch):
    monkeypatch.setenv(radio_python.VARIABLE, "/no/such/python")
    with pytest.raises(LinkError, match="OTA_FL_RADIO_PYTHON names /no/such/python"):
        open_link("sim")


def test_another_python_sees_none_of_our_libraries(tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise ImportError('built for another Python')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv(radio_python.VARIABLE, "/usr/bin/python3")
    with open_link("sim", **SHAPE) as link:
        assert flowgraph_process(link).cmdline()[0] == "/usr/bin/python3"
        assert link.aggregate(ONES).shape == (3,)


@pytest.mark.parametrize(
    ("backend", "keywords", "message"),
    [
        ("simm", {}, "must be one of sim, numpy"),
        ("numpy", {"connect": "tcp://127.0.0.1:1"}, "needs the backend sim, radios or emulated"),
        ("sim", {"profile": "one-b210"}, "needs the backend radios or emulated"),
        ("emulated", {"profile": "one-b210", "resync": 32}, "resync"),
    ],
)
def test_no_backend_stands_in_for_another(backend, keywords, message):
    with pytest.raises(ValueError, match=message):
        open_link(backend, **keywords)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_one_bad_element_is_found_and_named(value):
    gradients = np.ones((3, 5), np.float32)
    gradients[2, 4] = value
    with (
        open_link("numpy", devices=3, dimension=5) as link,
        pytest.raises(ValueError, match="element 4 of device 2"),
    ):
        link.aggregate(gradients)


def test_a_closed_numpy_link_takes_no_round():
    link = open_link("numpy", devices=3, dimension=5)
    link.close()
    with pytest.raises(LinkError, match="closed"):
        link.aggregate(np.ones((3, 5)))
