"""The array type used in annotations. Docstrings give shapes and element types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def keep_freed_memory() -> None:
    """Keep glibc from returning a round's arrays to the system, which makes large rounds slow.

    It keeps twice the size of the largest block that was freed, if that is below 32 MiB. That holds
    for the whole process, so call this only in one of our own.
    """
    np.empty(31 * 2**20, np.uint8)
