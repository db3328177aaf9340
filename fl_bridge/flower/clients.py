"""The clients' replies, and the device that each client is."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flwr.app import Message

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


def read_reply(message: Message, packing: Packing, weight_key: str) -> ClientReply | None:
    """Return None for a client that failed, or whose numbers would spoil everyone's sum."""
    if message.has_error():
        return None
    node, content = message.metadata.src_node_id, message.content
    if (len(content.array_records), len(content.metric_records)) != (1, 1):
        raise InputError(f"the reply of node {node} must hold one ArrayRecord and one MetricRecord")
    (record,), (metrics,) = content.array_records.values(), content.metric_records.values()
    weight, arrays = metrics.get(weight_key), arrays_of(record)
    if not isinstance(weight, (int, float)) or not 0 <= weight < np.inf:
        raise InputError(f"the reply of node {node} needs the metric {weight_key!r}, from 0 up")
    packing.check(arrays, f"the reply of node {node}")
    has_nan = any(np.isnan(arrays[name]).any() for name in packing.buffers)  # a mask may hold −∞
    if has_nan or not (np.abs(packing.vector(arrays)) < _LARGEST).all():
        log.warning("Node %d has diverged, to NaN or beyond %g: it is left out.", node, _LARGEST)
        return None
    return ClientReply(message, node, arrays, weight, metrics.get(PARTITION))


class Seating:
    """A client stays the same device, which holds its carry and has its frequency offset.

    Node ids are random, so only a client that reports its partition is the same in each run.
    """

    def __init__(self, devices: int) -> None:
        self._devices = devices
        self._by_node: dict[int, int] = {}

    def devices_of(self, replies: Sequence[ClientReply]) -> list[int]:
        for reply in sorted(replies, key=lambda reply: reply.node):
            if reply.node not in self._by_node:
                self._by_node[reply.node] = self._new_seat(reply)
        devices = [self._by_node[reply.node] for reply in replies]
        if len(set(devices)) < len(devices):
            raise InputError(f"two clients are the same device. Give each its own {PARTITION!r}.")
        return devices

    def _new_seat(self, reply: ClientReply) -> int:
        wanted = len(self._by_node) if reply.partition is None else reply.partition
        if wanted not in range(self._devices):
            who = f"client number {wanted}" if reply.partition is None else f"{PARTITION} {wanted}"
            raise InputError(
                f"the link has the devices 0 to {self._devices - 1}, and node {reply.node} is "
                f"{who}. Give it a device for each client, sampled or not: devices=N, or a "
                "profile with that many."
            )
        return range(self._devices).index(wanted)  # type: ignore[arg-type]
