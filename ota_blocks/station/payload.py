"""The data symbols of a burst, as far as the base station knows them.

They count in units of the largest one, so that no scale can leave the range of float32.
"""

from typing import NamedTuple

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.symbols import mean_power


def levels_of(symbols: Array) -> Array:
    """Return for each row its largest real or imaginary part, and its mean |x|²."""
    return np.array([(np.abs(row.view(np.float32)).max(), mean_power(row)) for row in symbols])


def in_units(symbols: Array, unit: float) -> Array:
    return (symbols.astype(complex) / unit).astype(np.complex64)


class Payload(NamedTuple):
    length: int
    unit: float
    powers: Array
    """Each device's mean |x|², in that unit."""
    common: Fields
    own: dict[str, Array]
    """The message ``load``: its fields for all radios, and those with a row for each device."""

    @classmethod
    def of(cls, symbols: Array) -> "Payload":
        """For (K, S) symbols that the training host hands out."""
        unit, powers = _unit_and_powers(levels_of(symbols))
        return cls(symbols.shape[1], unit, powers, {}, {"symbols": in_units(symbols, unit)})

    @classmethod
    def unscaled(cls, symbols: Array) -> "Payload":
        """For a probe, whose symbols are known to be in range."""
        return cls(symbols.shape[1], 1.0, levels_of(symbols)[:, 1], {}, {"symbols": symbols})

    @classmethod
    def on_nodes(cls, length: int, levels: Array, attempt: int) -> "Payload":
        """For symbols that the nodes have made in this ``attempt``, and hand to their radios."""
        unit, powers = _unit_and_powers(levels)
        return cls(length, unit, powers, {"attempt": attempt, "unit": unit}, {"sends": powers > 0})


def _unit_and_powers(levels: Array) -> tuple[float, Array]:
    unit = float(levels[:, 0].max()) or 1.0
    return unit, levels[:, 1] / unit**2
