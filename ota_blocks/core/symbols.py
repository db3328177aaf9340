"""Two gradient elements to a symbol, and back."""

import numpy as np

from ota_blocks.core.arrays import Array

_RUN = 1024
_LONG = 100 * _RUN


def symbol_count(dimension: int) -> int:
    """S = ceil(D/2)."""
    return (dimension + 1) // 2


def to_symbols(values: Array) -> Array:
    """Pair real (..., D) values into complex64 (..., S) symbols: u_s = g_2s + j g_2s+1.

    A zero is appended if D is odd.
    """
    if values.shape[-1] % 2:
        values = np.concatenate([values, np.zeros_like(values[..., :1])], axis=-1)
    return np.ascontiguousarray(values, np.float32).view(np.complex64)


def mean_power(symbols: Array) -> float:
    """Return the mean of |x|². The total is in float64, whose range holds any such square."""
    parts = np.ascontiguousarray(symbols, np.complex64).view(np.float32).ravel()
    if len(parts) > _LONG:  # short runs in float32 are three times as fast
        runs, rest = np.split(parts, [len(parts) // _RUN * _RUN])
        sums = np.einsum("ij,ij->i", *[runs.reshape(-1, _RUN)] * 2)
        if 1e-20 < (total := sums.sum(dtype=np.float64)) < np.inf:
            return float(total + np.square(rest, dtype=np.float64).sum()) / symbols.size
    return float(_sums_of_squares(parts)) / symbols.size


def mean_powers(symbols: Array) -> Array:
    """Return each device's :func:`mean_power`: (K, S) to (K,)."""
    if 2 * symbols.shape[1] > _LONG:
        return np.array([mean_power(row) for row in symbols])
    parts = np.ascontiguousarray(symbols, np.complex64).view(np.float32)
    return _sums_of_squares(parts) / symbols.shape[1]


def _sums_of_squares(parts: Array) -> Array:
    sums: Array = np.einsum("...i,...i", parts, parts, dtype=np.float64)
    return sums


def from_symbols(symbols: Array, dimension: int) -> Array:
    """Undo :func:`to_symbols`: (..., S) to float32 (..., D)."""
    return np.ascontiguousarray(symbols, np.complex64).view(np.float32)[..., :dimension]
