"""From a caller's objects to the names that options hold."""

import copy
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np

from fl_bridge.options.run import CODE_OPTIONS
from ota_blocks.channels.channel import Channel
from ota_blocks.channels.loading import shipped_channels
from ota_blocks.core.errors import InputError
from ota_blocks.core.live_objects import named
from ota_blocks.core.users_code import refuse_while_loading
from ota_blocks.schemes.loading import shipped_schemes
from ota_blocks.schemes.scheme import Scheme

_MAY_BE_OBJECTS = (*CODE_OPTIONS, "dataset")


class Names(ExitStack):
    """The names lead to their objects until it is left."""

    def __init__(self, call: str) -> None:
        super().__init__()
        refuse_while_loading(call)
        self._known: dict[int, str] = {}

    def in_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """An instance of a scheme or a channel also brings its options."""
        brought: dict[str, Any] = {}
        for value in options.values():
            brought |= value.as_dict() if isinstance(value, (Scheme, Channel)) else {}
        given = {name: self._name(name, value) for name, value in options.items()}
        return brought | given

    def in_grid(self, grid: Mapping[str, Any]) -> dict[str, list[Any]]:
        if not isinstance(grid, Mapping) or any(map(_is_joined, grid.values())):
            raise InputError('vary must be a dict of lists, such as {"snr": [0, 10, 20]}')
        lists = {name: _listed(values) for name, values in grid.items()}
        for name, values in lists.items():
            if any(isinstance(value, (Scheme, Channel)) for value in values):
                raise InputError(
                    f"to vary {name}, give classes or names, and vary their options too. Or give "
                    f'each object a setting of its own: settings=[{{"{name}": ...}}, ...].'
                )
        return {name: [self._name(name, value) for value in lists[name]] for name in lists}

    def in_settings(self, settings: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """As in a study's file, a list in a setting is varied."""
        found = []
        for setting in settings:
            if not isinstance(setting, Mapping):
                raise InputError('settings must be a list of dicts, such as [{"scheme": "energy"}]')
            lists = {name: value for name, value in setting.items() if isinstance(value, list)}
            single = {name: value for name, value in setting.items() if name not in lists}
            found.append(self.in_options(single) | self.in_grid(lists))
        return found

    def _name(self, option: str, value: Any) -> Any:
        if option not in _MAY_BE_OBJECTS or value is None or isinstance(value, (str, os.PathLike)):
            return value
        if id(value) not in self._known:
            factory, title = _factory_of(option, value)
            shipped = shipped_schemes() | shipped_channels()
            names = [name for name, kind in shipped.items() if kind is factory]
            self._known[id(value)] = (
                names[0] if names else self.enter_context(named(factory, title))
            )
        return self._known[id(value)]


def _is_joined(values: Any) -> bool:
    """Whether it is written as for --vary."""
    return isinstance(values, str) and "," in values


def _listed(values: Any) -> list[Any]:
    is_many = isinstance(values, (list, tuple, range)) or getattr(values, "ndim", 0) > 0
    return list(values) if is_many else [values]


def _factory_of(option: str, value: Any) -> tuple[Callable[..., Any], str]:
    """Return what a file would have held for this option, and a title for it."""
    title = getattr(value, "__name__", type(value).__name__)
    torch = sys.modules.get("torch")
    if option == "model" and torch and isinstance(value, torch.nn.Module):
        return lambda: copy.deepcopy(value), title
    if option == "dataset" and not callable(value):
        if isinstance(value, np.ndarray) or hasattr(value, "iloc"):
            raise InputError("dataset needs labels too: give (inputs, labels), or a table's file")
        return lambda: value, "data"
    if isinstance(value, (Scheme, Channel)):
        return type(value), title
    if not callable(value):
        raise InputError(f"{option} must be a name, a class or a function, not a {title}")
    return value, title
