"""What a run's record says: the settings that were in force, and the files that it ran."""

import hashlib
import logging
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from fl_bridge.links.link import Link
from fl_bridge.run_options import RunOptions
from fl_bridge.training.state import State
from ota_blocks.core.options import LinkOptions
from ota_blocks.core.values import is_factory
from ota_radios.radio_options import RadioOptions

_MAY_NAME_FILES = ("model", "permutation", "profile")

log = logging.getLogger(__name__)


def as_in_force(options: RunOptions, link: Link) -> RunOptions:
    """A profile or a running flowgraph has the last word on its settings."""
    real = {name: getattr(link.options, name) for name in LinkOptions.definitions()}
    return replace(options, backend=link.backend, **real)


def config_of(options: RunOptions, link: Link) -> dict[str, Any]:
    """Return the options without those that nothing behind this link has."""
    absent = LinkOptions.definitions().keys() - link.settings.keys()
    if options.connect:
        absent |= RadioOptions.definitions().keys()
    return {name: value for name, value in options.as_dict().items() if name not in absent}


def note(state: State, text: str) -> None:
    state.notes.append({"round": state.round, "text": text})


def note_edited_files(state: State, options: RunOptions) -> None:
    """Keep the hashes of the user's files, and say which differ from those kept before."""
    for name in _MAY_NAME_FILES:
        if not (path := _file_of(getattr(options, name) or "")):
            continue
        now = hashlib.sha256(path.read_bytes()).hexdigest()
        if state.round and (before := state.file_hashes.get(name, now)) != now:
            text = (
                f"The {name}'s file {path} was edited after round {state.round}, and the run goes "
                f"on with the edited one. Its SHA-256 was {before}."
            )
            log.warning("%s", text)
            note(state, text)
        state.file_hashes[name] = now


def _file_of(value: str) -> Path | None:
    source = value.rpartition(":")[0] if is_factory(value) else value
    if is_factory(value) and source in sys.modules:
        source = getattr(sys.modules[source], "__file__", None) or ""
    return Path(source) if Path(source).is_absolute() and Path(source).is_file() else None
