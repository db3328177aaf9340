"""A link whose devices compute their own updates, on their nodes."""

import inspect
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fl_bridge.links.flowgraph import FlowgraphLink
from fl_bridge.links.inputs import checked_vector, in_kind
from fl_bridge.links.orders import OwnOrder
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import DOWNLINK_PREFIX
from ota_blocks.station.on_nodes import ledger
from ota_radios.profile import Profile

_CENSUS_PREFIX = "census."


class Census(NamedTuple):
    """The devices' data when the run began. It fixes the epochs and their batches."""

    samples: Array
    shared_from: Array
    """For each device, the size of the public set that it has a share of, or 0."""

    @property
    def total(self) -> int:
        """A partition may leave a few samples of a public set over, which an epoch counts too."""
        return int(self.shared_from.max() if self.shared_from.all() else self.samples.sum())

    @classmethod
    def saved_in(cls, state: Mapping[str, Array]) -> "Census | None":
        keys = [_CENSUS_PREFIX + name for name in cls._fields]
        return cls(*(state[key] for key in keys)) if keys[0] in state else None


class NodeLink(FlowgraphLink):
    """What ``open_link`` gives with ``learn_on="nodes"``. It has ``collect`` for ``aggregate``.

    It is a ``Link``. A loop of your own names no model, so its nodes need ``--listen``, and
    programs that call ``open_device``.
    """

    census: Census
    allows_alone: bool
    """Whether any node would send alone."""

    def collect(self, model: Any, weights: Any = None, present: Any = None) -> Any:
        """Broadcast the (dimension,) model, and return the estimate of the updates' mean.

        ``weights`` and ``present`` are those of :meth:`aggregate`, and so are the errors.
        """
        return in_kind(self.run_task(model, weights, present, {}), model)

    def aggregate(self, gradients: Any, weights: Any = None, present: Any = None) -> Any:
        """Raise ``ValueError``: the nodes have the gradients."""
        raise InputError('with learn_on="nodes" the nodes have the gradients: call collect(model)')

    def state_dict(self) -> dict[str, Array]:
        """Return the host's part. Nodes keep theirs, for the last two states taken or loaded."""
        state = super().state_dict()
        self._have_kept(state)
        return state | {_CENSUS_PREFIX + k: v for k, v in self.census._asdict().items()}

    def load_state_dict(self, state: Mapping[str, Array]) -> None:
        """Carry on from one of those two states."""
        if not (census := Census.saved_in(state)):
            raise InputError("this state is from a link that learned on the host")
        super().load_state_dict(state)
        self.census = census
        self._have_kept(state)

    def samples(self) -> Array:
        """Return how many each device has now. One that has not been there yet has 0."""
        told = self._downlink.at_start_of(self.round).get(DOWNLINK_PREFIX + ledger.SAMPLES, 0)
        return np.where(told, told, self.census.samples)

    def run_task(self, model: Any, weights: Any, present: Any, task: dict[str, Any]) -> Array:
        """With no ``model``, the nodes' programs have had it from elsewhere.

        The ``task`` then has the number under which they have handed their updates over.
        """
        dimension, is_handed_over = self.options.dimension, model is None
        values = checked_vector(
            np.zeros(dimension) if is_handed_over else model, dimension, "model"
        )
        if not np.isfinite(values).all():
            raise InputError("the model must be finite in float32, but holds NaN or infinity")
        keep = sorted({number for numbers in self._kept for number in numbers})
        usual = {"number": ledger.new_number(), "is_handed_over": is_handed_over, "keep": keep}
        no_gradients = np.zeros((0, dimension), np.float32)
        order = self._orders.for_round(self.options, no_gradients, self._elements, self.round)
        fields = {"model": values, "task": usual | task}
        return self._round(fields, self._weights(weights, present), order)

    def _have_kept(self, state: Mapping[str, Array]) -> None:
        applied = state.get(DOWNLINK_PREFIX + ledger.APPLIED, np.zeros(0))
        self._kept.append(applied.tolist())

    def _greet(self) -> dict[str, Any]:
        about = super()._greet()
        self.census = Census(np.array(about["samples"]), np.array(about["shared_from"]))
        self.allows_alone = about["allows_alone"]
        # Two, since the newer may never reach the disk.
        self._kept: deque[list[int]] = deque(maxlen=2)
        return about


def check_fits_nodes(profile: Profile, permutation: str, own: OwnOrder | None = None) -> None:
    """Refuse what would need a gradient on the training host."""
    if on_host := [radio.name for radio in profile.transmitters if not radio.node]:
        raise InputError(
            f"with learn_on nodes, each transmitter must be on a node, and {', '.join(on_host)} "
            'is on the training host. Give each such [[radio]] the key node = "NAME".'
        )
    if permutation == "sort" or (own and "gradients" in inspect.signature(own.function).parameters):
        raise InputError(
            f"the permutation {permutation} needs the devices' gradients, "
            "which never leave their nodes. Use --carry auto --carry-order priority, which learns "
            "the elements' sizes from the sums."
        )
