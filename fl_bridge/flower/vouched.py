"""One round's aggregation with ``mean_is_enough=True``."""

from flwr.app import Array as FlowerArray
from flwr.app import ArrayRecord, Message

from fl_bridge.flower.aggregation import Aggregation
from fl_bridge.flower.clients import ClientReply, read_replies
from fl_bridge.flower.hooks import Aggregate, Watch
from fl_bridge.flower.mean_only import layers_of
from fl_bridge.flower.packing import Arrays
from ota_blocks.core.errors import InputError


class VouchedAggregation(Aggregation):
    """For a strategy that may average by itself: each reply that it gets holds the estimate."""

    def _aggregate(self, server_round: int) -> Aggregate:
        keys = [getattr(layer, "weighted_by_key", None) for layer in layers_of(self._strategy)]
        weight_key = next(filter(None, keys), "num-examples")
        replies = super()._for_fedavg(self._replies, weight_key)
        watches = [
            Watch(reply.content.array_records.values())
            for reply in replies
            if not reply.has_error()
        ]
        self._reached_fedavg = False
        try:
            result = self._call_strategy(server_round, replies)
        finally:
            for watch in watches:
                watch.end()
        read = [watch.was_read for watch in watches]
        if any(read) and (self._reached_fedavg or not all(read)):
            self._uplink.warn_once(
                f"{self._name} seems to choose among the replies, but with mean_is_enough=True "
                "each holds the mean of all. To leave clients out, pass the others to FedAvg's "
                "aggregate_train, and leave mean_is_enough out."
            )
        return result

    def _for_fedavg(self, messages: list[Message], weight_key: str) -> list[Message]:
        """The sum is made already, so only check that FedAvg is asked for the same one."""
        self._reached_fedavg = True
        passed_on = read_replies(messages, self._packing, weight_key)
        if passed_on and self._shares(passed_on) != self._shares(self._summed):
            raise InputError(
                f"{self._name} leaves replies out or changes their weights, but with "
                "mean_is_enough=True the air has summed all as they came. Leave that argument "
                "out, and call super().aggregate_train in aggregate_train itself."
            )
        copies = [reply.with_arrays(_unwatched(reply.arrays)) for reply in passed_on]
        return copies + [message for message in messages if message.has_error()]

    def _shares(self, replies: list[ClientReply]) -> dict[int, float]:
        weights = self._uplink.weights_of(replies)
        return {
            reply.node: round(weight / weights.sum(), 9)
            for reply, weight in zip(replies, weights, strict=True)
            if weight
        }


def _unwatched(arrays: Arrays) -> ArrayRecord:
    return ArrayRecord({name: FlowerArray(array) for name, array in arrays.items()})
