"""Asking the product whether it would run some options, with no process, socket or radio."""

import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import tomli_w

from fl_bridge import open_link
from fl_bridge.links.link import quiet_links
from fl_bridge.links.radio_process import RadioProcess
from fl_bridge.options.run import LINK_KEYWORDS, RunOptions
from fl_bridge.training.participation import turnout
from ota_radios.profile import FORMAT_VERSION, load_profile

DEVICES, DIMENSION = 4, 64
_SAMPLES = np.arange(1, DEVICES + 1)


class _NotRefusedError(Exception):
    """Raised in place of starting a flowgraph."""


def in_a_round(options: dict[str, Any]) -> str | None:
    """Return what a round on ``numpy`` refuses. Every backend has its stages and its weights."""
    learning = {name: value for name, value in options.items() if name not in LINK_KEYWORDS}
    who = turnout(RunOptions.from_mapping(learning | {"devices": DEVICES}), _SAMPLES, 0)
    try:
        with quiet_links(), open_link("numpy", devices=DEVICES, **_of_link(options)) as link:
            link.aggregate(np.ones((DEVICES, DIMENSION)), *who)
    except ValueError as error:
        return str(error)
    return None


def before_a_flowgraph(options: dict[str, Any], profile: str | None) -> str | None:
    """Return what ``open_link`` refuses on ``sim``, or with a ``profile`` on emulated radios."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(RadioProcess, "__init__", side_effect=_NotRefusedError),
        quiet_links(),
    ):
        if profile and options.get("learn_on") == "nodes":
            profile = _on_nodes(profile, Path(folder))
        place = {"profile": profile} if profile else {"devices": DEVICES}
        try:
            open_link("emulated" if profile else "sim", **place, **_of_link(options)).close()
        except ValueError as error:
            return str(error)
        except _NotRefusedError:
            return None
    raise AssertionError("a flowgraph was started, and not by RadioProcess")


def _of_link(options: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in options.items() if k in LINK_KEYWORDS} | {"dimension": DIMENSION}


def _on_nodes(name: str, folder: Path) -> str:
    """Write a shipped profile with each transmitter on a node of its own."""
    table = load_profile(name).as_dict() | {"format_version": FORMAT_VERSION}
    for radio in table["radio"]:
        if radio["role"] == "device":
            radio["node"] = radio["name"]
    (path := folder / "nodes.toml").write_text(tomli_w.dumps(table), "utf-8")
    return str(path)
