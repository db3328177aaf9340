"""Telling whether a strategy needs more of the clients' arrays than their weighted mean."""

import inspect

from flwr.serverapp import strategy as stock
from flwr.serverapp.strategy import Strategy

from ota_blocks.core.errors import InputError

_NEED_SINGLE_UPDATES = (
    *(stock.FedMedian, stock.FedTrimmedAvg, stock.MultiKrum, stock.Bulyan, stock.QFedAvg),
    *(stock.FedXgbBagging, stock.FedXgbCyclic),
    stock.DifferentialPrivacyServerSideFixedClipping,
    stock.DifferentialPrivacyServerSideAdaptiveClipping,
)


def layers_of(strategy: Strategy) -> list[Strategy]:
    """Return the strategy and those that it wraps, as differential privacy's do."""
    inner = [value for value in vars(strategy).values() if isinstance(value, Strategy)]
    return [strategy, *(layer for each in inner for layer in layers_of(each))]


def check_mean_is_enough(strategy: object, is_vouched_for: bool) -> None:
    if not isinstance(strategy, Strategy):
        raise InputError(
            f"OverTheAir wraps a strategy from flwr.serverapp.strategy, such as FedAvg(), not "
            f"{strategy!r:.80}. Those from flwr.server.strategy are Flower's earlier API."
        )
    for layer in layers_of(strategy):
        name = type(layer).__name__
        if isinstance(layer, _NEED_SINGLE_UPDATES):
            raise InputError(
                f"{name} needs each client's own update, and the air delivers only their sum. "
                "Use FedAvg, FedAvgM, FedProx, FedAdam, FedYogi or FedAdagrad."
            )
        if not (is_vouched_for or _leaves_it_to_fedavg(layer)):
            raise InputError(
                f"{name} combines the clients' updates itself, and the air delivers only their "
                "weighted mean: a median, for one, would become that mean. If it needs no more, "
                "pass mean_is_enough=True."
            )


def _leaves_it_to_fedavg(strategy: Strategy) -> bool:
    """Whether each override calls another ``aggregate_train``, as one that saves models does."""
    for kind in type(strategy).__mro__:
        if kind in (stock.FedAvg, Strategy):
            break
        method = vars(kind).get("aggregate_train")
        if method and "aggregate_train" not in inspect.unwrap(method).__code__.co_names:
            return False
    return True
