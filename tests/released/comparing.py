"""Comparing what is made today with what a release made."""

import csv
from pathlib import Path

import numpy as np
import pytest
import zmq

from fl_bridge import open_link
from ota_blocks.bridge.wire import Message


def assert_equal_to_rounding(found, frozen):
    np.testing.assert_allclose(found, frozen, rtol=0, atol=1e-5 * np.abs(frozen).max())


def rows(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def assert_same_metrics(found, frozen):
    for new, old in zip(rows(found), rows(frozen), strict=True):
        assert [float(new[name]) for name in old] == pytest.approx(
            [float(cell) for cell in old.values()], rel=1e-3
        )


def assert_answers_as_before(conversation, options, corrected=()):
    """Send a released client's requests to a flowgraph, and compare the replies."""
    messages = [bytes.fromhex(line) for line in conversation.read_text().split()]
    with open_link("sim", **options) as link, zmq.Context().socket(zmq.DEALER) as client:
        client.linger, client.rcvtimeo = 0, 30_000
        client.connect(link._endpoint)
        for request, reply in zip(messages[0::2], messages[1::2], strict=True):
            client.send(request)
            answer = client.recv()
            assert answer[:24] == reply[:24]
            new, old = Message.decode(answer).fields, Message.decode(reply).fields
            for name in old.keys() - {"versions", *corrected}:
                if name in ("settings", "more_settings"):  # that client refuses any other
                    assert new[name] == old[name]
                elif name in ("report", "about"):
                    assert {key: new[name][key] for key in old[name]} == pytest.approx(old[name])
                else:
                    np.testing.assert_allclose(new[name], old[name], 1e-5, 1e-5, err_msg=name)
