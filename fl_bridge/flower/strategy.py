"""The strategy that sends another's updates through a link."""

import logging
from collections.abc import Iterable
from typing import Any

from flwr.app import ArrayRecord, ConfigRecord, Message, MetricRecord
from flwr.serverapp import Grid
from flwr.serverapp.strategy import Result, Strategy

from fl_bridge.flower.aggregation import Aggregation
from fl_bridge.flower.buffers import listed
from fl_bridge.flower.hooks import wrap_fedavg
from fl_bridge.flower.mean_only import check_mean_is_enough, layers_of
from fl_bridge.flower.own_start import OwnStart, has_own_start
from fl_bridge.flower.packing import Arrays, arrays_of
from fl_bridge.flower.uplink import ModelUplink
from fl_bridge.flower.vouched import VouchedAggregation
from fl_bridge.links.link import Link
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.values import Real

log = logging.getLogger("flwr")


class OverTheAir(Strategy):
    """Gives a ``strategy`` the air's estimate in place of FedAvg's weighted mean of the replies.

    - ``link`` is a backend's name, or a link from :func:`open_link`, which you then close yourself.
    - ``buffers`` names arrays to average exactly and not to send, with ``*`` as a wildcard, beside
      those that are found, such as batch norm's.
    - ``step`` is a factor on the estimate. By default it is 1, or 0.001 if the scheme estimates
      signs.
    - ``weighted`` says whether clients count by their ``num-examples``. Schemes that send signs
      need ``False``, unless all are equal.
    - ``mean_is_enough`` vouches that your own ``aggregate_train`` needs only the weighted mean of
      all replies. Each reply that it gets then holds the air's estimate.
    - Any other keyword is an option of :func:`open_link`. ``devices`` is by default the number of
      nodes in the first round, or the profile's.

    With ``learn_on="nodes"`` the clients need :func:`over_the_air_mod`, and send only by radio.
    """

    def __init__(
        self,
        strategy: Strategy,
        link: Link | str = "sim",
        *,
        buffers: Iterable[str] = (),
        step: float | None = None,
        weighted: bool = True,
        mean_is_enough: bool = False,
        **options: Any,
    ) -> None:
        check_mean_is_enough(strategy, mean_is_enough)
        if any(isinstance(layer, OverTheAir) for layer in layers_of(strategy)):
            raise InputError("this strategy is over the air already. Wrap it only once.")
        if isinstance(link, Link) and options:
            raise InputError(f"the link is open already: give {', '.join(options)} to open_link")
        with blaming("step"):
            step = None if step is None else Real(1e-30).parse(step)
        patterns = [buffers] if isinstance(buffers, str) else list(buffers)
        wrap_fedavg()
        self.strategy: Strategy = strategy
        """The wrapped strategy. Read its attributes through the wrapper, and set them here."""
        self._uplink = ModelUplink(link, options, patterns, step, weighted)
        self._aggregation = VouchedAggregation if mean_is_enough else Aggregation
        self._model: Arrays = {}
        self._is_in_start = False

    def __getattr__(self, name: str) -> Any:
        """The wrapped strategy's attributes, such as a best model that it keeps, stay at hand."""
        if name == "strategy" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.strategy, name)

    @property
    def link(self) -> Link | None:
        """The link. One that this strategy opens is ``None`` until the first round."""
        return self._uplink.link

    def start(self, *arguments: Any, **keywords: Any) -> Result:
        """Run the strategy's ``start``. A further call carries on with the link's state."""
        self._is_in_start = True
        try:
            if has_own_start(self.strategy):
                return OwnStart(self.strategy, self).run(*arguments, **keywords)
            return super().start(*arguments, **keywords)
        finally:
            self._is_in_start = False
            self.close()

    def close(self) -> None:
        """End the link, if this strategy opened it. ``start`` does so by itself."""
        self._model = {}
        self._uplink.close()

    def summary(self) -> None:
        name = type(self.strategy).__name__
        log.info("\t├──> %s over the air: %s %s", name, self._uplink.backend, self._uplink.options)
        self.strategy.summary()

    def configure_train(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        # First, because it waits for the nodes.
        messages = self.strategy.configure_train(server_round, arrays, config, grid)
        self._grid = grid
        self._model = arrays_of(arrays)
        self._uplink.prepare(self._model, len(list(grid.get_node_ids())))
        if not self._is_in_start:
            self._warn_of_outer_loop()
        on_nodes = self._uplink.node_round
        return on_nodes.announced(messages) if on_nodes else messages

    def aggregate_train(
        self, server_round: int, replies: Iterable[Message]
    ) -> tuple[ArrayRecord | None, MetricRecord | None]:
        if not self._model:
            raise InputError(
                "aggregate_train needs the global model to find the clients' updates. Have your "
                "start or loop call self.configure_train before it, in each round."
            )
        if on_nodes := self._uplink.node_round:
            replies = on_nodes.filled(replies, self._model)
        connected = set(self._grid.get_node_ids())
        aggregation = self._aggregation(
            self.strategy, self._uplink, self._model, list(replies), connected
        )
        return aggregation.run(server_round)

    def configure_evaluate(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        return self.strategy.configure_evaluate(server_round, arrays, config, grid)

    def aggregate_evaluate(
        self, server_round: int, replies: Iterable[Message]
    ) -> MetricRecord | None:
        return self.strategy.aggregate_evaluate(server_round, replies)

    def _warn_of_outer_loop(self) -> None:
        """Say what is lost when a wrapper around this one, or a user's loop, runs the rounds."""
        if has_own_start(self.strategy):
            self._uplink.warn_once(
                f"The start of {type(self.strategy).__name__} does not run, as another loop calls "
                "the rounds. To run it, call the start of OverTheAir."
            )
        if integers := self._uplink.packing.integers:
            self._uplink.warn_once(
                f"The arrays {listed(integers)} stay integers, so a wrapper around OverTheAir "
                "loses the noise that it adds to them. Put such a wrapper inside OverTheAir."
            )
