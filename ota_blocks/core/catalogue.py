"""Finding a scheme or a channel by its name, and saying which code it is."""

import functools
import hashlib
import importlib
import inspect
import pkgutil
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.live_objects import file_of, is_in_memory, live_objects, reference_in_file
from ota_blocks.core.users_code import load_factory, users_code
from ota_blocks.core.values import NameOrFactory, is_factory

Item = TypeVar("Item")


class Origin(NamedTuple):
    name: str
    """A shipped one's name, file.py:Class, module:Class, or the path of a file of data."""
    file: str = ""
    sha256: str = ""
    """Of a user's file. A class that was typed into a prompt has none."""

    @property
    def identity(self) -> str:
        """What two copies have in common, wherever they are."""
        return f"{self.name.rpartition(':')[2]}:{self.sha256}" if self.file else self.name

    @property
    def import_path(self) -> list[str]:
        """Where another Python must look for a class that is named by its module."""
        module = self.name.rpartition(":")[0]
        if not (self.file and is_factory(self.name)) or module.endswith(".py"):
            return []
        depth = module.count(".") + (Path(self.file).name == "__init__.py")
        return [str(Path(self.file).parents[depth])]


class Catalogue(Generic[Item]):
    """The subclasses of ``base``: one for each file of its package, and users' own."""

    def __init__(self, base: Any, unlisted: Collection[str] = ()) -> None:
        self._base, self._unlisted = base, unlisted
        self._package = base.__module__.rpartition(".")[0]
        self._origins: dict[type[Item], Origin] = {}

    @functools.cached_property
    def shipped(self) -> dict[str, type[Item]]:
        kinds = {}
        folder = Path(inspect.getfile(self._base)).parent
        for found in pkgutil.iter_modules([str(folder)]):
            module = importlib.import_module(f"{self._package}.{found.name}")
            for _, kind in inspect.getmembers(module, self._is_one):
                is_its_own = kind.__module__ == module.__name__ and not inspect.isabstract(kind)
                if is_its_own and found.name not in self._unlisted:
                    kinds[name := found.name.replace("_", "-")] = kind
                    self._origins[kind] = Origin(name)
        return kinds

    def load(self, name: str) -> type[Item]:
        """Return the class. This runs a user's file, unless it has run as it is now."""
        with blaming(f"{self._base.__name__.lower()} {name!r}"):
            name = NameOrFactory(tuple(self.shipped)).parse(name)
        for kind, origin in reversed(self._origins.items()):
            if origin.name == name and _is_current(kind, origin):
                return kind
        found: Any = load_factory(name)
        if not self._is_one(found):
            raise InputError(f"{name} must be a subclass of {self._package}.{self._base.__name__}")
        source = name.rpartition(":")[0]
        file = source if source.endswith(".py") else _file_of_module(source)
        # A class of its own for each name, since a file may only pass on another file's class.
        kind = type(found.__name__, (found,), {"__doc__": found.__doc__, "__module__": __name__})
        self._origins[kind] = Origin(name, file, file_hash(file))
        return kind

    def make(self, named: "str | type[Item]", options: dict[str, Any]) -> Item:
        kind = self.load(named) if isinstance(named, str) else named
        name = self.origin_of(kind).name
        if missing := sorted(getattr(kind, "__abstractmethods__", ())):
            raise InputError(
                f"{name} has no method {' or '.join(missing)}. Its base class needs that."
            )
        with users_code(name):
            return kind(**options)

    def origin_of(self, given: "type[Item] | Item") -> Origin:
        kind = given if isinstance(given, type) else type(given)
        if kind in self.shipped.values() or kind in self._origins:
            return self._origins[kind]
        # It was given as a class, and from now on has a name too.
        if file := file_of(kind):
            self._origins[kind] = Origin(reference_in_file(kind, file), file, file_hash(file))
        else:
            self._origins[kind] = Origin(f"own_{len(self._origins)}:{kind.__name__}")
        return self._origins[kind]

    def _is_one(self, value: object) -> bool:
        # Not issubclass, which in Python 3.10 fails on such a "class" as list[int].
        return inspect.isclass(value) and self._base in value.__mro__


def _file_of_module(name: str) -> str:
    return getattr(sys.modules.get(name), "__file__", None) or ""


def _is_current(kind: type, origin: Origin) -> bool:
    if origin.name in live_objects:
        return live_objects[origin.name].factory is kind.__base__
    if is_in_memory(origin.name):
        return False
    source, _, name = origin.name.rpartition(":")
    if not origin.file or source.endswith(".py"):
        return origin.sha256 == file_hash(origin.file)
    return issubclass(kind, getattr(sys.modules.get(source), name, ()))


def file_hash(file: str) -> str:
    try:
        return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else ""
    except OSError:
        return "missing"
