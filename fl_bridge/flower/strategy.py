"""The strategy that sends another's updates through a link."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from flwr.app import ArrayRecord, ConfigRecord, Message, MetricRecord
from flwr.serverapp import Grid
from flwr.serverapp.strategy import Result, Strategy

from fl_bridge.flower.clients import ClientReply, Seating, read_reply
from fl_bridge.flower.mean_only import check_mean_is_enough, layers_of
from fl_bridge.flower.packing import Arrays, Packing, arrays_of
from fl_bridge.links import open_link
from fl_bridge.links.link import Link
from fl_bridge.metrics import error_and_power, nmse
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.values import Real
from ota_blocks.schemes.scheme import USUAL_STEP

log = logging.getLogger("flwr")


class OverTheAir(Strategy):
    """Gives a ``strategy`` the air's estimate of the clients' weighted mean as each one's reply.

    ``link`` is a backend's name, with the ``options`` of :func:`fl_bridge.open_link`, or an open
    link, which you close. ``buffers`` names arrays to average without error, with * as a wildcard.
    ``step`` multiplies the estimate. With ``weighted=False`` all clients count alike.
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
        if isinstance(link, Link) and options:
            raise InputError(f"the link is open already: give {', '.join(options)} to open_link")
        self.strategy = strategy
        self.link = link if isinstance(link, Link) else None
        """Open from the first round on."""
        self._backend = None if isinstance(link, Link) else link
        self._options, self._weighted = options, weighted
        self._buffers = [buffers] if isinstance(buffers, str) else list(buffers)
        with blaming("step"):
            self._step = None if step is None else Real(1e-30).parse(step)
        keys = (getattr(layer, "weighted_by_key", None) for layer in layers_of(strategy))
        self._weight_key: str = next(filter(None, keys), "num-examples")
        self._model: Arrays = {}

    def start(self, *arguments: Any, **keywords: Any) -> Result:
        try:
            return super().start(*arguments, **keywords)
        finally:
            self.close()

    def close(self) -> None:
        """End the link, if this strategy opened it. ``start`` does so by itself."""
        if self._backend is not None and self.link is not None:
            self.link.close()
            self._model = {}

    def summary(self) -> None:
        backend = self._backend or (self.link and self.link.backend)
        log.info(
            "\t├──> %s over the air: %s %s", type(self.strategy).__name__, backend, self._options
        )
        self.strategy.summary()

    def configure_train(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        # First, because it waits for the nodes.
        messages = self.strategy.configure_train(server_round, arrays, config, grid)
        if not self._model:
            self._begin(arrays_of(arrays), len(list(grid.get_node_ids())))
        self._model = arrays_of(arrays)
        self._packing.check(self._model, "the global model")
        return messages

    def aggregate_train(
        self, server_round: int, replies: Iterable[Message]
    ) -> tuple[ArrayRecord | None, MetricRecord | None]:
        packing, replies = self._packing, list(replies)
        failed = [reply for reply in replies if reply.has_error()]
        read = (read_reply(reply, packing, self._weight_key) for reply in replies)
        good = [reply for reply in read if reply is not None]
        if not any(reply.weight for reply in good):
            return self.strategy.aggregate_train(server_round, failed)

        weights = np.array([r.weight if self._weighted else r.weight > 0 for r in good], float)
        start = packing.vector(self._model)
        update, figures = self._mean_update(good, start, weights)
        buffers = packing.mean_buffers([reply.arrays for reply in good], weights)
        mean = packing.record(packing.unpacked(start + update) | buffers)
        for reply in good:
            (key,) = reply.message.content.array_records
            reply.message.content[key] = mean
        passed_on = [reply.message for reply in good] + failed
        arrays, metrics = self.strategy.aggregate_train(server_round, passed_on)
        if arrays is not None:  # the server's optimiser must not step the buffers
            arrays = packing.record(arrays_of(arrays) | buffers)
        return arrays, MetricRecord({**(metrics or {}), **figures})

    def configure_evaluate(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        return self.strategy.configure_evaluate(server_round, arrays, config, grid)

    def aggregate_evaluate(
        self, server_round: int, replies: Iterable[Message]
    ) -> MetricRecord | None:
        return self.strategy.aggregate_evaluate(server_round, replies)

    def _begin(self, model: Arrays, nodes: int) -> None:
        self._packing = Packing(model, self._buffers)
        dimension = self._packing.dimension
        if self._backend is not None:
            sizes: dict[str, Any] = {"dimension": dimension}
            if "profile" not in self._options:
                sizes["devices"] = nodes
            self.link = open_link(self._backend, **sizes | self._options)
        assert self.link is not None
        if self.link.options.dimension != dimension:
            raise InputError(
                f"the link has dimension = {self.link.options.dimension}, and the model sends "
                f"{dimension} values. Open it with that, or give OverTheAir the backend's name."
            )
        self._seating = Seating(self.link.options.devices)

    def _mean_update(
        self, replies: Sequence[ClientReply], start: Array, weights: Array
    ) -> tuple[Array, dict[str, float]]:
        """Updates are sent, not models, which a gain other than 1 would shrink in each round."""
        link = self.link
        assert link is not None
        devices = self._seating.devices_of(replies)
        updates = np.zeros((link.options.devices, len(start)), np.float32)
        updates[devices] = [self._packing.vector(reply.arrays) - start for reply in replies]
        by_device = np.zeros(len(updates))  # a weight of 0 is an absent device
        by_device[devices] = weights
        if not link.is_unbiased and len(set(weights[weights > 0])) > 1:
            raise InputError(
                f"the scheme {link.options.scheme} cannot weight clients by {self._weight_key!r}, "
                "as it does not estimate a mean. Pass weighted=False."
            )
        gives_signs = not link.is_unbiased and link.usual_step != USUAL_STEP
        step = self._step or (link.usual_step if gives_signs else 1)
        estimate = step * link.aggregate(updates, by_device).astype(np.float64)
        truth = np.average(updates, axis=0, weights=by_device)
        figures = {"nmse": nmse(*error_and_power(estimate, truth)), **link.report}
        return estimate, {f"ota-{k.replace('_', '-')}": float(v) for k, v in figures.items()}
