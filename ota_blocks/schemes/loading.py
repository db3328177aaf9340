"""Finding a scheme by its name, and saying which code it is."""

import functools
import hashlib
import importlib
import inspect
import os
import pkgutil
import sys
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard

from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.users_code import load_factory, users_code
from ota_blocks.core.values import NameOrFactory
from ota_blocks.schemes.scheme import Scheme

_PACKAGE = __name__.rpartition(".")[0]


class Origin(NamedTuple):
    name: str
    """A shipped scheme's name, file.py:Class or module:Class."""
    file: str = ""
    sha256: str = ""
    """Of a user's file. A class that was typed into a prompt has none."""

    @property
    def identity(self) -> str:
        """What two copies have in common, wherever they are."""
        return f"{self.name.rpartition(':')[2]}:{self.sha256}" if self.file else self.name

    @property
    def import_path(self) -> list[str]:
        """Where another Python must look for a scheme that is named by its module."""
        module = self.name.rpartition(":")[0]
        if not self.file or module.endswith(".py"):
            return []
        depth = module.count(".") + (Path(self.file).name == "__init__.py")
        return [str(Path(self.file).parents[depth])]


_origins: dict[type[Scheme], Origin] = {}


@functools.cache
def shipped_schemes() -> dict[str, type[Scheme]]:
    schemes = {}
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        module = importlib.import_module(f"{_PACKAGE}.{found.name}")
        for _, scheme in inspect.getmembers(module, _is_scheme):
            if scheme.__module__ == module.__name__ and not inspect.isabstract(scheme):
                schemes[name := found.name.replace("_", "-")] = scheme
                _origins[scheme] = Origin(name)
    return schemes


def scheme_names() -> NameOrFactory:
    return NameOrFactory(tuple(shipped_schemes()))


def load_scheme(name: str) -> type[Scheme]:
    """Return a scheme's class. This runs a user's file, unless it has run as it is now."""
    with blaming(f"scheme {name!r}"):
        name = scheme_names().parse(name)
    for scheme, origin in reversed(_origins.items()):
        if origin.name == name and _is_current(scheme, origin):
            return scheme
    found = load_factory(name)
    if not _is_scheme(found):
        raise InputError(f"{name} must be a subclass of ota_blocks.schemes.Scheme")
    source = name.rpartition(":")[0]
    file = source if source.endswith(".py") else sys.modules[source].__file__ or ""
    # A class of its own for each name, since a file may only pass on another file's class.
    scheme = type(found.__name__, (found,), {"__doc__": found.__doc__, "__module__": __name__})
    _origins[scheme] = Origin(name, file, _hash(file))
    return scheme


def make_scheme(scheme: str | type[Scheme], /, **options: Any) -> Scheme:
    """Return a scheme with these options, from its name or its class."""
    kind = load_scheme(scheme) if isinstance(scheme, str) else scheme
    name = origin_of(kind).name
    if missing := sorted(kind.__abstractmethods__):
        raise InputError(f"{name} has no method {' or '.join(missing)}. Its base class needs that.")
    with users_code(name):
        return kind(**options)


def origin_of(scheme: type[Scheme] | Scheme) -> Origin:
    kind = scheme if isinstance(scheme, type) else type(scheme)
    shipped_schemes()
    if kind not in _origins:  # it was given as a class, and from now on has a name too
        module = sys.modules.get(kind.__module__)
        file = getattr(module, "__file__", None) or ""
        is_in_file = file.endswith(".py") and getattr(module, kind.__name__, None) is kind
        if not is_in_file:
            _origins[kind] = Origin(f"own_{len(_origins)}:{kind.__name__}")
        else:
            file = os.path.normpath(Path(file).absolute())  # as load_scheme will spell it
            source = kind.__module__ if "." in kind.__module__ else file
            _origins[kind] = Origin(f"{source}:{kind.__name__}", file, _hash(file))
    return _origins[kind]


def _is_current(scheme: type[Scheme], origin: Origin) -> bool:
    source, _, name = origin.name.rpartition(":")
    if not origin.file or source.endswith(".py"):
        return origin.sha256 == _hash(origin.file)
    return issubclass(scheme, getattr(sys.modules.get(source), name, ()))


def _is_scheme(value: object) -> TypeGuard[type[Scheme]]:
    # Not issubclass, which in Python 3.10 fails on such a "class" as list[int].
    return inspect.isclass(value) and Scheme in value.__mro__


def _hash(file: str) -> str:
    try:
        return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else ""
    except OSError:
        return "missing"
