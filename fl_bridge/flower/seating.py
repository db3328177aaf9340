"""Which of the link's devices each client is."""

import logging
from collections.abc import Collection, Sequence

from fl_bridge.flower.clients import PARTITION, ClientReply
from ota_blocks.core.errors import InputError

log = logging.getLogger("flwr")


class Seating:
    """A client stays the same device, which holds its carry and has its frequency offset.

    Node ids are random, so only a client that reports its partition is the same in each run.
    A restarted SuperNode has a new id. If no device is free, it takes that of a node that left.
    """

    def __init__(self, devices: int, first_nodes: int) -> None:
        self._devices = range(devices)
        self._had_room_for_all = first_nodes <= devices
        self._by_node: dict[int, int] = {}
        """The node that has been silent longest comes first."""

    def devices_of(
        self, replies: Sequence[ClientReply], answered: Collection[int], connected: Collection[int]
    ) -> list[int]:
        """The nodes that ``answered`` in this round include those that the strategy left out."""
        for node in [node for node in self._by_node if node in answered]:
            self._by_node[node] = self._by_node.pop(node)
        for reply in sorted(replies, key=lambda reply: (reply.partition is None, reply.node)):
            if reply.node in self._by_node:
                continue
            if reply.partition is None:
                self._by_node[reply.node] = self._vacant_device(reply.node, answered, connected)
            else:
                self._by_node[reply.node] = self._device_of_partition(reply, answered)
        devices = [self._by_node[reply.node] for reply in replies]
        if len(set(devices)) < len(devices):
            raise InputError(f"two clients are the same device. Give each its own {PARTITION!r}.")
        return devices

    def _device_of_partition(self, reply: ClientReply, answered: Collection[int]) -> int:
        if not isinstance(reply.partition, (int, float)) or reply.partition not in self._devices:
            raise self._no_device(reply.node, f"{PARTITION} {reply.partition}")
        device = int(reply.partition)
        for node, held in list(self._by_node.items()):
            if held == device and node not in answered:
                del self._by_node[node]
        return device

    def _vacant_device(
        self, node: int, answered: Collection[int], connected: Collection[int]
    ) -> int:
        for device in self._devices:
            if device not in self._by_node.values():
                return device
        silent = [holder for holder in self._by_node if holder not in answered]
        gone = [holder for holder in silent if holder not in connected]
        if not gone and self._had_room_for_all:
            gone = silent  # the SuperLink lists a killed node until its heartbeat is overdue
        if not gone:
            raise self._no_device(node, f"client number {len(self._by_node)}")
        device = self._by_node.pop(gone[0])
        log.warning(
            "Node %d is taken for a restart of node %d, and gets its device %d with what that "
            "carries. To leave no doubt, report %r among the clients' metrics. If it is one more "
            "client, give the link more devices.",
            node,
            gone[0],
            device,
            PARTITION,
        )
        return device

    def _no_device(self, node: int, who: str) -> InputError:
        return InputError(
            f"the link has the devices 0 to {self._devices[-1]}, and node {node} is {who}. Give "
            "it a device for each client, sampled or not: devices=N, or a profile with that many."
        )
