"""The page that says what runs where. Only the questions are written here, and no answer."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from pages import NOTICE
from refusals import DEVICES, before_a_flowgraph, in_a_round

from ota_blocks.channels.loading import shipped_channels
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.loading import shipped_schemes
from ota_radios.profile import CABLED_PROFILES, CHEAP_PROFILES, FREE_PROFILES

Rows = dict[str, dict[str, Any]]

_BENCHES = {
    "Cabled USRPs": CABLED_PROFILES,
    "Free-running USRPs": FREE_PROFILES,
    "Plutos, HackRFs": CHEAP_PROFILES,
}
_SCHEME = "energy"
"""That of the rows that name none, since it runs on every bench."""

_CHANNEL_OPTIONS: Rows = {
    "`phase_noise`": {"phase_noise": "high"},
    "`antennas`": {"antennas": 4},
    "OFDM: `subcarriers`": {"subcarriers": 8, "cyclic_prefix": 2},
    "`path_loss`": {"path_loss": 10},
    "`spread`": {"spread": 20},
    "`cell_radius`": {"cell_radius": 10},
    "`doppler`": {"doppler": 0.01},
    "`block_symbols`": {"block_symbols": 16},
    "`resync`": {"resync": 16},
    "`snr`": {"snr": 20},
    "`power_limit`": {"power_limit": 1},
    "`frequency_offset`": {"frequency_offset": 0.001},
    "`csi_error`": {"csi_error": 0.01},
}
_LEARNING: Rows = {
    "`carry`": {"carry": "auto"},
    "`carry` by priority": {"carry": "auto", "carry_order": "priority"},
    "`permutation` random": {"permutation": "random"},
    "`permutation` sort": {"permutation": "sort"},
    "`carry` with sort": {"carry": "auto", "permutation": "sort"},
    "`carry` with OFDM, permuted": {"carry": "auto", "subcarriers": 8, "permutation": "random"},
    "`weight_by` samples": {"weight_by": "samples"},
    "`participation`": {"participation": 0.5},
    "`local_steps`": {"local_steps": 5},
    "`learn_on` nodes": {"learn_on": "nodes"},
    "`learn_on` nodes with sort": {"learn_on": "nodes", "permutation": "sort"},
}


def compatibility_page() -> str:
    reasons: list[str] = []
    header = ["", "`numpy`", "`sim`", *_BENCHES, "Schemes that refuse it"]
    lines = [_line(header), "|---" * len(header) + "|"]
    with tempfile.TemporaryDirectory() as folder:
        for title, rows in _groups(Path(folder)).items():
            lines.append(_line([f"**{title}**"] + [""] * (len(header) - 1)))
            lines += [_line([label, *_cells(options, reasons)]) for label, options in rows.items()]
    benches = "\n".join(f"- {title}: {_listed(names)}" for title, names in _BENCHES.items())
    table = "\n".join(lines)
    listed = "\n".join(f"{number}. {reason}" for number, reason in enumerate(reasons, 1))
    return f"""{NOTICE}
# What runs where

Each cell is the answer of the code that opens a link. "Yes" says that it is accepted, and not that
it learns well. A number names [the reason](#reasons) for a refusal.

The backends `emulated` and `radios` run the same code, so a bench's column holds for both. The
columns stand for these [profiles](profiles.md):

{benches}

A row that names no scheme is tried with `{_SCHEME}`, and in the last column with every shipped
scheme. To learn on nodes, each transmitter is put on a node. If there is only one, as in
`one-b210`, that node needs `--allow-alone`.

{table}

## Reasons

These are the refusals' own words. NAME, OPTION and BACKEND stand for those of the cell.

{listed}
"""


def _groups(folder: Path) -> dict[str, Rows]:
    np.savez(trace := folder / "gains.npz", h=np.ones((2, DEVICES), complex))
    in_no_file = type("Mine", (shipped_schemes()[_SCHEME],), {"__module__": "notebook"})
    schemes: Rows = {f"`{name}`": {"scheme": name} for name in shipped_schemes()}
    channels: Rows = {f"`{name}`": {"channel": name} for name in shipped_channels()}
    # Radios accept the default only because it stands for no choice: they use no channel model.
    usual = f"`{LinkOptions.channel}`"
    channels = {f"None named: {usual}, or the bench's own": channels.pop(usual)} | channels
    return {
        "Schemes": schemes | {"A class from a notebook": {"scheme": in_no_file}},
        "Channels": channels | {"A trace": {"channel": str(trace)}},
        "The channel's options": _CHANNEL_OPTIONS,
        "Ways of learning": _LEARNING,
    }


def _cells(row: dict[str, Any], reasons: list[str]) -> list[str]:
    options = {"scheme": _SCHEME} | row
    on_any_backend = {name: value for name, value in options.items() if name != "learn_on"}
    in_the_stages = in_a_round(on_any_backend)
    refusals = [in_a_round(options) if "learn_on" in options else in_the_stages]
    for profiles in ([None], *_BENCHES.values()):
        # This fails if the profiles of a column differ, which then needs to be split.
        (refusal,) = {before_a_flowgraph(options, profile) for profile in profiles}
        refusals.append(refusal or in_the_stages)
    cells = [f"no ({_number(each, reasons)})" if each else "yes" for each in refusals]
    has_schemes = "scheme" not in row and not all(refusals)
    return [*cells, _refusing_schemes(on_any_backend, reasons) if has_schemes else ""]


def _refusing_schemes(options: dict[str, Any], reasons: list[str]) -> str:
    by_reason: dict[int, list[str]] = {}
    for name in shipped_schemes():
        if refusal := in_a_round(options | {"scheme": name}):
            by_reason.setdefault(_number(refusal, reasons), []).append(name)
    return "; ".join(f"{_listed(names)} ({number})" for number, names in by_reason.items())


def _number(refusal: str, reasons: list[str]) -> int:
    """Refusals that differ only in the scheme, the option or the backend are one reason."""
    reason = re.sub(r"^the scheme \S+", "the scheme NAME", refusal)
    reason = re.sub(r"^(?!snr)\w+ belongs to", "OPTION belongs to", reason)
    reason = re.sub(r"(?<=backend )\w+(?= runs| does)|(?<=, not )\w+$", "BACKEND", reason)
    if reason not in reasons:
        reasons.append(reason)
    return reasons.index(reason) + 1


def _listed(names: tuple[str, ...] | list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _line(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"
