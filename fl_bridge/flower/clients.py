"""Reading the clients' replies."""

import logging
from collections.abc import Iterable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from flwr.app import ArrayRecord, Message, RecordDict

from fl_bridge.flower.packing import Arrays, Packing, arrays_of
from ota_blocks.core.errors import InputError

PARTITION = "partition-id"
_LARGEST = 1e30

log = logging.getLogger(__name__)


class ClientReply(NamedTuple):
    message: Message
    node: int
    arrays: Arrays
    weight: float
    partition: object

    def with_arrays(self, record: ArrayRecord) -> Message:
        """Return a copy of the message that holds this record instead of the client's."""
        (key,) = self.message.content.array_records
        message = copy(self.message)
        message.content = RecordDict({**self.message.content, key: record})
        return message


def read_replies(
    messages: Iterable[Message], packing: Packing, weight_key: str
) -> list[ClientReply]:
    """Leave out each client that failed, or whose numbers would spoil everyone's sum."""
    replies = []
    for message in messages:
        if message.has_error():
            continue
        reply = _read(message, packing, weight_key)
        if has_diverged(reply.arrays, packing):
            log.warning(
                "Node %d has diverged, to NaN or beyond %g: it is left out.", reply.node, _LARGEST
            )
        else:
            replies.append(reply)
    return replies


def _weights_by_node(replies: Iterable[ClientReply]) -> dict[int, float]:
    return {reply.node: reply.weight for reply in replies if reply.weight}


def are_same(replies: Sequence[ClientReply], others: Sequence[ClientReply]) -> bool:
    if _weights_by_node(replies) != _weights_by_node(others):
        return False
    arrays = {other.node: other.arrays for other in others}
    return all(
        np.array_equal(array, arrays[reply.node][name])
        for reply in replies
        if reply.weight
        for name, array in reply.arrays.items()
    )


def _read(message: Message, packing: Packing, weight_key: str) -> ClientReply:
    node, content = message.metadata.src_node_id, message.content
    if (len(content.array_records), len(content.metric_records)) != (1, 1):
        raise InputError(f"the reply of node {node} must hold one ArrayRecord and one MetricRecord")
    (record,) = content.array_records.values()
    (metrics,) = content.metric_records.values()
    weight, arrays = metrics.get(weight_key), arrays_of(record)
    if not isinstance(weight, (int, float)) or not 0 <= weight < np.inf:
        raise InputError(f"the reply of node {node} needs the metric {weight_key!r}, from 0 up")
    packing.check(arrays, f"the reply of node {node}")
    return ClientReply(message, node, arrays, weight, metrics.get(PARTITION))


def has_diverged(arrays: Arrays, packing: Packing) -> bool:
    has_nan = any(np.isnan(arrays[name]).any() for name in packing.buffers)  # a mask may hold −∞
    return has_nan or not (np.abs(packing.vector(arrays)) < _LARGEST).all()
