"""The order in which gradient elements are sent: position d carries g[order[d]]."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import option
from ota_blocks.core.randomness import generator
from ota_blocks.core.stage import DEVICES, DIMENSION, SEED, Port, Stage
from ota_blocks.core.symbols import symbol_count
from ota_blocks.core.values import NameOrFactory, is_factory


def sending_order(permutation: str, dimension: int, round_number: int, seed: int = 0) -> Array:
    """Return the (D,) order of round n, for a permutation that does not depend on the gradients.

    ``original`` is d, ``flip`` is D − 1 − d, ``roll`` is (d − 2 (n mod S)) mod D, and ``random``
    is drawn anew each round.
    """
    if permutation == "original":
        return np.arange(dimension)
    if permutation == "flip":
        return np.arange(dimension - 1, -1, -1)
    if permutation == "roll":
        return rolled(np.arange(dimension), round_number)
    if permutation == "random":
        return generator(seed, round_number, "permutation").permutation(dimension)
    raise InputError(f"permutation must be original, flip, roll or random, not {permutation!r}")


def rolled(values: Array, round_number: int, is_undone: bool = False) -> Array:
    """Put (..., D) values in the order of ``roll``, or back. Slices are faster than indices."""
    shift = 2 * (round_number % symbol_count(values.shape[-1]))
    cut = shift if is_undone else -shift
    return np.concatenate([values[..., cut:], values[..., :cut]], axis=-1)


def elements_by_position(frame: Frame, positions: int) -> Array:
    """Return the index, among all elements, of the one that each position of this round carries."""
    selection = frame.selection
    name = selection.permutation or "original"
    if _is_given(name) and selection.order is not None:
        order = selection.order
    else:
        order = sending_order(name, positions, frame.round, selection.order_seed or 0)
    return order if selection.carried is None else selection.carried[order]


def _is_given(permutation: str) -> bool:
    """Whether the learning side makes the order."""
    return permutation == "sort" or is_factory(permutation)


def sort_order(gradients: Array) -> Array:
    """Return the (D,) order of ``sort``: by the mean of |g| over (K, D), largest first."""
    return np.argsort(-np.abs(gradients).mean(axis=0, dtype=np.float64), kind="stable")


def checked_order(order: object, dimension: int) -> Array:
    """Return ``order`` as an array, if it names each of D elements once."""
    indices = np.asarray(order)
    if (
        indices.dtype.kind not in "iu"
        or indices.shape != (dimension,)
        or not np.array_equal(np.sort(indices), np.arange(dimension))
    ):
        raise InputError(f"an order must hold each whole number from 0 to {dimension - 1} once")
    return indices.astype(np.int64)


def order_among(order: Array, chosen: Array) -> Array:
    """Return the order of the ``chosen`` elements that keeps to an ``order`` of all elements."""
    return np.argsort(np.argsort(checked_order(order, len(order)))[chosen])


def permute(gradients: Array, order: Array) -> Array:
    """Put (..., D) values in their sending order."""
    return np.take(gradients, order, axis=-1)


def unpermute(received: Array, order: Array) -> Array:
    """Undo :func:`permute`."""
    restored = np.empty_like(received)
    restored[..., order] = received
    return restored


PERMUTATION = option(
    "roll",
    NameOrFactory(("original", "flip", "roll", "sort", "random")),
    "The order in which the elements are sent: original, flip, roll, sort, random, or your own "
    "as module:function or file.py:function.",
)


class _OrderedStage(Stage):
    """Knows each round's order. Sort's or a user's comes in a frame, and holds until the next."""

    permutation: str
    _given: Array | None = None

    def control(self, frame: Frame) -> None:
        if frame.control == "hello":
            self._given = None

    def order(self, frame: Frame) -> Array:
        name = self.permutation
        if not _is_given(name):
            return sending_order(name, self.dimension, frame.round, self.seed_of(frame))
        order = frame.selection.order
        if order is not None and not (
            self._given is not None and np.array_equal(order, self._given)
        ):
            self._given = checked_order(order, self.dimension)
        if self._given is None:
            raise InputError(f"no order has come for {name}: it is sent by the learning side")
        return self._given


class PermuteStage(_OrderedStage):
    """Puts each device's gradient in its sending order: position d carries g[order[d]].

    With sort, the order comes from the learning side. Where none has come, it is taken from the
    first round's gradients.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    permutation: str = PERMUTATION
    seed: int = SEED

    states = ("permutation",)

    @property
    def takes(self) -> Port:
        return Port((self.devices, self.dimension), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        selection = frame.selection
        selection.permutation, selection.order_seed = self.permutation, self.seed_of(frame)
        if selection.order is None:
            if self.permutation == "sort" and self._given is None:
                selection.order = sort_order(values)
        elif selection.carried is not None and np.size(selection.order) > self.dimension:
            selection.order = order_among(selection.order, selection.carried)
        if self.permutation == "roll":
            return rolled(values, frame.round)
        order = self.order(frame)
        if _is_given(self.permutation):
            selection.order = order
        return permute(values, order)


class UnpermuteStage(_OrderedStage):
    """Puts the estimate back in the order of the model's parameters."""

    dimension: int = DIMENSION
    permutation: str = PERMUTATION
    seed: int = SEED

    @property
    def takes(self) -> Port:
        return Port((self.dimension,), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        if (sent_with := frame.selection.permutation or self.permutation) != self.permutation:
            raise InputError(
                f"the devices sent with {sent_with}, but this block undoes {self.permutation}. "
                "Give both the same permutation."
            )
        if self.permutation == "roll":
            return rolled(values, frame.round, is_undone=True)
        return unpermute(values, self.order(frame))
