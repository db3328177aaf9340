"""Whose option a name is. A user's scheme gets every name that it declares, also one of ours.

Ours is then ``ota_NAME``. Users type, and records hold, that flat form. Inside the program a plain
name is always ours, and the scheme's options are nested under ``scheme_options``.
"""

from collections.abc import Collection, Mapping
from typing import Any

from ota_blocks.core.errors import InputError
from ota_blocks.core.values import is_factory
from ota_blocks.schemes.loading import load_scheme

PREFIX, NESTED = "ota_", "scheme_options"
UNSET = ""
"""In the flat form, the value of a prefixed option that has none."""
_BEFORE_THE_SCHEME = {"scheme", "backend", "connect", "config", "resume", "out", "help", NESTED}
_SHAPE = {"devices", "dimension"}


def declared_by(scheme: object) -> set[str]:
    """Return the names of a user's scheme's options. This loads it. A shipped one takes none."""
    if not is_factory(name := str(scheme).strip()):
        return set()
    declared = set(load_scheme(name).definitions())
    for taken in sorted(declared & (_BEFORE_THE_SCHEME | _SHAPE)):
        raise InputError(
            f"{name} has an option {taken}, which ota-fl needs to find a scheme and to give it its "
            "values. Rename it."
        )
    return declared


def marked_in(flat: Mapping[str, Any]) -> set[str]:
    """Return the names that a record shows to be its scheme's, so that no code need be loaded."""
    return {name for name in flat if PREFIX + name in flat}


def nested(flat: Mapping[str, Any], theirs: Collection[str] | None = None) -> dict[str, Any]:
    """Set the scheme's options apart: ``theirs``, or else those that it declares.

    With ``connect`` the scheme is the flowgraph's, and is not loaded. A nested mapping stays so.
    """
    if NESTED in flat:
        theirs = ()
    elif theirs is None:
        theirs = marked_in(flat) if flat.get("connect") else declared_by(flat.get("scheme"))
    ours: dict[str, Any] = {}
    for name, value in flat.items():
        if name in theirs or (name.startswith(PREFIX) and isinstance(value, str) and not value):
            continue
        if (plain := name.removeprefix(PREFIX)) in ours:
            raise InputError(f"{plain} and {PREFIX}{plain} are one option here. Give only one.")
        ours[plain] = value
    if theirs:
        ours[NESTED] = {name: value for name, value in flat.items() if name in theirs}
    return ours


def flattened(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> dict[str, Any]:
    """Undo :func:`nested`, with the scheme's options after its name. Ours may be None."""
    flat: dict[str, Any] = {}
    for name, value in ours.items():
        if name in theirs:
            flat[PREFIX + name] = UNSET if value is None else value
        elif value is not None:
            flat[name] = value
        if name == "scheme":
            flat |= theirs
    return flat | dict(theirs)
