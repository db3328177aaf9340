"""GRC's block definitions, from the palette and the options."""

from typing import Any

import yaml
from palette import Entry, PortText

from ota_blocks.blocks.options import BlockOptions
from ota_blocks.core.values import Choice, NameOrFactory, Real, RealOrList, Whole

OPTIONS = BlockOptions.definitions()
GRC_DEFAULTS = {"endpoint": "tcp://127.0.0.1:5555", "carry": "'auto'"}
"""A flowgraph needs a port that the user can type, and a Carry block is there to carry."""


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, "|" if "\n" in data else None)


_Dumper.add_representer(str, _Dumper.represent_str)


def definition(entry: Entry) -> str:
    keywords = "".join(f"    {name}=${{{name}}},\n" for name in entry.parameters)
    content = {
        "id": entry.id,
        "label": entry.label,
        "category": f"[OTA-FL]/{entry.group}",
        # A source sets the pace, so GRC need not ask for a Throttle.
        "flags": ["python"] if entry.inputs else ["python", "throttle"],
        "parameters": [_parameter(name, name in entry.shown) for name in entry.parameters],
        "inputs": [_port(port) for port in entry.inputs],
        "outputs": [_port(port) for port in entry.outputs],
        "asserts": [f"${{ {check} }}" for name in entry.parameters if (check := _check(name))],
        "templates": {
            "imports": "from ota_blocks import blocks as ota",
            "make": f"ota.{entry.block.__name__}(\n{keywords})",
            "callbacks": [f"set_{name}(${{{name}}})" for name in entry.live],
        },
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
    return f"# Written by `make reference`: change the block, its options or the palette.\n{text}"


def _label(name: str) -> str:
    return name.replace("_", " ").capitalize().replace("Csi", "CSI")


def _parameter(name: str, shown: bool) -> dict[str, Any]:
    option = OPTIONS[name]
    types = {Whole: "int", Real: "real", RealOrList: "raw"}
    parameter: dict[str, Any] = {
        "id": name,
        "label": _label(name) + (f" ({option.unit})" if option.unit else ""),
        "dtype": types.get(type(option.kind), "string"),
        "default": str(GRC_DEFAULTS.get(name, option.default)),
        "hide": "none" if shown else "part",
    }
    if isinstance(option.kind, Whole) and option.kind.words:
        parameter["dtype"] = "raw"
    if isinstance(
        option.kind, (Choice, NameOrFactory)
    ):  # a string, since an enum cannot hold a variable
        parameter["options"] = list(option.kind.names)
    return parameter


def _check(name: str) -> str:
    kind = OPTIONS[name].kind
    if isinstance(kind, Whole) and kind.words:
        return f"{name} in {kind.words} or {name} >= {kind.minimum}"
    if isinstance(kind, (Whole, Real)):
        return f"{kind.minimum} <= {name} <= {kind.maximum}"
    if isinstance(kind, NameOrFactory):
        return f"{name} in {kind.names} or ':' in {name}"
    return f"{name} in {kind.names}" if isinstance(kind, Choice) else ""


def _port(port: PortText) -> dict[str, Any]:
    return {
        "label": port.label,
        "domain": "stream",
        "dtype": port.dtype,
        **({"vlen": port.vlen} if port.vlen > 1 else {}),
        **({"multiplicity": f"${{ {port.repeated} }}"} if port.repeated else {}),
    }


def _documentation(entry: Entry) -> str:
    paragraphs = [" ".join(paragraph.split()) for paragraph in entry.help.split("\n\n")]
    ports = [f"Input {port.label}: {port.content}." for port in entry.inputs]
    ports += [f"Output {port.label}: {port.content}." for port in entry.outputs]
    parameters = [
        f"{_label(name)}: {OPTIONS[name].help}"
        + (" It can change while the flowgraph runs." if name in entry.live else "")
        for name in entry.parameters
    ]
    legend = "Each round, for K devices, D elements and S = ceil(D/2) symbols:"
    return "\n\n".join([*paragraphs, "\n".join([legend, *ports]), "\n".join(parameters)])
