"""What a run's record says: the settings that were in force, and the files that it ran."""

import hashlib
import logging
import platform
import sys
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from fl_bridge.links.link import Link
from fl_bridge.options.run import FILE_OPTIONS, RunOptions
from fl_bridge.training.state import State
from ota_blocks import __version__
from ota_blocks.core.values import is_factory
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.option_names import flattened, nested
from ota_radios.radio_options import RadioOptions

log = logging.getLogger(__name__)


def as_in_force(options: RunOptions, link: Link) -> RunOptions:
    """A profile or a running flowgraph has the last word on its settings."""
    return replace(options, backend=link.backend, **vars(link.options))


def config_of(options: RunOptions, link: Link) -> dict[str, Any]:
    """Return the options without those that nothing behind this link has."""
    theirs = {k: v for k, v in options.scheme_options.items() if k in link.settings}
    stated = nested(link.settings, theirs)
    absent = LinkOptions.definitions().keys() - stated.keys()
    if options.connect:
        absent |= RadioOptions.definitions().keys()
    ours = {k: None if k in absent else v for k, v in options.own_values().items()}
    return flattened(ours, theirs)


def note(state: State, text: str) -> None:
    state.notes.append({"round": state.round, "text": text})


def with_real_backend(state: State, options: RunOptions, link: Link) -> RunOptions:
    """The first release recorded any run through --connect as simulated."""
    if options.backend != link.backend:
        text = f"The backend is {link.backend}, and was recorded as {options.backend}."
        log.warning("%s", text)
        note(state, text)
    return replace(options, backend=link.backend)


def note_warnings(state: State, link: Link) -> None:
    """Keep what the link said in its last call, such as that a node was lost."""
    for warning in link.warnings:
        if not state.notes or state.notes[-1]["text"] != warning:
            note(state, warning)
    link.warnings = []


def note_edited_files(state: State, options: RunOptions, link: Link) -> None:
    """Keep the hashes of the user's files, and say which differ from those kept before."""
    of_the_link = {"scheme": link.scheme_sha256, "channel": link.channel_sha256}
    for name in FILE_OPTIONS:
        named = getattr(options, name) or ""
        if not (now := of_the_link[name] if name in of_the_link else _hash_of(named)):
            continue
        if state.round and (before := state.file_hashes.get(name, now)) != now:
            text = (
                f"The {name}'s file {_source(named)} was edited after round {state.round}, and "
                f"the run goes on with the edited one. Its SHA-256 was {before}."
            )
            log.warning("%s", text)
            note(state, text)
        state.file_hashes[name] = now


def note_new_versions(state: State, link: Link) -> None:
    """Keep the libraries' versions, and say which differ from those kept before."""
    now = {
        "ota-fl": __version__,
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("numba", "numpy", "pyzmq", "torch")},
        **link.versions,
    }
    if others := [f"{k} {old}" for k, old in state.versions.items() if now.get(k, old) != old]:
        text = f"Up to round {state.round}, the run had {', '.join(others)}."
        log.warning("%s", text)
        note(state, text)
    state.versions = now


def _source(named: str) -> str:
    return named.rpartition(":")[0] if is_factory(named) else named


def _hash_of(named: str) -> str:
    module = sys.modules.get(_source(named)) if is_factory(named) else None
    path = Path(getattr(module, "__file__", None) or _source(named))
    is_a_file = path.is_absolute() and path.is_file()
    return hashlib.sha256(path.read_bytes()).hexdigest() if is_a_file else ""
