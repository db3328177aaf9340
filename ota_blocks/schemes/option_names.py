"""Whose option a name is. A user's scheme or channel gets every name that it declares, also ours.

Ours is then ``ota_NAME``. Users type, and records hold, that flat form. Inside the program a plain
name is always ours, and the options of both are nested under ``scheme_options``.
"""

from collections.abc import Collection, Mapping
from typing import Any

from ota_blocks.channels.loading import channel_definitions
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Option
from ota_blocks.core.values import is_factory
from ota_blocks.schemes.loading import load_scheme

PREFIX, NESTED = "ota_", "scheme_options"
UNSET = ""
"""In the flat form, the value of a prefixed option that has none."""
_BEFORE_THE_SCHEME = {"scheme", "backend", "connect", "config", "resume", "out", "help", NESTED}
_SHAPE = {"devices", "dimension"}


def declared_by(scheme: object, channel: object = None) -> set[str]:
    """Return the names of the options of a user's scheme and channel. This loads those."""
    return set(users_definitions(scheme, channel))


def users_definitions(scheme: object, channel: object = None) -> dict[str, Option]:
    """A shipped scheme or channel takes no name from us, and so has none here."""
    found: dict[str, Option] = {}
    if is_factory(name := str(scheme).strip()):
        found |= _checked(name, load_scheme(name).definitions(), "scheme")
    if is_factory(name := str(channel).strip()):
        found |= _checked(name, channel_definitions(name), "channel")
    return found


def _checked(name: str, own: dict[str, Option], kind: str) -> dict[str, Option]:
    for taken in sorted(own.keys() & {*_BEFORE_THE_SCHEME, *_SHAPE, kind}):
        raise InputError(
            f"{name} has an option {taken}, which ota-fl needs to find a {kind} and to give it its "
            "values. Rename it."
        )
    return own


def channel_key(of_scheme: Collection[str], flat: Collection[str]) -> str:
    """Return the name by which the ``flat`` form gives our channel. A scheme may have taken it."""
    return PREFIX + "channel" if "channel" in of_scheme or PREFIX + "channel" in flat else "channel"


def names_users_code(flat: Mapping[str, Any]) -> bool:
    """Whether a name that is unknown may be an option of that."""
    return any(is_factory(str(flat.get(key)).strip()) for key in ("scheme", "channel"))


def marked_in(flat: Mapping[str, Any]) -> set[str]:
    """Return the names that a record shows to be its scheme's, so that no code need be loaded."""
    return {name for name in flat if PREFIX + name in flat}


def nested(flat: Mapping[str, Any], theirs: Collection[str] | None = None) -> dict[str, Any]:
    """Set the scheme's options apart: ``theirs``, or else those that it declares.

    With ``connect`` the scheme is the flowgraph's, and is not loaded. A nested mapping stays so.
    """
    if NESTED in flat:
        theirs = ()
    elif theirs is None and flat.get("connect"):
        theirs = marked_in(flat)
    elif theirs is None:
        channel = flat.get(channel_key(declared_by(flat.get("scheme")), flat))
        theirs = declared_by(flat.get("scheme"), channel)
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
