"""The server's side of one round in which clients hand their updates to their nodes."""

from collections.abc import Iterable
from copy import copy

from flwr.app import Message, RecordDict

from fl_bridge.flower.mod import RECORD, REFUSAL, instructions
from fl_bridge.flower.packing import Arrays, Packing
from ota_blocks.core.errors import InputError
from ota_blocks.station.on_nodes.ledger import new_number


class NodeRound:
    def __init__(self, packing: Packing) -> None:
        self._packing = packing
        self.task = new_number()
        self.device_of: dict[int, int] = {}
        """By Flower's node id, as the replies say."""

    def announced(self, messages: Iterable[Message]) -> list[Message]:
        ours = {RECORD: instructions(self.task, self._packing)}
        messages = list(messages)
        for message in messages:
            message.content = RecordDict({**message.content, **ours})
        return messages

    def filled(self, replies: Iterable[Message], model: Arrays) -> list[Message]:
        """Return replies that hold the global model, since a strategy expects arrays in them."""
        return [self._filled(reply, model) for reply in replies]

    def _filled(self, reply: Message, model: Arrays) -> Message:
        node = reply.metadata.src_node_id
        if reply.has_error():
            if REFUSAL in (reason := reply.error.reason or ""):
                raise InputError(f"node {node}: {reason}")
            return reply
        if RECORD not in reply.content.config_records:
            raise InputError(
                f"node {node} has sent its update through Flower. Give its ClientApp "
                "mods=[over_the_air_mod], from fl_bridge.flower."
            )
        device = int(str(reply.content.config_records[RECORD]["device"]))
        if device in self.device_of.values():
            raise InputError(
                f"two clients have handed their updates to device {device}. Give each its own "
                "ota-fl-node, or ota-fl-channel, in its node_config."
            )
        self.device_of[node] = device
        (key,) = reply.content.array_records
        records = {name: record for name, record in reply.content.items() if name != RECORD}
        filled = copy(reply)
        filled.content = RecordDict(records | {key: self._packing.record(model)})
        return filled
