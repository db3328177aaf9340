"""The block of a scheme or a channel in GRC: a variable, with its options as parameters."""

import inspect
import re
from collections.abc import Iterable
from pathlib import Path

from fl_bridge.companion.definition import PaletteEntry, definition, literal
from ota_blocks.channels.guard import GuardedChannel
from ota_blocks.channels.loading import make_channel
from ota_blocks.channels.trace import Trace
from ota_blocks.core.catalogue import Origin
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import HasOptions
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.loading import load_scheme, origin_of
from ota_blocks.schemes.option_names import declared_by

_USES = {
    "scheme": "This block is a variable. Give its ID as the Scheme of every block that has one, "
    "and give the blocks between Transmit and Receive the dimension 2 * ID.symbols(dimension).",
    "channel": "This block is a variable. Give its ID as the Channel of Sound Model.",
}
_RESERVED = re.compile(
    "id|alias|comment|gui_hint|no_quotes|make_scheme|make_channel"
    "|buffer|caller|capture|context|local|loop|pageargs|self|str|UNDEFINED|STOP_RENDERING"
)
"""Names that GRC or Mako use themselves, and that a parameter therefore cannot have."""


def scheme_entry(name: str) -> PaletteEntry:
    """Load the scheme, and raise InputError if no flowgraph could use it."""
    declared_by(name)  # a run could not record an option that is refused here
    origin = origin_of(load_scheme(name))
    scheme = GuardedScheme(LinkOptions(scheme=origin.name).make_scheme()).scheme
    return _entry("scheme", scheme, origin)


def channel_entry(name: str) -> PaletteEntry:
    declared_by(None, name)
    channel = GuardedChannel(make_channel(name))
    if isinstance(channel.channel, Trace):
        raise InputError(
            "a trace needs no block. Give its path, in quotes, as Sound Model's Channel."
        )
    return _entry("channel", channel.channel, channel.origin)


def _entry(kind: str, made: HasOptions, origin: Origin) -> PaletteEntry:
    options = made.definitions()
    ids = {key: f"{key}_" if _RESERVED.fullmatch(key) else key for key in options}

    def call(parameter: str) -> str:
        keywords = [f"{key}={parameter % ids[key]}" for key in options]
        return f"make_{kind}({', '.join([literal(origin.name), *keywords])})"

    imports = [f"from ota_blocks.{kind}s import make_{kind}"]
    for folder in map(literal, origin.import_path):
        imports += ["import sys", f"if {folder} not in sys.path: sys.path.append({folder})"]
    help = [inspect.cleandoc(type(made).__doc__ or ""), _USES[kind]]
    if origin.file:
        # Without the folder, so that a flowgraph still opens where the file lies elsewhere.
        source, _, name = origin.name.rpartition(":")
        source = Path(source).name.removesuffix(".py")
        id, label = f"ota_user_{source}_{name}", f"{name} ({source})"
        help.append(f"Loaded from {origin.name}")
    else:
        id, label = f"ota_{kind}_{origin.name}", f"{origin.name} {kind}".title()
    return PaletteEntry(
        id=re.sub(r"[^a-z0-9]+", "_", id.lower()).rstrip("_"),
        label=label,
        group=f"{kind.title()}s",
        help="\n\n".join(filter(None, help)),
        options={ids[key]: option for key, option in options.items()},
        imports="\n".join(imports),
        make=call("${%s}"),
        value=call("%s"),
        shown=tuple(ids.values()),
    )


def users_definitions(schemes: Iterable[str], channels: Iterable[str] = ()) -> dict[str, str]:
    """Return the definitions by their file names. A shipped one is in the palette already."""
    entries = [(name, "scheme", scheme_entry(name)) for name in schemes]
    entries += [(name, "channel", channel_entry(name)) for name in channels]
    found: dict[str, str] = {}
    for name, kind, entry in entries:
        if entry.id.startswith("ota_user_"):
            text = definition(entry, f"ota-fl grc --{kind}")
            if found.setdefault(entry.file_name, text) != text:
                raise InputError(
                    f"{name} and another {kind} would both be the block {entry.id}. "
                    "Rename the file or the class of one."
                )
    return found
