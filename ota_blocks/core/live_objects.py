"""Objects that a Python program gives for options. While its call lasts, a name leads to each."""

import itertools
import os
import re
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ota_blocks.core.errors import InputError

_IN_MEMORY = re.compile(r"in_memory(_\d+)?:\w+")


class Live(NamedTuple):
    factory: Callable[..., Any]
    token: str
    """New for each call, since nothing tells whether an object has changed."""


live_objects: dict[str, Live] = {}
"""By their references."""


def is_in_memory(reference: object) -> bool:
    """Whether it names an object that no file holds."""
    return isinstance(reference, str) and bool(_IN_MEMORY.fullmatch(reference))


def in_memory(options: Mapping[str, Any]) -> list[str]:
    """Return the options whose values no file holds."""
    return [name for name, value in options.items() if is_in_memory(value)]


def refuse_in_memory(options: Mapping[str, Any], who: str) -> None:
    for name in in_memory(options):
        raise InputError(
            f"{who} cannot be given the {name} {options[name]}, which no file holds. Put its class "
            "or a function that makes it at the top level of a .py file, and import it from there."
        )


def file_of(code: Any) -> str:
    """Return the .py file that has this class or function at its top level, or else ""."""
    module = sys.modules.get(getattr(code, "__module__", ""))
    file = getattr(module, "__file__", None) or ""
    if file.endswith(".py") and getattr(module, getattr(code, "__name__", ""), None) is code:
        return os.path.normpath(Path(file).absolute())  # as an option would spell it
    return ""


def reference_in_file(code: Any, file: str) -> str:
    source = code.__module__ if "." in code.__module__ else file
    return f"{source}:{code.__name__}"


@contextmanager
def named(factory: Callable[..., Any], title: str) -> Iterator[str]:
    """Yield a reference that leads to ``factory``: by its file if it has one."""
    if file := file_of(factory):
        reference = reference_in_file(factory, file)
    else:
        title = re.sub(r"^\d+|\W", "", title) or "object"
        sources = itertools.chain(["in_memory"], (f"in_memory_{n}" for n in itertools.count(2)))
        reference = next(r for s in sources if (r := f"{s}:{title}") not in live_objects)
    live_objects[reference] = Live(factory, uuid.uuid4().hex)
    try:
        yield reference
    finally:
        live_objects.pop(reference, None)
