"""One round's aggregation by the wrapped strategy, with the air in place of FedAvg's mean."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from flwr.app import Array as FlowerArray
from flwr.app import ArrayRecord, Message, MetricRecord
from flwr.serverapp.strategy import FedAvg, Strategy

from fl_bridge.flower.buffers import listed
from fl_bridge.flower.clients import ClientReply, are_same, read_replies
from fl_bridge.flower.hooks import Aggregate, Watch, diverting_fedavg, fedavg_with, replacing
from fl_bridge.flower.mean_only import combines_itself, layers_of
from fl_bridge.flower.packing import Arrays, arrays_of
from fl_bridge.flower.uplink import ModelUplink
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError


class Aggregation:
    """The strategy gets the true replies. Those that it passes to FedAvg are summed by the air."""

    def __init__(
        self,
        strategy: Strategy,
        uplink: ModelUplink,
        model: Arrays,
        replies: list[Message],
        connected: set[int],
    ) -> None:
        self._strategy = strategy
        self._name = type(strategy).__name__
        self._uplink = uplink
        self._packing = uplink.packing
        self._model = model
        self._replies = replies
        self._connected = connected
        self._answered = {reply.metadata.src_node_id for reply in replies if not reply.has_error()}
        self._summed: list[ClientReply] = []
        self._estimate = ArrayRecord()
        self._buffers: Arrays = {}
        self._figures: dict[str, float] = {}
        self._singles = Watch()
        self._mean = Watch()

    def run(self, server_round: int) -> Aggregate:
        arrays, metrics = self._aggregate(server_round)
        if not self._summed:
            return arrays, metrics
        if arrays is not None:
            arrays = self._in_first_types(arrays)
        return arrays, MetricRecord({**(metrics or {}), **self._figures})

    def _aggregate(self, server_round: int) -> Aggregate:
        contents = [reply.content for reply in self._replies if not reply.has_error()]
        self._singles = Watch(record for each in contents for record in each.array_records.values())
        try:
            arrays, metrics = self._call_strategy(server_round, self._replies)
        finally:
            self._singles.end()
            self._mean.end()
        # Nothing obliges a strategy to use FedAvg's mean, so see what its result is made of.
        moved = self._moved_parameters(arrays or ArrayRecord())
        uses_singles = self._singles.was_read or self._singles.shares_data_with(moved)
        self._refuse_on_nodes(uses_singles)
        uses_mean = self._mean.was_read or self._mean.shares_data_with(moved)
        if arrays and moved and uses_singles and not uses_mean:
            if not self._is_exact_mean(arrays):
                raise combines_itself(self._strategy)
            return self._copy_of_estimate(), metrics
        if uses_singles:
            self._uplink.warn_once(
                f"{self._name} reads single clients' arrays, which a receiver of their sum could "
                "not. It sees them without the air's error. Only what it passes to FedAvg's "
                "aggregate_train goes over the air."
            )
        return arrays, metrics

    def _refuse_on_nodes(self, uses_singles: bool) -> None:
        if uses_singles and self._uplink.node_round:
            raise InputError(
                f"{self._name} reads single clients' arrays, which never leave their nodes. Choose "
                "among the replies by their metrics, and pass them to FedAvg's aggregate_train."
            )

    def _call_strategy(self, server_round: int, replies: list[Message]) -> Aggregate:
        """Buffers are restored after the innermost strategy, before a wrapper adds its noise."""
        inner = layers_of(self._strategy)[1:]
        with diverting_fedavg(self._average), ExitStack() as hooks:
            if not inner:
                method = self._strategy.aggregate_train
                return self._keeping_buffers(self._strategy, method, server_round, replies)
            for layer in inner:
                if self._packing.buffers and len(layers_of(layer)) == 1:
                    method = partial(self._keeping_buffers, layer, layer.aggregate_train)
                    hooks.enter_context(replacing(layer, aggregate_train=method))
            return self._strategy.aggregate_train(server_round, replies)

    def _average(self, fedavg: FedAvg, server_round: int, messages: Iterable[Message]) -> Aggregate:
        """Do FedAvg's work, with the air's estimate in each reply."""
        change = partial(self._for_fedavg, weight_key=fedavg.weighted_by_key)
        arrays, metrics = fedavg_with(change, fedavg, server_round, messages)
        if arrays is not None:
            self._mean.add(arrays)
        return arrays, metrics

    def _for_fedavg(self, messages: list[Message], weight_key: str) -> list[Message]:
        """Send the replies, and return copies that hold the estimate."""
        failed = [message for message in messages if message.has_error()]
        good = read_replies(messages, self._packing, weight_key)
        if not any(reply.weight for reply in good):
            return failed
        if not self._summed:
            self._send(good, weight_key)
        elif not are_same(good, self._summed):
            raise InputError(
                f"{self._name} asks FedAvg for several different means in one round, and the air "
                "delivers one. Call FedAvg's aggregate_train once, with the replies that count."
            )
        return [reply.with_arrays(self._copy_of_estimate()) for reply in good] + failed

    def _copy_of_estimate(self) -> ArrayRecord:
        return ArrayRecord({name: copy(array) for name, array in self._estimate.items()})

    def _send(self, replies: list[ClientReply], weight_key: str) -> None:
        nodes = [reply.node for reply in replies]
        if len(set(nodes)) < len(nodes) or not self._answered.issuperset(nodes):
            raise InputError(
                f"{self._name} passes FedAvg two replies of one node, or one that no node sent in "
                "this round, and a device sends once in a round. Pass on the clients' own "
                f"messages, and weight them by {weight_key!r}."
            )
        self._refuse_on_nodes(self._singles.was_read)
        self._warn_of_narrow_types(replies)
        packing = self._packing
        origin = packing.vector(self._model)
        weights = self._uplink.weights_of(replies)
        buffers = packing.mean_buffers([reply.arrays for reply in replies], weights)
        if self._singles.was_read and self._are_updates(replies, origin):
            origin = np.zeros_like(origin)
        else:
            self._buffers = buffers
        update, self._figures = self._uplink.mean_update(
            replies, origin, weight_key, self._answered, self._connected
        )
        self._estimate = packing.record(packing.unpacked(origin + update) | buffers)
        self._summed = replies

    def _are_updates(self, replies: Sequence[ClientReply], model: Array) -> bool:
        """Whether the strategy has changed the replies, and left them nearer 0 than the model."""
        (record,) = replies[0].message.content.array_records.values()
        if self._singles.shares_data_with(record):
            return False
        vectors = np.array([self._packing.vector(reply.arrays) for reply in replies])
        return bool(np.linalg.norm(vectors) < np.linalg.norm(vectors - model))

    def _warn_of_narrow_types(self, replies: Sequence[ClientReply]) -> None:
        for name, dtype in self._packing.types.items():
            if name not in self._packing.integers and dtype != np.float16:
                continue
            if self._model[name].dtype != dtype:  # a wrapper's noise has made it a float
                continue
            values = np.array([reply.arrays[name] for reply in replies])
            if (values.astype(dtype) != values).any():
                self._uplink.warn_once(
                    f"The clients' values of {name!r} are rounded to {dtype}, its type in the "
                    "initial arrays. To keep them, make it float32 there."
                )

    def _keeping_buffers(
        self,
        layer: Strategy,
        aggregate_train: Callable[..., Aggregate],
        *arguments: Any,
        **keywords: Any,
    ) -> Aggregate:
        """Call the layer, and undo its step on the buffers: it could make a variance negative."""
        arrays, metrics = aggregate_train(*arguments, **keywords)
        if arrays is None or not self._buffers:
            return arrays, metrics
        found, given = arrays_of(arrays), arrays_of(self._estimate)
        self._packing.check(found, f"the result of {type(layer).__name__}")
        changed = [name for name in self._buffers if _differ(found[name], given[name])]
        is_stock = type(layer).aggregate_train.__module__.startswith("flwr.")
        if changed and not is_stock:
            self._uplink.warn_once(
                f"{type(layer).__name__} changes the buffers {listed(self._buffers)}, which are "
                "set back to the clients' mean. Noise that it adds to them is lost: add it in a "
                "strategy that wraps this one."
            )
        restored = {name: FlowerArray(np.asarray(mean)) for name, mean in self._buffers.items()}
        return ArrayRecord({**arrays, **restored}), metrics

    def _moved_parameters(self, result: ArrayRecord) -> ArrayRecord:
        moved = ArrayRecord()
        for name, values in arrays_of(result).items():
            is_unchanged = name in self._model and np.array_equal(values, self._model[name])
            if name not in self._packing.buffers and not is_unchanged:
                moved[name] = result[name]
        return moved

    def _is_exact_mean(self, result: ArrayRecord) -> bool:
        """Whether the strategy has only worked out again the mean that it asked FedAvg for."""
        if not self._summed:
            return False
        vectors = np.array([self._packing.vector(reply.arrays) for reply in self._summed])
        mean = np.average(vectors, axis=0, weights=[reply.weight for reply in self._summed])
        error = np.abs(self._packing.vector(arrays_of(result)) - mean)
        return bool((error <= 1e-6 * np.abs(vectors).max(axis=0)).all())

    def _in_first_types(self, result: ArrayRecord) -> ArrayRecord:
        arrays = arrays_of(result)
        self._packing.check(arrays, f"the result of {self._name}")
        record = self._packing.record(arrays)
        for name in self._packing.integers & self._buffers.keys():
            if not np.array_equal(arrays[name], self._buffers[name]):
                record[name] = result[name]  # rounding would remove a wrapper's noise
        return record


def _differ(found: Array, given: Array) -> bool:
    """Whether they differ by more than the rounding of FedAvg's sum."""
    resolution = float(np.finfo(found.dtype).eps) if found.dtype.kind in "fc" else 0.0
    return not np.allclose(found, given, rtol=16 * resolution, atol=0)
