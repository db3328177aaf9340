"""The array type used in annotations. Docstrings give shapes and element types."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
"""A NumPy array of any shape and type, for annotations."""
_LARGEST_REUSED = 2**25


def reusable(shape: tuple[int, ...], dtype: DTypeLike) -> Array | None:
    """Return an array to give as ``out`` in each round, since fresh memory is slow to fill.

    A very large one would be in the way between the rounds, and so there is none.
    """
    is_small = math.prod(shape) * np.dtype(dtype).itemsize < _LARGEST_REUSED
    return np.empty(shape, dtype) if is_small else None


def is_finite(values: Array) -> bool:
    """Whether all are. Counting is quicker than ``all`` for a small round."""
    return bool(np.count_nonzero(np.isfinite(values)) == values.size)


def keep_freed_memory() -> None:
    """Keep glibc from returning a round's arrays to the system, which makes large rounds slow.

    It keeps twice the size of the largest block that was freed, if that is below 32 MiB. That holds
    for the whole process, so call this only in one of our own.
    """
    np.empty(31 * 2**20, np.uint8)
