"""Running a wrapped strategy's own ``start``, with its rounds going through the wrapper."""

import logging
from collections.abc import Callable, Iterable
from typing import Any

from flwr.app import Message
from flwr.serverapp.strategy import FedAvg, Result, Strategy

from fl_bridge.flower.hooks import Aggregate, diverting_fedavg, plain_fedavg, replacing
from fl_bridge.flower.mean_only import layers_of
from ota_blocks.core.errors import InputError

_STEPS = ("summary", "configure_train", "aggregate_train")
_CURE = "Have it call self.configure_train and self.aggregate_train in each round."

log = logging.getLogger("flwr")


def has_own_start(strategy: Strategy) -> bool:
    return getattr(strategy.start, "__func__", None) is not Strategy.start


class OwnStart:
    def __init__(self, strategy: Strategy, wrapper: Strategy) -> None:
        self._strategy = strategy
        self._wrapper = wrapper
        self._own_steps = {name: getattr(strategy, name) for name in _STEPS}
        self._called: set[str] = set()

    def run(self, *arguments: Any, **keywords: Any) -> Result:
        steps = {name: self._through_wrapper(name) for name in _STEPS}
        with replacing(self._strategy, **steps), diverting_fedavg(self._refuse_plain_mean):
            result = self._strategy.start(*arguments, **keywords)
        if "aggregate_train" not in self._called:
            if "configure_train" in self._called:
                raise self._bypass()
            name = type(self._strategy).__name__
            log.warning("The start of %s sent nothing over the air. %s", name, _CURE)
        return result

    def _through_wrapper(self, name: str) -> Callable[..., Any]:
        def step(*arguments: Any, **keywords: Any) -> Any:
            self._called.add(name)
            with replacing(self._strategy, **self._own_steps):  # the wrapper calls these
                return getattr(self._wrapper, name)(*arguments, **keywords)

        return step

    def _refuse_plain_mean(
        self, fedavg: FedAvg, server_round: int, replies: Iterable[Message]
    ) -> Aggregate:
        if fedavg in layers_of(self._strategy):
            raise self._bypass()
        return plain_fedavg(fedavg, server_round, replies)

    def _bypass(self) -> InputError:
        name = type(self._strategy).__name__
        return InputError(f"the start of {name} averages without the air. {_CURE}")
