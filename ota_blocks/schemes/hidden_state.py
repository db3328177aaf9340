"""Noticing that a call of a scheme changes something that outlasts it.

Such state is not saved, counts twice in a repeated round, and can carry values past the air.
"""

import inspect
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from ota_blocks.schemes.scheme import Scheme

RIGHT_WAY = (
    "Remember with device_memory() or station_memory(), tell the other end by a PlanningScheme's "
    "report and notes, and draw from round.rng(). See docs/reference/schemes.md."
)
_DEPTH, _MOST_ITEMS = 4, 1000


def fingerprints(scheme: Scheme) -> dict[str, object]:
    """Return, by name, a digest of each attribute of the scheme and of each global that it uses."""
    state: dict[str, object] = {}
    functions = []
    for kind in reversed(type(scheme).__mro__):
        if kind not in Scheme.__mro__:
            own = {name: value for name, value in vars(kind).items() if not name.startswith("__")}
            state |= {f"{kind.__name__}.{name}": value for name, value in own.items()}
            functions += [getattr(value, "__func__", value) for value in own.values()]
    state |= {f"self.{name}": value for name, value in vars(scheme).items()}
    state |= {f"the global {name}": value for name, value in _globals_used(functions).items()}
    return {name: _digest(value, _DEPTH) for name, value in state.items()}


def changed(before: Mapping[str, object], after: Mapping[str, object]) -> list[str]:
    return [name for name in after if name not in before or before[name] != after[name]]


def _globals_used(functions: list[Any]) -> dict[str, object]:
    """It follows the calls to other functions of the same file."""
    found: dict[str, object] = {}
    while functions:
        if not isinstance(function := functions.pop(), FunctionType):
            continue
        for name in _names_in(function.__code__):
            if name in function.__globals__ and name not in found:
                found[name] = value = function.__globals__[name]
                if getattr(value, "__globals__", None) is function.__globals__:
                    functions.append(value)
    return found


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _digest(value: Any, depth: int) -> object:
    if isinstance(value, (np.ndarray, np.generic)):
        return value.shape, zlib.crc32(value.tobytes())
    if isinstance(value, (int, float, complex, str, bytes, type(None))):
        return repr(value)
    if isinstance(value, np.random.Generator):
        return repr(value.bit_generator.state)
    if not depth or callable(value) or inspect.ismodule(value):
        return None
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, (list, tuple, set)):
        return len(value), [_digest(item, depth - 1) for item in list(value)[-_MOST_ITEMS:]]
    # Of a library's objects, such as loggers, only the plain holders of attributes are looked into.
    is_plain = not any("__repr__" in vars(kind) for kind in type(value).__mro__[:-1])
    if is_plain or isinstance(value, SimpleNamespace) or is_dataclass(value):
        return _digest(getattr(value, "__dict__", None), depth)
    return None
