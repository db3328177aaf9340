"""Signatures and docstrings, read from the source: importing Flower would take seconds."""

import functools
import importlib
import importlib.util
import re
from pathlib import Path

import griffe

_WIDTH = 100
_STARS = {griffe.ParameterKind.var_positional: "*", griffe.ParameterKind.var_keyword: "**"}


class _FirstDocstrings(griffe.Extension):
    """After ``self.a = self.b = ""``, griffe would give ``b`` the docstring of ``a``."""

    def __init__(self) -> None:
        self._seen: dict[str, griffe.Docstring | None] = {}

    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: object) -> None:
        attr.docstring = self._seen.setdefault(attr.path, attr.docstring)


@functools.cache
def module(name: str) -> griffe.Module:
    """Read one file. ``griffe.load`` would read the whole package."""
    top, *below = name.split(".")
    place = Path(importlib.util.find_spec(top).origin).parent.joinpath(*below)
    file = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
    extensions = griffe.Extensions(_FirstDocstrings())
    return griffe.visit(name, file, file.read_text("utf-8"), extensions=extensions)


def find(path: str) -> griffe.Object:
    """Return what a dotted name stands for, where it is defined."""
    where, _, name = path.rpartition(".")
    found = module(where).members[name]
    return find(found.target_path) if found.is_alias else found


def signature(function: griffe.Function, name: str, returns: bool = True) -> str:
    parts: list[str] = []
    for each in function.parameters:
        is_starred = any(part.startswith("*") for part in parts)
        if each.kind is griffe.ParameterKind.keyword_only and not is_starred:
            parts.append("*")
        if each.kind in _STARS:
            parts.append(f"{_STARS[each.kind]}{each.name}: {each.annotation}")
        elif each.name != "self":
            parts.append(f"{each.name}: {each.annotation}{_default(each.default, function)}")
        if each.kind is griffe.ParameterKind.positional_only:
            parts.append("/")
    return call(name, parts, f" -> {function.returns}" if returns else "")


def call(name: str, parts: list[str], ending: str = "") -> str:
    line = f"{name}({', '.join(parts)}){ending}"
    listed = "".join(f"    {part},\n" for part in parts)
    return line if len(line) <= _WIDTH else f"{name}(\n{listed}){ending}"


def declaration(attribute: griffe.Attribute, with_default: bool) -> str:
    kind = f": {attribute.annotation}" if attribute.annotation else ""
    return attribute.name + kind + (_default(attribute.value, attribute) if with_default else "")


def _default(expression: object, owner: griffe.Object) -> str:
    """A constant's name would tell a reader nothing, so its value is shown."""
    if expression is None:
        return ""
    text = str(expression).replace("field(default_factory=dict)", "{}").replace(" ** ", "**")
    if re.match(r"[A-Z_]{2,}\b", text):
        text = repr(eval(text, vars(importlib.import_module(owner.module.name))))
    return " = " + text.replace("'", '"')


def markdown(documented: griffe.Object) -> str:
    """Return the docstring. One that is missing stops the page from being written."""
    if not documented.docstring:
        raise LookupError(f"{documented.path} is public, and has no docstring")
    text = re.sub(r":\w+:`", "`", documented.docstring.value).replace("``", "`")
    text = re.sub(r"::$", ":", text, flags=re.MULTILINE)
    return re.sub(r"^>>> .*(\n.+)*", lambda run: f"```py\n{run[0]}\n```", text, flags=re.MULTILINE)
