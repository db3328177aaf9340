"""The bridge's blocks in a real flowgraph, spoken to over real sockets."""

import numpy as np
import pytest
import zmq
from gnuradio import blocks as stock

from fl_bridge import LinkError, open_link
from ota_blocks import blocks
from ota_blocks.blocks.stages import StageBlock
from ota_blocks.bridge.sockets import new_socket
from ota_blocks.bridge.wire import Kind, Message
from ota_blocks.selection.permutation import UnpermuteStage

SHAPE = {"devices": 1, "dimension": 4}
VALUES = np.array([[1, 2, 3, 4]], np.float32)


@pytest.fixture
def through(serving):
    return lambda *chain: serving(blocks.BridgeSource(**SHAPE), *chain, blocks.BridgeSink(4))


def test_a_stock_block_fits_between_ours(through):
    with open_link(connect=through(stock.multiply_const_ff(3)), **SHAPE) as link:
        assert link.aggregate(VALUES).tolist() == [3, 6, 9, 12]


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([b""], "not an ota-fl message"),
        ([b"\x80\x04K\x01."], "not an ota-fl message"),
        ([b"a", b"b"], "one part"),
        ([Message(Kind.ROUND, 1, 0, {"gradients": VALUES}).encode()[:-3]], "malformed"),
        ([b"OTAF\x07" + Message(Kind.HELLO, 1, 0, SHAPE).encode()[5:]], "version 7"),
        ([Message(Kind.ROUND, 1, 0, {"gradients": "text"}).encode()], "float32"),
        ([Message(Kind.ROUND, 1, 0, {"gradients": VALUES.T}).encode()], "(4, 1)"),
        ([Message(Kind.ROUND, 1, 0, {"gradients": VALUES}).encode()], "another run"),
    ],
    ids=range(8),
)
def test_a_bad_message_gets_an_error_and_the_flowgraph_lives_on(through, parts, cause):
    endpoint = through()
    with open_link(connect=endpoint, **SHAPE) as link, new_socket(zmq.DEALER) as stranger:
        stranger.connect(endpoint)
        stranger.send_multipart(parts)
        assert stranger.poll(20_000)
        reply = Message.decode(stranger.recv())
        assert reply.kind == Kind.ERROR
        assert cause in reply.fields["error"]
        assert link.aggregate(VALUES).tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "parts",
    [[b"hello"], [b"", b"as a REQ socket sends it"], [b"OTAF\x01\x00" + bytes(40)]],
    ids=range(3),
)
def test_a_foreign_message_is_told_our_format(through, parts):
    with new_socket(zmq.DEALER) as stranger:
        stranger.connect(through())
        stranger.send_multipart(parts)
        assert stranger.poll(20_000)
        assert "format of docs/reference/" in Message.decode(stranger.recv()).fields["error"]


def test_an_exception_in_a_block_reaches_the_caller_with_its_cause(through):
    class Fragile(UnpermuteStage):
        def process(self, values, frame):
            return values * (1 // int(values[0]))

    with open_link(connect=through(StageBlock(Fragile(dimension=4))), **SHAPE) as link:
        with pytest.raises(LinkError, match="Fragile: ZeroDivisionError"):
            link.aggregate(0 * VALUES)
        assert link.round == 0
        assert link.aggregate(VALUES).tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("shape", [{"devices": 2, "dimension": 4}, {"devices": 1, "dimension": 5}])
def test_the_handshake_names_a_mismatch(through, shape):
    with pytest.raises(LinkError, match=r"flowgraph has \(devices, dimension\) = \(1, 4\)"):
        open_link(connect=through(), **shape)


def test_a_new_run_takes_over_and_the_old_one_is_told(through):
    endpoint = through()
    with open_link(connect=endpoint, **SHAPE) as old, open_link(connect=endpoint, **SHAPE) as new:
        assert new.aggregate(VALUES).tolist() == [1, 2, 3, 4]
        with pytest.raises(LinkError, match="taken it over"):
            old.aggregate(VALUES)


def test_the_link_learns_the_real_settings_and_their_changes(through, caplog):
    air = blocks.ChannelModel(**SHAPE, phase_noise=0.01)
    endpoint = through(blocks.MapSymbols(**SHAPE), air, blocks.Estimate(**SHAPE))
    with open_link(connect=endpoint, **SHAPE, phase_noise=0.5) as link:
        assert link.options.phase_noise == 0.01
        assert "The flowgraph has phase_noise = 0.01, not 0.5" in caplog.text
        air.set_thermal_noise(3)
        link.aggregate(VALUES)
        assert link.options.thermal_noise == 3


@pytest.mark.parametrize("asked", [{}, {"estimator": "unbiased"}])
def test_only_what_was_asked_for_is_missed_in_the_flowgraph(through, caplog, asked):
    energy = SHAPE | {"scheme": "energy"}
    air = blocks.ChannelModel(devices=1, dimension=16)  # two symbols for each element
    chain = blocks.Transmit(**energy), air, blocks.Receive(**energy)
    open_link(connect=through(*chain), **SHAPE, **asked).close()
    assert len(caplog.messages) == len(asked)
    assert all(f"{name} = {value} has no effect" in caplog.text for name, value in asked.items())


@pytest.mark.slow
def test_a_busy_endpoint_is_named(through):
    with pytest.raises(ValueError, match="cannot listen on"):
        blocks.BridgeSource(endpoint=through())


def test_the_source_listens_on_this_machine_only():
    with pytest.raises(ValueError, match="not a local endpoint"):
        blocks.BridgeSource(endpoint="tcp://*:5555")
