"""The shipped flowgraphs."""

import logging
import os
import re
import stat
from pathlib import Path

from platformdirs import user_data_path

import grc_flowgraphs
from ota_blocks.core.errors import InputError
from ota_blocks.core.files import write_atomically
from ota_blocks.core.values import suggestion

log = logging.getLogger(__name__)


def writable_flowgraph(name: str) -> Path:
    """Return a user's file, or a shipped flowgraph where it can be edited and run."""
    if Path(name).is_file():
        return Path(name).absolute()
    shipped = grc_flowgraphs.paths()
    stem = re.sub(r"\.grc$", "", name.lower()).replace("-", "_")
    if stem not in shipped:
        raise InputError(f"there is no flowgraph {name}. {suggestion(stem, shipped)}")
    path = shipped[stem]
    # GRC writes beside the file, and an upgrade of an installed package would undo any edit.
    is_installed = path.parent.parent.name in ("site-packages", "dist-packages")
    if not is_installed and _is_writable(path) and _is_writable(path.parent):
        return path
    copy = user_data_path("ota-fl") / "flowgraphs" / path.name
    if not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(copy, path.read_bytes())
    log.info("Opening your copy, %s. Delete it to start again from the shipped one.", copy)
    return copy


def _is_writable(path: Path) -> bool:
    return os.access(path, os.W_OK) and bool(path.stat().st_mode & stat.S_IWUSR)
