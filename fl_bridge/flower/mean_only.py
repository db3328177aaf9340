"""Telling whether a strategy needs more of the clients' arrays than their weighted mean."""

import inspect

from flwr.serverapp import strategy as stock
from flwr.serverapp.strategy import Strategy

from ota_blocks.core.errors import InputError

_NEED_SINGLE_UPDATES = (
    stock.FedMedian,
    stock.FedTrimmedAvg,
    stock.MultiKrum,
    stock.Bulyan,
    stock.QFedAvg,
    stock.FedXgbBagging,
    stock.FedXgbCyclic,
    stock.DifferentialPrivacyServerSideFixedClipping,
    stock.DifferentialPrivacyServerSideAdaptiveClipping,
)


def layers_of(strategy: Strategy) -> list[Strategy]:
    """Return the strategy and those that it wraps, as differential privacy's do."""
    layers = [strategy]
    for layer in layers:
        for value in vars(layer).values():
            if isinstance(value, Strategy) and value not in layers:
                layers.append(value)
    return layers


def combines_itself(strategy: Strategy) -> InputError:
    return InputError(
        f"{type(strategy).__name__} combines the clients' updates itself, and the air delivers "
        "only their weighted mean: a median, for one, would become that mean. Pass the replies "
        "that count to FedAvg's aggregate_train, with their weights in its metric, and use what "
        "that returns. Or, if it needs only that mean of all replies, pass mean_is_enough=True."
    )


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
            raise combines_itself(layer)


def _leaves_it_to_fedavg(strategy: Strategy) -> bool:
    """Whether each override calls another ``aggregate_train``, as one that saves models does."""
    for kind in type(strategy).__mro__:
        if kind in (stock.FedAvg, Strategy):
            break
        method = vars(kind).get("aggregate_train")
        if method and "aggregate_train" not in inspect.unwrap(method).__code__.co_names:
            return False
    return True
