"""The order in which gradient elements are sent: position d carries g[order[d]]."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.randomness import generator
from ota_blocks.core.symbols import symbol_count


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
        shift = 2 * (round_number % symbol_count(dimension))
        return np.concatenate(
            [np.arange(dimension - shift, dimension), np.arange(dimension - shift)]
        )
    if permutation == "random":
        return generator(seed, round_number, "permutation").permutation(dimension)
    raise InputError(f"permutation must be original, flip, roll or random, not {permutation!r}")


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
