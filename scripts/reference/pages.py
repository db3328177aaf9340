"""The reference pages, from the options, the commands and the palette."""

import argparse
from dataclasses import MISSING

from palette import CHANNELS, PALETTE, SCHEMES
from radio_palette import RADIO_PALETTE

from fl_bridge.cli import build_parser
from fl_bridge.companion.definition import LEGEND, PaletteEntry
from fl_bridge.options.flags import flag_of
from fl_bridge.options.run import LINK_KEYWORDS, RunOptions
from ota_blocks.core.options import Option
from ota_blocks.core.values import Choice
from ota_blocks.link_options import LinkOptions
from ota_blocks.modem.air_options import AirOptions
from ota_radios.emulation import Emulation, OtherUser
from ota_radios.network import Network
from ota_radios.radio import Radio
from ota_radios.radio_options import RadioOptions

NOTICE = "<!-- Written by `make reference`. -->"


def options_page() -> str:
    run = RunOptions.definitions()
    link = LinkOptions.definitions() | {name: run[name] for name in run if name in LINK_KEYWORDS}
    link |= RadioOptions.definitions()
    return f"""{NOTICE}
# Options and commands

An option has one name: `phase_noise` is the keyword of `open_link`, the key in a TOML file and the
parameter of a block, and `--phase-noise` is the flag.

## The link

`dimension`, `recording` and `driver_log` are keywords only. In a run the model decides the first,
`--record` the second, and the log is `driver.log` in the run's folder.

{_table(link)}

## Training

{_table({name: run[name] for name in run if name not in link})}

## Commands

Exit status: 0 done, 1 failed, 2 bad input, 3 the model diverged, 130 interrupted.

{_commands()}
"""


def profiles_page() -> str:
    sections = {"Top level": AirOptions, "`[[radio]]`": Radio}
    sections |= {"`[network]`": Network, "`[emulation]`": Emulation}
    sections |= {"`[[emulation.other_user]]`": OtherUser}
    tables = (f"## {title}\n\n{_table(kind.definitions())}" for title, kind in sections.items())
    intro = f"""{NOTICE}
# The keys of a profile

[Radios](../../hardware/README.md) shows how to write one. A profile has `format_version = 1`,
and is read as leniently as a [config](../how-to/training.md#config-files). `[network]` is for
[nodes](../how-to/lab.md#nodes), and only `--backend emulated` reads `[emulation]`."""
    return "\n\n".join([intro, *tables]) + "\n"


def blocks_page() -> str:
    return f"""{NOTICE}
# Blocks

All are under **OTA-FL** in GRC. Ports are ordinary sample streams. The sizes below are for one
round, with {LEGEND}.
Parameters are keywords, explained in [Options](options.md) or after the blocks. Those in bold can
change while the flowgraph runs: `block.set_phase_noise(0.02)`. The first blocks are in
`ota_blocks.blocks`; the [schemes](#schemes), [channels](#channels) and [radios](#radios) come last.

{_blocks(PALETTE, "##")}

## Parameters that only blocks have

{_table(_own_parameters(PALETTE))}

## Schemes

Under **OTA-FL/Schemes** in GRC, where
[yours can have a block too](../how-to/grc.md#a-scheme-in-a-flowgraph).

{_blocks(SCHEMES, "###")}

## Channels

Under **OTA-FL/Channels** in GRC, where
[yours can have a block too](../how-to/grc.md#a-channel-in-a-flowgraph).

{_blocks(CHANNELS, "###")}

## Radios

Under **OTA-FL/Radios** in GRC. [The physical layer](physical-layer.md) shows their order.

{_blocks(RADIO_PALETTE, "###")}

### Parameters that only the radios' blocks have

{_table(_own_parameters(RADIO_PALETTE))}
"""


def _own_parameters(entries: list[PaletteEntry]) -> dict[str, Option]:
    link = {(name, option.help) for name, option in LinkOptions.definitions().items()}
    return {k: v for entry in entries for k, v in entry.options.items() if (k, v.help) not in link}


def _blocks(entries: list[PaletteEntry], level: str) -> str:
    return "\n\n".join(f"{level} {entry.label}\n\n{_block(entry)}" for entry in entries)


def _block(entry: PaletteEntry) -> str:
    names = [f"**`{n}`**" if n in entry.live else f"`{n}`" for n in entry.options]
    lines = [f"- Input `{port.label}` ({port.dtype}): {port.content}" for port in entry.inputs]
    lines += [f"- Output `{port.label}` ({port.dtype}): {port.content}" for port in entry.outputs]
    lines.append(f"- Parameters: {', '.join(names) or 'none'}")
    made_by = entry.make.partition("(")[0].rpartition(".")[2]
    return "\n\n".join([f"`{made_by}`, id `{entry.id}`.", entry.help, "\n".join(lines)])


def _cell(text: str) -> str:
    return text.replace("|", "\\|")


def _table(options: dict[str, Option]) -> str:
    rows = ["| Option | Default | Meaning |", "|---|---|---|"]
    for name, option in options.items():
        meaning = option.help + (f" In {option.unit}." if option.unit else "")
        if isinstance(option.kind, Choice) and option.kind.names[-1] not in option.help:
            meaning += " One of " + ", ".join(f"`{name}`" for name in option.kind.names) + "."
        meaning += f" Counts only with {option.needs.text}." if option.needs else ""
        default = str(option.default).lower() if option.default is not None else ""
        default = "required" if option.default is MISSING else default
        rows.append(f"| `{name}` | {default} | {_cell(meaning)} |")
    return "\n".join(rows)


def _commands() -> str:
    (subparsers,) = (
        a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    options = RunOptions.definitions()
    sections = []
    for name, parser in subparsers.choices.items():
        actions = [action for action in parser._actions if action.dest != "help"]
        lines = [
            f"- `{(action.option_strings or [action.metavar or action.dest])[0]}`: {action.help}"
            for action in actions
            if action.dest not in options
        ]
        shared = [f"`{flag_of(action.dest)}`" for action in actions if action.dest in options]
        if shared:
            listed = "every option above" if len(shared) == len(options) else ", ".join(shared)
            lines.append(f"- Also {listed}.")
        summary = (parser.description or "").partition("\n")[0]
        sections.append("\n".join([f"### ota-fl {name}\n\n{summary}\n", *lines]))
    return "\n\n".join(sections)
