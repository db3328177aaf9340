"""The two ends of the bridge inside a flowgraph: gradients come in, the estimate goes back."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import zmq
from gnuradio import gr

from ota_blocks.blocks import tags
from ota_blocks.blocks.frame_block import FrameBlock
from ota_blocks.blocks.managed import ManagedBlock
from ota_blocks.bridge.protocol import frame_of, reply_to
from ota_blocks.bridge.sockets import (
    ANY_LOCAL_PORT,
    listen,
    local_endpoint,
    message_limit,
    new_socket,
)
from ota_blocks.bridge.wire import FORMAT_HINT, Kind, Message, WireError
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import option
from ota_blocks.core.stage import DEVICES, DIMENSION, Port
from ota_blocks.core.values import Text

_POLL_MS = 100
_source_numbers = itertools.count()


class BridgeSource(FrameBlock):
    """Listens for a training run, and emits each round's gradients, device after device.

    It serves one run at a time: a new one takes over from the last. The Bridge Sink at the end of
    the chain answers through this block's socket. A round that a restart cuts off is run again.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    endpoint: str = option(
        ANY_LOCAL_PORT, Text(), "Where to listen, on this machine. The port * picks a free one."
    )
    _emits_the_model = False

    def __init__(
        self,
        devices: int = DEVICES.default,
        dimension: int = DIMENSION.default,
        endpoint: str = ANY_LOCAL_PORT,
    ) -> None:
        self.take_options(devices=devices, dimension=dimension)
        self._shape = self.devices, self.dimension
        emitted = self._shape[1:] if self._emits_the_model else self._shape
        super().__init__("BridgeSource", [], [Port(emitted, np.float32)])

        self.endpoint = local_endpoint(endpoint)
        self.unanswered: tuple[Array, Frame] | None = None
        """The last request's values and frame, until its reply has gone."""
        self.between_rounds: Callable[[], None] = lambda: None
        """Called after each reply, while the chain is empty and the run computes."""
        self._is_stopped = self._was_cut_off = False

        # A ZMQ socket belongs to one thread, so the sink hands its replies to this one.
        self._return_address = f"inproc://ota-fl-replies-{next(_source_numbers)}"
        self._replies = new_socket(zmq.PULL, owner=self)
        self._replies.bind(self._return_address)
        self._listen()

    def _listen(self) -> None:
        self._client, self.unanswered = b"", None
        self._clients = new_socket(zmq.ROUTER, message_limit(*self._shape), self)
        try:
            self.endpoint = listen(self._clients, self.endpoint, self)
        except zmq.ZMQError as error:
            self._clients.close()
            raise InputError(
                f"cannot listen on {self.endpoint}: {error}. Stop the flowgraph that uses it, or "
                "choose another endpoint."
            ) from None
        self._poller = zmq.Poller()
        self._poller.register(self._clients, zmq.POLLIN)
        self._poller.register(self._replies, zmq.POLLIN)

    def vacate(self) -> None:
        if self._is_stopped:
            self._clients.close()

    def prepare(self, blocks: Sequence[ManagedBlock]) -> None:
        super().prepare(blocks)
        if self._clients.closed:
            self._listen()
        while self._replies.poll(0):
            self._reply()
        self._was_cut_off = True

    def start(self) -> bool:
        self._is_stopped = False
        return super().start()

    def stop(self) -> bool:
        self._is_stopped = True
        return super().stop()

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if self._was_cut_off:
            self._was_cut_off = False
            if self.unanswered:
                self.fill(output_items, [self.unanswered[0]])
                return self.pass_on(self.unanswered[1], output_items)
        while ready := dict(self._poller.poll(_POLL_MS)):
            if self._replies in ready:
                self._reply()
            if self._clients in ready:
                frame = self._receive(output_items)
                # Also after a refusal, or a stream of them would keep the block from stopping.
                return self.pass_on(frame, output_items) if frame else 0
        return 0

    def _reply(self) -> None:
        client, serial, reply = self._replies.recv_multipart()
        self._clients.send_multipart([client, reply])  # dropped, if the client has left
        awaited = self.unanswered[1].envelope.reply_to if self.unanswered else None
        if awaited and awaited[1::2] == [client.hex(), int(serial)]:
            self.unanswered = None
            self.between_rounds()

    def _receive(self, output_items: list[Array]) -> Frame | None:
        """Take one request. A bad one is answered here, and never enters the flowgraph."""
        sender, *parts = self._clients.recv_multipart(copy=False)
        client, request = sender.bytes, Message(Kind.ERROR, 0, 0)
        try:
            if len(parts) != 1:
                raise WireError(f"a message has one part, not {len(parts)}. {FORMAT_HINT}")
            request = Message.decode(parts[0].buffer)
            gradients, frame = frame_of(request, self._shape, on_nodes=self._emits_the_model)
            if request.kind == Kind.HELLO:
                self._client = client
                frame.telemetry.versions = {
                    "gnuradio": gr.version(),
                    "radio-side numpy": np.__version__,
                }
            elif client != self._client:
                raise InputError("the flowgraph was restarted, or another run has taken it over")
            self.fill(output_items, [gradients])
        except Exception as error:
            refusal = Message(Kind.ERROR, request.serial, request.round, {"error": str(error)})
            self._clients.send_multipart([client, refusal.encode()])
            return None
        frame.envelope.reply_to = [self._return_address, client.hex(), request.kind, request.serial]
        self.unanswered = gradients, frame
        return frame


class ModelSource(BridgeSource):
    """A Bridge Source for a run whose devices learn on nodes. It emits each round's model."""

    _emits_the_model = True


class ReplyingBlock(FrameBlock):
    """The end of a chain, which answers through the socket of the round's Bridge Source."""

    def __init__(self, name: str, takes: Port) -> None:
        super().__init__(name, [takes], [])
        self._sources: dict[str, zmq.Socket[bytes]] = {}
        self._only_source: BridgeSource | None = None

    def prepare(self, blocks: Sequence[ManagedBlock]) -> None:
        super().prepare(blocks)
        sources = [block for block in blocks if isinstance(block, BridgeSource)]
        self._only_source = sources[0] if len(sources) == 1 else None

    def reply(self, estimate: Array | None, frame: Frame) -> None:
        envelope = frame.envelope
        if not envelope.reply_to:
            # Any other error is likely to follow from this one.
            self.fail(frame, InputError(tags.LOST))
            if self._only_source is not None and (unanswered := self._only_source.unanswered):
                _, request = unanswered
                envelope.reply_to, frame.round = request.envelope.reply_to, request.round
        if not envelope.reply_to:
            return
        address, client, kind, serial = envelope.reply_to
        if address not in self._sources:
            self._sources[address] = new_socket(zmq.PUSH, owner=self)
            self._sources[address].connect(address)
        reply = reply_to(Kind(kind), serial, frame, estimate)
        parts = bytes.fromhex(client), b"%d" % serial, reply.encode()
        with suppress(zmq.Again):  # its source has gone
            self._sources[address].send_multipart(parts, zmq.NOBLOCK)


class BridgeSink(ReplyingBlock):
    """Sends each round's estimate back to the training run, with the blocks' real settings."""

    dimension: int = DIMENSION

    def __init__(self, dimension: int = DIMENSION.default) -> None:
        self.take_options(dimension=dimension)
        super().__init__("BridgeSink", Port((self.dimension,), np.float32))

    def handle(self, inputs: list[Array], frame: Frame) -> Sequence[Array]:
        return []

    def finish(self, inputs: list[Array], frame: Frame) -> None:
        self.reply(inputs[0], frame)
