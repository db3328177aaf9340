"""The page of the public Python interface."""

import re
import textwrap

import griffe
from pages import NOTICE
from source import call, declaration, find, markdown, module, signature

MODULES = {
    "fl_bridge": "Training, studies and their results; a link for a loop of your own; a device of "
    "your own.",
    "fl_bridge.flower": "For [a Flower app](../how-to/flower.md). It needs the extra `flower`.",
    "ota_blocks.schemes": "For [a scheme of your own](schemes.md). A round has K devices, D "
    "elements and S symbols, and the base station N antennas.",
    "ota_blocks.channels": "For [a channel of your own](../how-to/channels.md).",
    "ota_blocks.physics.theory": "The closed form for the scheme `coherent` on the paper's "
    "channel. The keywords are a link's options, and the result is a named tuple of `mean` and "
    "`variance`.",
}
HANDED_OUT = {
    "Link": ["fl_bridge.links.nodes.NodeLink"],
    "open_device": ["fl_bridge.node.own_device.OwnDevice", "fl_bridge.node.own_device.DeviceRound"],
}
"""Classes that users are given and never import, by the name that they follow on the page."""
INTERNAL = {
    "NodeLink": {"census", "allows_alone", "samples", "run_task"},
    "Draw": {"is_for_the_sample"},
    "OverTheAir": {  # Flower calls these
        "summary",
        "configure_train",
        "aggregate_train",
        "configure_evaluate",
        "aggregate_evaluate",
    },
    **{kind: {"parse"} for kind in ("Real", "Whole", "Choice", "Flag")},
}
"""Members that have no underscore, as other modules use them, and are not for users."""

_CALLED = {"OverTheAir", "Plan", "Real", "Whole", "Choice", "Flag"}
_SUBCLASSED = {"Scheme", "PlanningScheme", "InTurn", "Channel"}
_READING_ORDER = [
    *("train", "sweep", "mse", "check", "read_results", "Results", "RunError"),
    *("open_link", "Link", "LinkError", "load_data", "open_device"),
    *("Scheme", "Round", "to_symbols", "from_symbols", "device_memory", "station_memory"),
    *("PlanningScheme", "Channels", "Plan", "InTurn", "option", "Real", "Whole", "Choice", "Flag"),
]
"""Any other name follows these."""


def api_page() -> str:
    parts = [
        f"{NOTICE}\n# The Python interface",
        "Later releases keep what is on this page. [Options](options.md) lists the keywords that "
        "`**options` stands for. `Array` is a NumPy array, `Samples` a pair of those, and "
        "`Place` a path or its text.",
    ]
    shown: list[str] = []
    for name, intro in MODULES.items():
        entries = _entries(name)
        links = ", ".join(f"[`{each.name}`](#{each.name.lower()})" for each in entries)
        parts += [f"## {name}", intro, links]
        parts += [_entry(each) for each in entries if each.path not in shown]
        shown += [each.path for each in entries]
    return _with_links("\n\n".join(parts)) + "\n"


def _entries(name: str) -> list[griffe.Object]:
    exports = [str(each) for each in module(name).exports]
    ordered = dict.fromkeys([each for each in _READING_ORDER if each in exports] + exports)
    paths = [path for each in ordered for path in (f"{name}.{each}", *HANDED_OUT.get(each, ()))]
    return [find(path) for path in paths]


def _entry(entry: griffe.Object) -> str:
    parts = [f"### {_escaped(entry.name)}", _fenced(_head(entry)), markdown(entry)]
    if isinstance(entry, griffe.Class):
        members = _members(entry)
        if attributes := [_attribute(each) for each in members if each.is_attribute]:
            parts += ["Attributes:", "\n".join(attributes)]
        parts += [_method(each) for each in members if each.is_function]
    return "\n\n".join(filter(None, parts))


def _members(kind: griffe.Class) -> list[griffe.Object]:
    hidden = INTERNAL.get(kind.name, ())
    return [each for name, each in kind.members.items() if name[0] != "_" and name not in hidden]


def _head(entry: griffe.Object) -> str:
    """Return how it is called or subclassed, or nothing for what users are only given."""
    if isinstance(entry, griffe.Function):
        return signature(entry, entry.name)
    if not isinstance(entry, griffe.Class):
        return ""
    if entry.name in _SUBCLASSED:
        return f"class Mine({entry.name}): ..."
    if entry.name.endswith("Error"):
        return f"class {entry.name}({entry.bases[0]}): ..."
    if entry.name not in _CALLED:
        return ""
    if "__init__" in entry.members:
        return signature(entry.members["__init__"], entry.name, returns=False)
    return call(entry.name, [declaration(field, with_default=True) for field in _members(entry)])


def _attribute(attribute: griffe.Attribute) -> str:
    declared = declaration(attribute, with_default=attribute.parent.name in _SUBCLASSED)
    return f"- `{declared}`: {textwrap.indent(markdown(attribute), '  ').lstrip()}"


def _method(method: griffe.Function) -> str:
    heading = f"#### {method.parent.name}.{method.name}"
    duty = ["A subclass must define it."] * ("abstractmethod" in method.labels)
    return "\n\n".join([heading, _fenced(signature(method, method.name)), markdown(method), *duty])


def _fenced(code: str) -> str:
    return code and f"```py\n{code}\n```"


def _escaped(name: str) -> str:
    """Markdown would set __version__ in bold."""
    return f"`{name}`" if name.startswith("_") else name


def _with_links(text: str) -> str:
    """A docstring names a page by its path in the checkout."""
    return re.sub(r"`docs/reference/([\w-]+)\.md`", lambda m: f"[{m[1].title()}]({m[1]}.md)", text)
