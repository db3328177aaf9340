"""Schemes: what a device sends, and what the base station makes of the sum.

Each shipped scheme is one file here, and is named after it. ``docs/start/first-scheme.md``
shows how to write one. What is imported below is public.
"""

from ota_blocks.core.arrays import Array
from ota_blocks.core.options import option
from ota_blocks.core.symbols import from_symbols, to_symbols
from ota_blocks.core.values import Choice, Flag, Real, Whole
from ota_blocks.schemes.loading import make_scheme
from ota_blocks.schemes.memory import device_memory, station_memory
from ota_blocks.schemes.planning import Channels, Plan, PlanningScheme
from ota_blocks.schemes.round import Round
from ota_blocks.schemes.scheme import InTurn, Scheme

__all__ = [
    "Array",
    "Channels",
    "Choice",
    "Flag",
    "InTurn",
    "Plan",
    "PlanningScheme",
    "Real",
    "Round",
    "Scheme",
    "Whole",
    "device_memory",
    "from_symbols",
    "make_scheme",
    "option",
    "station_memory",
    "to_symbols",
]
