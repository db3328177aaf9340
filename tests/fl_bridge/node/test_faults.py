"""Slow, broken and restarted nodes, and rounds that fail: no update is lost or counted twice."""

import logging
import shutil
import threading
import time

import numpy as np
import pytest

from fl_bridge import LinkError
from fl_bridge.node.journal import Journal
from ota_blocks.core.errors import RepeatRoundError
from ota_blocks.station.side_channel.client import IDLE_SECONDS
from tests.fl_bridge.node.conftest import DIMENSION, gradient

ZERO = np.zeros(DIMENSION, np.float32)
CARRY = {"carry": 4, "carry_order": "priority", "threshold": 0.3}
WITHOUT_C = [0, 1, 2, 3]


def mean_of(devices, number):
    return np.mean([gradient(ZERO, number, device) for device in devices], axis=0)


def rounds(link, count):
    return [link.collect(ZERO) for _ in range(count)]


def flushed(federation):
    """Return the sum of all that the buffers still hold."""
    federation.update, federation.station.missed = lambda *given: ZERO, np.zeros(5)
    return np.sum(rounds(federation.link, 40), axis=0)


def test_a_resumed_run_goes_back_to_its_checkpoint_on_every_node(federate):
    first = federate(**CARRY)
    rounds(first.link, 3)
    saved = first.link.state_dict()
    unbroken = rounds(first.link, 2)
    first.link.state_dict()  # a checkpoint that never reached the disk
    unbroken += rounds(first.link, 3)
    first.close()

    again = federate(**CARRY)
    again.link.load_state_dict(saved)
    np.testing.assert_array_equal(rounds(again.link, 5), unbroken)
    assert not [name for name in saved if saved[name].size >= 2 * DIMENSION]
    assert len(list(again.folder.glob("a/*/*"))) == 3  # the checkpoint's, and the last two


def test_a_failed_or_repeated_round_leaves_no_trace(federate):
    unbroken, federation = rounds(federate(**CARRY).link, 4), federate(**CARRY)
    found = rounds(federation.link, 1)
    federation.station.faults = [RepeatRoundError("a radio was lost"), LinkError("spoiled")]
    with pytest.raises(LinkError, match="spoiled"):
        federation.link.collect(ZERO)
    np.testing.assert_array_equal(found + rounds(federation.link, 3), unbroken)


@pytest.mark.parametrize("threshold", [0, 0.3])
def test_a_node_that_was_killed_brings_back_what_it_had_not_sent(federate, wait_until, threshold):
    federation = federate(allow_dropouts=True, silence=1, carry=4, threshold=threshold)
    link, due = federation.link, sum(mean_of(range(5), n) for n in range(3))
    federation.station.missed = np.array([0, 0.5, 0, 0, 0.25])
    total = np.sum(rounds(link, 3), axis=0)
    federation.nodes["c"].kill()
    federation.station.missed = np.array([0.5, 0, 0, 0, 1])
    total += link.collect(ZERO)
    assert "Node c is left out of the mean from round 4" in link.warnings[0]
    total += np.sum(rounds(link, 2), axis=0)
    due += sum(mean_of(WITHOUT_C, n) for n in range(3, 6))
    federation.restart("c")
    federation.update, federation.station.missed = lambda *given: ZERO, np.zeros(5)

    def is_back():
        total[:] += link.collect(ZERO)
        return any("Node c takes part again" in warning for warning in link.warnings)

    wait_until(is_back, 10)
    np.testing.assert_allclose(total + flushed(federation), due, atol=1e-3)


def test_a_node_without_its_state_is_named_and_never_starts_anew(federate):
    federation = federate(**CARRY)
    rounds(federation.link, 2)
    saved = federation.link.state_dict()
    federation.close()
    shutil.rmtree(federation.folder / "b")
    link = federate(**CARRY).link
    link.load_state_dict(saved)
    with pytest.raises(LinkError, match="node b: it lacks what it had kept.*--state-dir"):
        link.collect(ZERO)


@pytest.fixture
def slow_c():
    """Node c's update of round 1 takes until the event is set."""
    done = threading.Event()

    def update(model, number, device):
        if (number, device) == (1, 4):
            done.wait(60)
        return gradient(model, number, device)

    yield update, done
    done.set()


def test_a_slow_node_ends_the_run_at_its_deadline(federate, slow_c):
    federation = federate(deadline=0.5)
    federation.update, _ = slow_c
    federation.link.collect(ZERO)
    with pytest.raises(LinkError, match="node c: its update took more than 0.5 s.*allow-dropouts"):
        federation.link.collect(ZERO)


def test_a_slow_node_misses_rounds_and_its_stale_update_never_counts(federate, slow_c, wait_until):
    federation = federate(deadline=1, allow_dropouts=True, threshold=0)
    link, (federation.update, done) = federation.link, slow_c
    due = [mean_of(range(5), 0), *(mean_of(WITHOUT_C, n) for n in range(1, 200))]
    # With a deadline in each of them, these would outlast the stalled update.
    np.testing.assert_allclose(rounds(link, 100), due[:100], atol=1e-4)
    done.set()

    def is_back():
        estimate, devices = link.collect(ZERO), range(round(link.report["devices_active"]))
        np.testing.assert_allclose(estimate, mean_of(devices, link.round - 1), atol=1e-4)
        return len(devices) == 5

    wait_until(is_back, 10)


def with_nan_on(devices):
    def update(model, number, device):
        return gradient(model, number, device) * (np.nan if device in devices else 1)

    return update


def test_nan_is_named_on_its_node_and_reaches_neither_the_sum_nor_a_buffer(federate, caplog):
    federation = federate(allow_dropouts=True, carry=4, threshold=0.3)
    federation.update = with_nan_on([4])
    with caplog.at_level(logging.ERROR):
        total = np.sum(rounds(federation.link, 2), axis=0)
    assert caplog.text.count("The node sends nothing in round 1: its update holds NaN") == 1
    due = mean_of(WITHOUT_C, 0) + mean_of(WITHOUT_C, 1)
    np.testing.assert_allclose(total + flushed(federation), due, atol=1e-3)


@pytest.mark.parametrize(
    ("devices", "allow_dropouts", "message"),
    [
        ([4], False, "node c: its update holds NaN"),
        ([0, 4], True, "node b refuses to send alone.*Node a: its update holds NaN"),
        (range(5), True, "no node is left"),
    ],
)
def test_a_run_that_cannot_go_on_stops_before_the_air(federate, devices, allow_dropouts, message):
    federation = federate(allow_dropouts=allow_dropouts)
    federation.update = with_nan_on(devices)
    with pytest.raises(LinkError, match=message):
        federation.link.collect(ZERO)
    assert (federation.link.round, federation.station.bursts) == (0, [])


def test_a_round_for_which_only_a_failed_node_is_drawn_is_empty(federate):
    federation = federate(allow_dropouts=True, **CARRY)
    federation.update = with_nan_on([4])
    assert not federation.link.collect(ZERO, present=[0, 0, 0, 0, 1]).any()


def test_what_a_scheme_raises_stays_on_its_node(federate, tmp_path, caplog):
    (tmp_path / "telling.py").write_text(
        "from ota_blocks.schemes.coherent import Coherent\n"
        "class Telling(Coherent):\n"
        "    def transmit(self, values, round):\n"
        "        assert not values[4].any(), f'secret {values}'\n"
        "        return super().transmit(values, round)\n"
    )
    link = federate(scheme=f"{tmp_path}/telling.py:Telling", allow_dropouts=True, threshold=0).link
    np.testing.assert_allclose(link.collect(ZERO), mean_of(WITHOUT_C, 0), atol=1e-4)
    assert "Node c is left out" in link.warnings[0]
    assert "secret" in caplog.text
    assert "secret" not in "".join(link.warnings)


def test_other_data_on_a_node_is_noted(federate, wait_until):
    federation = federate()
    link = federation.link
    link.collect(ZERO)
    federation.nodes["b"].greeting["samples"] = [3, 4]
    wait_until(lambda: link.collect(ZERO).any() and link.warnings, 10)
    assert "Node b's data has changed" in link.warnings[0]
    assert "has 7 samples, and it had 2" in link.warnings[0]
    assert (link.samples().tolist(), link.census.samples.tolist()) == ([1, 3, 4, 1, 1], [1] * 5)


def test_a_node_whose_program_has_not_told_its_samples_has_no_other_data(federate):
    federation = federate()
    link = federation.link
    link.collect(ZERO)
    federation.nodes["c"].greeting["samples"] = [0]
    until = time.monotonic() + 3 * IDLE_SECONDS  # in which it says hello again
    while time.monotonic() < until:
        link.collect(ZERO)
        assert not link.warnings


def test_a_journal_is_private_and_has_a_version(tmp_path):
    Journal(tmp_path, 7).write(5, {"x": np.arange(3)}, 0, [])
    assert not (tmp_path / "run-7").stat().st_mode & 0o077
    assert Journal(tmp_path, 7).read(5)["x"].tolist() == [0, 1, 2]
    np.savez(tmp_path / "run-7/5.npz", format_version=2)
    with pytest.raises(ValueError, match="version"):
        Journal(tmp_path, 7).read(5)
