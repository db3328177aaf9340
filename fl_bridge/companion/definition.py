"""A block's definition for GRC, written from its options."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import yaml

from ota_blocks.core.options import Option
from ota_blocks.core.values import Choice, FilePath, Flag, NameOrFactory, Real, Text, Whole

LEGEND = "K devices, D elements and S symbols, which is ceil(D/2) unless a port says otherwise"


@dataclass(frozen=True)
class PortText:
    label: str
    dtype: str
    """A stream's type, or "message"."""
    content: str
    repeated: str = ""
    """The parameter that gives the number of such ports."""
    vlen: int = 1


@dataclass(frozen=True)
class PaletteEntry:
    id: str
    label: str
    group: str
    help: str
    options: Mapping[str, Option]
    """By the ids of their parameters."""
    imports: str
    make: str
    """Like ``imports``, a Mako template of Python code."""
    value: str = ""
    """It makes the block a variable: the expression that GRC evaluates while one edits."""
    inputs: tuple[PortText, ...] = ()
    outputs: tuple[PortText, ...] = ()
    shown: tuple[str, ...] = ()
    """The parameters that are written on the block."""
    live: tuple[str, ...] = ()
    overrides: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The keys of a parameter's definition that do not follow from its option."""

    @property
    def file_name(self) -> str:
        return f"{self.id}.block.yml"


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, "|" if "\n" in data else None)


_Dumper.add_representer(str, _Dumper.represent_str)


def definition(entry: PaletteEntry, written_by: str) -> str:
    templates: dict[str, Any] = {"imports": entry.imports}
    flags, checks = ["python"], []
    if entry.value:  # GRC evaluates it, and shows the error of the code itself
        flags.append("show_id")
        templates["var_make"] = f"self.${{id}} = ${{id}} = {entry.make}"
    else:
        checks = [_check(name, option) for name, option in entry.options.items()]
        templates["make"] = entry.make
    if entry.outputs and not entry.inputs:
        flags.append("throttle")  # a source sets the pace, so GRC need not ask for a Throttle
    if entry.live:
        templates["callbacks"] = [f"set_{name}(${{{name}}})" for name in entry.live]
    content = {
        "id": entry.id,
        "label": entry.label,
        "category": f"[OTA-FL]/{entry.group}",
        "flags": flags,
        "parameters": [_parameter(entry, name) for name in entry.options],
        "value": entry.value and f"${{ {entry.value} }}",
        "inputs": [_port(port) for port in entry.inputs],
        "outputs": [_port(port) for port in entry.outputs],
        "asserts": [f"${{ {check} }}" for check in checks if check],
        "templates": templates,
        "documentation": _documentation(entry),
        "file_format": 1,
    }
    text = yaml.dump(
        {key: value for key, value in content.items() if value},
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        width=200,
    )
    return f"# Written by `{written_by}`: change the code, and run that again.\n{text}"


def literal(text: str) -> str:
    """Return a Python string in which neither Mako nor GRC finds anything to act on."""

    def escape(match: re.Match[str]) -> str:
        code = ord(match[0])
        return f"\\x{code:02x}" if code < 256 else f"\\U{code:08x}"

    return "'" + re.sub(r"[^\w ./:+-]", escape, text) + "'"


def _label(entry: PaletteEntry, name: str) -> str:
    label = name.replace("_", " ").strip().capitalize()
    label = re.sub(r"^(Csi|Snr)\b|\bmse\b", lambda match: match[0].upper(), label)
    return entry.overrides.get(name, {}).get("label", label)


def _parameter(entry: PaletteEntry, name: str) -> dict[str, Any]:
    option = entry.options[name]
    dtype, default = _dtype(option), option.parse(name, option.default)
    parameter: dict[str, Any] = {
        "id": name,
        "label": _label(entry, name) + (f" ({option.unit})" if option.unit else ""),
        "dtype": dtype,
        "default": _typed(default) if dtype == "string" else repr(default),
        "hide": "none" if name in entry.shown else "part",
    }
    if dtype == "string" and isinstance(option.kind, (Choice, NameOrFactory)):
        # Not an enum, which cannot hold a variable.
        parameter["options"] = [_typed(choice) for choice in option.kind.names]
    return parameter | dict(entry.overrides.get(name, {}))


def _dtype(option: Option) -> str:
    kind = option.kind
    if option.default is None or (isinstance(kind, Whole) and kind.words):
        return "raw"
    if isinstance(kind, (Choice, FilePath, Text)):
        return "string"
    return {Whole: "int", Real: "real", Flag: "bool"}.get(type(kind), "raw")


def _typed(text: str) -> str:
    """Return what one types for ``text``. GRC tries a string as an expression first."""
    return text if re.fullmatch(r"[\w.:/*-]*", text) else repr(text)


def _check(name: str, option: Option) -> str:
    kind = option.kind
    if isinstance(kind, Whole) and kind.words:
        return f"{name} in {kind.words} or {name} >= {kind.minimum}"
    if isinstance(kind, (Whole, Real)):
        unset = f"{name} is None or " if option.default is None else ""
        return f"{unset}{kind.minimum} <= {name} <= {kind.maximum}"
    if isinstance(kind, NameOrFactory):
        return f"{name} in {kind.names} or ':' in {name}"
    return f"{name} in {kind.names}" if isinstance(kind, Choice) else ""


def _port(port: PortText) -> dict[str, Any]:
    if port.dtype == "message":
        return {"id": port.label, "domain": "message"}
    return {
        "label": port.label,
        "domain": "stream",
        "dtype": port.dtype,
        **({"vlen": port.vlen} if port.vlen > 1 else {}),
        **({"multiplicity": f"${{ {port.repeated} }}"} if port.repeated else {}),
    }


def _documentation(entry: PaletteEntry) -> str:
    # An indented paragraph is an equation or an example, whose lines must stay.
    paragraphs = [p if p[:1] == " " else " ".join(p.split()) for p in entry.help.split("\n\n")]
    ports = [f"Input {port.label}: {port.content}." for port in entry.inputs]
    ports += [f"Output {port.label}: {port.content}." for port in entry.outputs]
    if re.search(r"\b[KDS]\b", " ".join(ports)):
        ports.insert(0, f"Each round, for {LEGEND}:")
    parameters = [
        f"{_label(entry, name)}: {option.help}"
        + (" It can change while the flowgraph runs." if name in entry.live else "")
        for name, option in entry.options.items()
    ]
    return "\n\n".join(filter(None, [*paragraphs, "\n".join(ports), "\n".join(parameters)]))
