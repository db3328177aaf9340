"""What GRC's palette says about each block, beyond its class and its options."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fl_bridge.companion.definition import PaletteEntry, PortText
from fl_bridge.companion.scheme_blocks import channel_entry, scheme_entry
from ota_blocks import blocks
from ota_blocks.blocks.displays import POINTS
from ota_blocks.channels.loading import shipped_channels
from ota_blocks.core.options import Option, declared_options
from ota_blocks.schemes.loading import shipped_schemes

_SHOWN_IF_SET = {"channel", "snr", "antennas", "spread", "cell_radius", "subcarriers"}


def entry(
    block: Callable[..., Any],
    id: str,
    label: str,
    group: str,
    inputs: tuple[PortText, ...],
    outputs: tuple[PortText, ...],
    shown: tuple[str, ...] = (),
    **overrides: dict[str, Any],
) -> PaletteEntry:
    """Describe a block of ``ota_blocks.blocks``."""
    options = own_options(block)
    if "scheme" in options and "scheme" not in shown:
        overrides["scheme"] = {"hide": "${ 'part' if scheme is None else 'none' }"}
    for name in options.keys() & _SHOWN_IF_SET:
        overrides[name] = {
            "hide": f"${{ 'part' if {name} == {options[name].default} else 'none' }}"
        }
    described = getattr(block, "stage_type", block)
    return PaletteEntry(
        id=id,
        label=label,
        group=group,
        help=inspect.cleandoc(block.__doc__ or described.__doc__),
        options=options,
        imports="from ota_blocks import blocks as ota",
        make=call(f"ota.{block.__name__}", {name: name for name in options}),
        inputs=inputs,
        outputs=outputs,
        shown=shown,
        live=getattr(described, "live", ()),
        overrides=overrides,
    )


def own_options(block: Callable[..., Any]) -> dict[str, Option]:
    return declared_options(getattr(block, "stage_type", block)) if inspect.isclass(block) else {}


def call(function: str, parameters: dict[str, str]) -> str:
    """Return the template of a call, from the id of each keyword's parameter."""
    keywords = "".join(f"    {keyword}=${{{id}}},\n" for keyword, id in parameters.items())
    return f"{function}(\n{keywords})"


def _curve(label: str, repeated: str = "") -> PortText:
    return PortText(label, "float", f"one vector of {POINTS} points", repeated, POINTS)


def _of_a_scheme(port: PortText) -> PortText:
    return replace(port, content=f"{port.content}, with S = scheme.symbols(D)")


G = PortText("g", "float", "K·D gradient elements, device after device")
U = PortText("u", "complex", "K·S symbols, device after device")
X = PortText("x", "complex", "K·S symbols as sent, device after device")
Y = PortText("y", "complex", "S received symbols, antenna after antenna")
MEAN = PortText("mean", "float", "the D elements of the estimate")
ALL_X = PortText("x", "complex", "K·S symbols as sent, shared among the inputs", "inputs")
ALL_G = PortText("sent", "float", "K·D permuted elements, shared among the inputs", "inputs")
SENT_MEAN = PortText("mean", "float", "the D elements of the estimate, before Unpermute")

SCHEMES = [scheme_entry(name) for name in shipped_schemes()]
CHANNELS = [channel_entry(name) for name in shipped_channels()]
PALETTE = [
    entry(
        blocks.BridgeSource,
        "ota_bridge_source",
        "Bridge Source",
        "Bridge",
        (),
        (G,),
        ("devices", "dimension", "endpoint"),
        endpoint={"default": "tcp://127.0.0.1:5555"},  # a port that the user can type
    ),
    entry(
        blocks.SyntheticGradients,
        "ota_synthetic_gradients",
        "Synthetic Gradients",
        "Devices",
        (),
        (G,),
        ("first_device",),
    ),
    entry(
        blocks.SoundModel,
        "ota_sound_model",
        "Sound Model",
        "Channel",
        (G,),
        (G,),
        ("threshold",),
    ),
    entry(
        blocks.Carry,
        "ota_carry",
        "Carry",
        "Devices",
        (G,),
        (PortText("g", "float", "the buffered elements that fit M symbols, device after device"),),
        ("carry", "carry_order"),
    ),
    entry(blocks.Permute, "ota_permute", "Permute", "Devices", (G,), (G,), ("permutation",)),
    entry(
        blocks.Transmit,
        "ota_transmit",
        "Transmit",
        "Devices",
        (G,),
        (_of_a_scheme(U),),
        ("scheme",),
    ),
    entry(blocks.MapSymbols, "ota_map_symbols", "Map to Symbols", "Devices", (G,), (U,)),
    entry(
        blocks.InvertChannel,
        "ota_invert_channel",
        "Invert Channel",
        "Devices",
        (U,),
        (X,),
        ("threshold",),
    ),
    entry(
        blocks.ChannelModel,
        "ota_channel_model",
        "Channel Model",
        "Channel",
        (ALL_X,),
        (Y,),
        ("phase_noise", "thermal_noise", "fading_power"),
    ),
    entry(
        blocks.Receive,
        "ota_receive",
        "Receive",
        "Base Station",
        (_of_a_scheme(Y),),
        (MEAN,),
        ("scheme",),
    ),
    entry(
        blocks.Estimate, "ota_estimate", "Estimate", "Base Station", (Y,), (MEAN,), ("estimator",)
    ),
    entry(
        blocks.Unpermute,
        "ota_unpermute",
        "Unpermute",
        "Base Station",
        (MEAN,),
        (MEAN,),
        ("permutation",),
    ),
    entry(
        blocks.Place,
        "ota_place",
        "Place",
        "Base Station",
        (PortText("mean", "float", "the elements that Carry sent"),),
        (MEAN,),
        ("carry",),
    ),
    entry(blocks.BridgeSink, "ota_bridge_sink", "Bridge Sink", "Bridge", (MEAN,), ()),
    entry(
        blocks.ErrorByPosition,
        "ota_error_by_position",
        "Error by Position",
        "Displays",
        (SENT_MEAN, ALL_G),
        (_curve("measured"), _curve("theory")),
        ("average",),
    ),
    entry(
        blocks.PhasePaths,
        "ota_phase_paths",
        "Phase Paths",
        "Displays",
        (Y,),
        (_curve("phase", "paths"),),
        ("paths",),
    ),
    entry(
        blocks.LearningCurve,
        "ota_learning_curve",
        "Learning Curve",
        "Displays",
        (MEAN,),
        (_curve("accuracy"),),
    ),
]
