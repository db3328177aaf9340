"""A scheme's block in GRC: a variable that holds the scheme, with its options as parameters."""

import inspect
import re
from collections.abc import Iterable
from pathlib import Path

from fl_bridge.companion.definition import PaletteEntry, definition, literal
from ota_blocks.core.errors import InputError
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.loading import load_scheme, origin_of
from ota_blocks.schemes.option_names import declared_by

_USE = (
    "This block is a variable. Give its ID as the Scheme of every block that has one, and give the "
    "blocks between Transmit and Receive the dimension 2 * ID.symbols(dimension)."
)
_RESERVED = re.compile(
    "id|alias|comment|gui_hint|no_quotes|make_scheme"
    "|buffer|caller|capture|context|local|loop|pageargs|self|str|UNDEFINED|STOP_RENDERING"
)
"""Names that GRC or Mako use themselves, and that a parameter therefore cannot have."""


def scheme_entry(name: str) -> PaletteEntry:
    """Load the scheme, and raise InputError if no flowgraph could use it."""
    declared_by(name)  # a run could not record an option that is refused here
    origin = origin_of(load_scheme(name))
    scheme = GuardedScheme(LinkOptions(scheme=origin.name).make_scheme()).scheme
    options = scheme.definitions()
    ids = {key: f"{key}_" if _RESERVED.fullmatch(key) else key for key in options}

    def call(parameter: str) -> str:
        keywords = [f"{key}={parameter % ids[key]}" for key in options]
        return f"make_scheme({', '.join([literal(origin.name), *keywords])})"

    imports = ["from ota_blocks.schemes import make_scheme"]
    for folder in map(literal, origin.import_path):
        imports += ["import sys", f"if {folder} not in sys.path: sys.path.append({folder})"]
    help = [inspect.cleandoc(type(scheme).__doc__ or ""), _USE]
    if origin.file:
        # Without the folder, so that a flowgraph still opens where the file lies elsewhere.
        source, _, kind = origin.name.rpartition(":")
        source = Path(source).name.removesuffix(".py")
        id, label = f"ota_user_{source}_{kind}", f"{kind} ({source})"
        help.append(f"Loaded from {origin.name}")
    else:
        id, label = f"ota_scheme_{origin.name}", f"{origin.name.title()} Scheme"
    return PaletteEntry(
        id=re.sub(r"[^a-z0-9]+", "_", id.lower()).rstrip("_"),
        label=label,
        group="Schemes",
        help="\n\n".join(filter(None, help)),
        options={ids[key]: option for key, option in options.items()},
        imports="\n".join(imports),
        make=call("${%s}"),
        value=call("%s"),
        shown=tuple(ids.values()),
    )


def users_definitions(names: Iterable[str]) -> dict[str, str]:
    """Return the definitions by their file names. A shipped scheme is in the palette already."""
    found: dict[str, str] = {}
    for name in names:
        if origin_of(load_scheme(name)).file:
            entry = scheme_entry(name)
            text = definition(entry, "ota-fl grc --scheme")
            if found.setdefault(entry.file_name, text) != text:
                raise InputError(
                    f"{name} and another scheme would both be the block {entry.id}. "
                    "Rename the file or the class of one."
                )
    return found
