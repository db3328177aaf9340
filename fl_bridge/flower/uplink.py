"""One training's way through a link: opening it, its sums, and its state between calls of start."""

import logging
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from fl_bridge.flower.buffers import find_buffers
from fl_bridge.flower.clients import ClientReply
from fl_bridge.flower.node_round import NodeRound
from fl_bridge.flower.packing import Arrays, Packing
from fl_bridge.flower.seating import Seating
from fl_bridge.links import open_link
from fl_bridge.links.link import Link
from fl_bridge.links.nodes import NodeLink
from fl_bridge.scores.metrics import error_and_power, nmse
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.schemes.scheme import USUAL_STEP

_ANEW = "The link begins anew, with no carry and from round 0: %s."

log = logging.getLogger("flwr")


class ModelUplink:
    packing: Packing
    """Known from the first round on."""

    def __init__(
        self,
        link: Link | str,
        options: dict[str, Any],
        buffers: Sequence[str],
        step: float | None,
        weighted: bool,
    ) -> None:
        self.link = link if isinstance(link, Link) else None
        self.backend = link.backend if isinstance(link, Link) else link
        self.options = options
        self._owns_link = self.link is None
        self._buffers = buffers
        self._step = step
        self._weighted = weighted
        self._is_ready = False
        self._may_grow = False
        self._saved: dict[str, Array] | None = None
        self._said: set[str] = set()
        self.node_round: NodeRound | None = None
        """Of the last ``prepare``, if the clients' updates stay on their nodes."""

    def prepare(self, model: Arrays, nodes: int) -> None:
        """Have the link open for a round. One that was closed carries on where it was."""
        if self._is_ready:
            self.packing.check(model, "the global model")
        elif not self._owns_link or self.link is None:
            self._begin(model, nodes)
        elif self._saved is None:
            log.warning(_ANEW, "it failed, and its state is lost")
            self._begin(model, nodes)
        elif not self.packing.fits(model):
            log.warning(_ANEW, "the model has other arrays than before")
            self._begin(model, nodes)
        else:
            devices = self.link.options.devices
            self._open(devices).load_state_dict(self._saved)
            self._saved = None
            has_fixed_devices = "devices" in self.options or "profile" in self.options
            self._may_grow = nodes > devices and not has_fixed_devices
            log.info("The link carries on at its round %d.", self.link.round)
        self._is_ready = True
        self.node_round = NodeRound(self.packing) if isinstance(self.link, NodeLink) else None

    def close(self) -> None:
        """Keep the state of a link that was opened here, and end it with its process."""
        if not self._owns_link or self.link is None:
            return
        try:
            if self._is_ready:
                self._saved = self.link.state_dict()
        except LinkError:
            self._saved = None  # a later round says so
        finally:
            self._is_ready = False
            self.link.close()

    def warn_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            log.warning("%s", text)

    def weights_of(self, replies: Sequence[ClientReply]) -> Array:
        weights = np.array([reply.weight for reply in replies], float)
        return weights if self._weighted else np.sign(weights)

    def mean_update(
        self,
        replies: Sequence[ClientReply],
        origin: Array,
        weight_key: str,
        answered: Collection[int],
        connected: Collection[int],
    ) -> tuple[Array, dict[str, float]]:
        """Return the estimate of the replies' mean minus the ``origin``, and the link's figures.

        Updates are sent, not models, which a gain other than 1 would shrink in each round.
        """
        link = self._link_with_room(len(answered), len(connected))
        if self.node_round:
            devices = [self.node_round.device_of[reply.node] for reply in replies]
        else:
            devices = self._seating.devices_of(replies, answered, connected)
        weights = np.zeros(link.options.devices)  # a weight of 0 is an absent device
        weights[devices] = self.weights_of(replies)
        if not link.takes_weights and len(set(weights[weights > 0])) > 1:
            raise InputError(
                f"the scheme {link.options.scheme} cannot weight clients by {weight_key!r}, "
                "as it does not estimate a mean. Pass weighted=False."
            )
        gives_signs = not link.takes_weights and link.usual_step != USUAL_STEP
        step = self._step or (link.usual_step if gives_signs else 1)
        figures = {}
        if self.node_round and isinstance(link, NodeLink):
            task = {"number": self.node_round.task}
            estimate = step * link.run_task(None, weights, None, task).astype(np.float64)
        else:
            updates = np.zeros((len(weights), len(origin)), np.float32)
            updates[devices] = [self.packing.vector(reply.arrays) - origin for reply in replies]
            estimate = step * link.aggregate(updates, weights).astype(np.float64)
            truth = np.average(updates, axis=0, weights=weights)
            figures["nmse"] = nmse(*error_and_power(estimate, truth))
        figures |= link.report
        return estimate, {f"ota-{k.replace('_', '-')}": float(v) for k, v in figures.items()}

    def _link_with_room(self, answered: int, connected: int) -> Link:
        """Answers decide, since a SuperLink lists a restarted node twice for a while."""
        assert self.link is not None
        if self._may_grow and answered > self.link.options.devices:
            log.warning(_ANEW, "there are more nodes than before. To leave room, give devices=N")
            self._may_grow = False
            self.link.close()
            self._seating = Seating(self._open(connected).options.devices, connected)
        return self.link

    def _begin(self, model: Arrays, nodes: int) -> None:
        self._saved = None
        self._may_grow = False
        self.packing = Packing(model, find_buffers(model, self._buffers))
        link = self._open(nodes) if self._owns_link else self.link
        assert link is not None
        if link.options.dimension != self.packing.dimension:
            raise InputError(
                f"the link has dimension = {link.options.dimension}, and the model sends "
                f"{self.packing.dimension} values. Open it with that, or give OverTheAir the "
                "backend's name."
            )
        self._seating = Seating(link.options.devices, nodes)

    def _open(self, devices: int) -> Link:
        options: dict[str, Any] = {"dimension": self.packing.dimension}
        if "profile" not in self.options:
            options["devices"] = devices
        options.update(self.options)
        self.link = open_link(self.backend, **options)
        return self.link
