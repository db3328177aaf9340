"""Seeing what a strategy does, which Flower has no interface for.

Every strategy that averages ends in ``FedAvg.aggregate_train``. Only there is it known which
replies count, and with what weights. So making an ``OverTheAir`` wraps that method. Outside
:func:`diverting_fedavg`, and in other threads, it does what it always did.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any

from flwr.app import Array as FlowerArray
from flwr.app import ArrayRecord, Message, MetricRecord
from flwr.serverapp.strategy import FedAvg, Strategy

from ota_blocks.core.arrays import Array

Aggregate = tuple[ArrayRecord | None, MetricRecord | None]
Averaging = Callable[[FedAvg, int, Iterable[Message]], Aggregate]

plain_fedavg = FedAvg.aggregate_train
_averaging: ContextVar[Averaging] = ContextVar("averaging", default=plain_fedavg)


@wraps(plain_fedavg)
def _aggregate_train(self: FedAvg, server_round: int, replies: Iterable[Message]) -> Aggregate:
    return _averaging.get()(self, server_round, replies)


def wrap_fedavg() -> None:
    FedAvg.aggregate_train = _aggregate_train  # type: ignore[method-assign]


@contextmanager
def diverting_fedavg(averaging: Averaging) -> Iterator[None]:
    """Have ``averaging`` called in place of ``FedAvg.aggregate_train``."""
    token = _averaging.set(averaging)
    try:
        yield
    finally:
        _averaging.reset(token)


@contextmanager
def replacing(strategy: Strategy, **methods: Callable[..., Any]) -> Iterator[None]:
    """Replace methods of this one object for a while."""
    attributes = vars(strategy)
    before = {name: attributes[name] for name in methods if name in attributes}
    attributes.update(methods)
    try:
        yield
    finally:
        for name in methods:
            del attributes[name]
        attributes.update(before)


def fedavg_with(
    change: Callable[[list[Message]], list[Message]],
    fedavg: FedAvg,
    server_round: int,
    replies: Iterable[Message],
) -> Aggregate:
    """Run plain FedAvg, and ``change`` the replies after the strategy's last chance to choose."""
    check = fedavg._check_and_log_replies
    if getattr(check, "__func__", None) is FedAvg._check_and_log_replies:
        return plain_fedavg(fedavg, server_round, change(list(replies)))

    def check_and_change(*arguments: Any, **keywords: Any) -> tuple[list[Message], list[Message]]:
        valid, failed = check(*arguments, **keywords)
        return change(list(valid)), failed

    with replacing(fedavg, _check_and_log_replies=check_and_change):
        return plain_fedavg(fedavg, server_round, replies)


class Watch:
    """Notes whether the numbers in some records are read, or in copies of them."""

    def __init__(self, records: Iterable[ArrayRecord] = ()) -> None:
        self.was_read = False
        self._arrays: list[FlowerArray] = []
        for record in records:
            self.add(record)

    def add(self, record: ArrayRecord) -> None:
        for array in record.values():
            vars(array)["numpy"] = _Reader(self, array)
            self._arrays.append(array)

    def shares_data_with(self, record: ArrayRecord) -> bool:
        """Whether the record holds a watched array, which needs no reading to get there."""
        watched = {id(array.data) for array in self._arrays}
        return any(id(array.data) in watched for array in record.values())

    def end(self) -> None:
        for array in self._arrays:
            vars(array).pop("numpy", None)

    def __deepcopy__(self, memo: object) -> "Watch":
        return self


class _Reader:
    def __init__(self, watch: Watch, array: FlowerArray) -> None:
        self._watch = watch
        self._array = array

    def __call__(self) -> Array:
        self._watch.was_read = True
        return FlowerArray.numpy(self._array)
