"""The radios' part of GRC's palette. It imports by the paths that generated scripts use."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from palette import G, U, call, entry, own_options

from fl_bridge.companion.definition import PaletteEntry, PortText
from ota_blocks.blocks.uhd_tags import ASYNC_PORT, LENGTH_TAG
from ota_blocks.core.options import Option
from ota_blocks.core.stage import DEVICES, DIMENSION, SEED
from ota_blocks.core.values import Choice, Text, Whole
from ota_blocks.modem.faults import RETRIES
from ota_blocks.phy import blocks
from ota_blocks.station.side_channel.address import DEFAULT_ENDPOINT
from ota_radios.chains import EmulatedRadios
from ota_radios.profile import Profile
from ota_radios.rtl_sdr import open_rtl_sdr
from ota_radios.streaming import open_pluto_source, open_streaming_sink

_ARGUMENTS = {
    "profile": Option("profile", Text(), "The ID of the Bench Profile block."),
    "station": Option("station", Text(), "The ID of the Base Station block."),
    "radio": Option("tx0", Text(), "The transmitting radio's name in the profile."),
    "devices": replace(DEVICES, default=1, help="Number of devices K on this radio."),
    "dimension": DIMENSION,
    "seed": SEED,
    "endpoint": Option(
        DEFAULT_ENDPOINT, Text(), "Where the base station listens for radios, on this machine."
    ),
}
"""What these constructors take beside their own options, by the parameter's id."""
_OBJECTS = {"profile": {"dtype": "raw"}, "station": {"dtype": "raw", "label": "Base station"}}


def _radio(
    block: Callable[..., Any],
    id: str,
    label: str,
    inputs: tuple[PortText, ...],
    outputs: tuple[PortText, ...],
    shown: tuple[str, ...],
    module: str = "",
    help: str = "",
    **overrides: dict[str, Any],
) -> PaletteEntry:
    """Describe a block of ``ota_blocks.phy.blocks``, or of another ``module``.

    ``help`` stands in for a docstring that speaks of arguments which GRC does not have.
    """
    ids = {}
    for name, argument in inspect.signature(block).parameters.items():
        is_required = argument.default is argument.empty and argument.kind != argument.VAR_KEYWORD
        if is_required or name in _ARGUMENTS:
            ids[name] = "radio" if name == "name" else name
    own, name = own_options(block), block.__name__
    imports = (
        f"from {module} import {name}" if module else "from ota_blocks.phy import blocks as ota_phy"
    )
    plain = entry(block, id, label, "Radios", inputs, outputs, shown, **_OBJECTS, **overrides)
    return replace(
        plain,
        help=help or plain.help,
        options={id: _ARGUMENTS[id] for id in ids.values()} | own,
        imports=imports,
        make=call(name if module else f"ota_phy.{name}", ids | {name: name for name in own}),
    )


def _samples(label: str, content: str, repeated: str = "") -> tuple[PortText]:
    return (PortText(label, "complex", content, repeated),)


RADIO_PALETTE = [
    PaletteEntry(
        id="ota_profile",
        label="Bench Profile",
        group="Radios",
        help="A variable that holds a checked profile: its air, radios, devices and channels.",
        options={
            "name": Option(
                "four-usrps", Text(), "A TOML file, or a shipped profile: see `ota-fl profile`."
            ),
            "radios": Option(
                "real",
                Choice(("real", "emulated")),
                "With real ones, a profile that still has placeholder addresses is refused.",
            ),
        },
        imports="from ota_radios.profile import load_profile",
        make="load_profile(${name})${radios.check}",
        value="load_profile(name)",
        shown=("name", "radios"),
        overrides={
            "name": {"label": "Name or file"},
            "radios": {
                "dtype": "enum",
                "option_attributes": {"check": [f".{Profile.require_addresses.__name__}()", ""]},
            },
        },
    ),
    PaletteEntry(
        id="ota_base_station",
        label="Base Station",
        group="Radios",
        help="A variable that the Sound, Uplink and Listen blocks share. It aligns the "
        "transmitters' clocks, measures their channels and judges each burst.",
        options={
            "profile": _ARGUMENTS["profile"],
            "endpoint": _ARGUMENTS["endpoint"],
            "retries": Option(RETRIES, Whole(), "How many spoiled bursts one round may repeat."),
        },
        imports="from ota_blocks.phy.base_station import BaseStation",
        make="BaseStation(${profile}.air, ${profile}.channels, ${endpoint}, ${retries})",
        value="endpoint",  # not the station, which would take the port while one edits
        shown=("endpoint", "retries"),
        overrides=_OBJECTS,
    ),
    _radio(blocks.Sound, "ota_sound", "Sound", (G,), (G,), ("threshold",)),
    _radio(
        blocks.Uplink,
        "ota_uplink",
        "Uplink",
        (U,),
        _samples("y", "S symbols, times the common scale that Receive or Estimate undoes"),
        ("phase_noise",),
        phase_noise={"default": "0"},  # radios bring their own
    ),
    _radio(
        blocks.Listen,
        "ota_listen",
        "Listen",
        _samples("in", "samples at the profile's rate and tuning, with full scale at 1"),
        (),
        ("station",),
    ),
    _radio(
        open_rtl_sdr,
        "ota_rtl_sdr_source",
        "RTL-SDR Source",
        (),
        _samples("out", "samples with full scale at 1, and with automatic gain off"),
        ("profile",),
        "ota_radios.rtl_sdr",
        "The profile's RTL-SDR, tuned: through gr-osmosdr for `rtl=0`, and through our own client "
        "for `rtl_tcp=HOST:PORT`.",
    ),
    _radio(
        open_pluto_source,
        "ota_pluto_source",
        "Pluto Source",
        (),
        _samples("out", "samples with full scale at 1, and with automatic gain off"),
        ("profile",),
        "ota_radios.streaming",
        "The profile's base station, if that is a Pluto, tuned through libiio.",
    ),
    _radio(
        open_streaming_sink,
        "ota_streaming_sink",
        "Streaming Sink",
        _samples("in", "timed bursts from Shape Burst"),
        (PortText(str(ASYNC_PORT), "message", "what became of each burst, for Burst Reports"),),
        ("radio",),
        "ota_radios.streaming",
        "A Pluto or a HackRF in the place of a USRP sink. It streams zeros between the bursts, and "
        "radiates a carrier while the flowgraph runs. Before the start, a snippet must set the "
        "Device Source's `radio` to this block's `sender`.",
    ),
    _radio(blocks.DeviceSource, "ota_device_source", "Device Source", (), (U,), ("radio",)),
    _radio(
        blocks.ShapeBurst,
        "ota_shape_burst",
        "Shape Burst",
        _samples("x", "K·S inverted symbols, device after device"),
        _samples(
            "out",
            f"a burst for each channel of a USRP sink, with the length tag {LENGTH_TAG}",
            "devices",
        ),
        ("devices",),
    ),
    _radio(
        blocks.BurstReports,
        "ota_burst_reports",
        "Burst Reports",
        (PortText(str(ASYNC_PORT), "message", "the USRP sink's port of that name"),),
        (),
        ("radio",),
    ),
    _radio(
        EmulatedRadios,
        "ota_emulated_radios",
        "Emulated Radios",
        (),
        _samples("out", "the base station's samples, without the silence between bursts"),
        ("seed",),
        "ota_radios.chains",
    ),
]
