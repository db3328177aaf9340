"""Making a plain ``gnuradio-companion`` find our blocks, and its Python import them."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Callable, Mapping
from pathlib import Path

from fl_bridge.companion.launch import (
    SCHEME_FOLDER,
    block_paths,
    find_companion,
    installed_schemes,
    write_definitions,
)
from fl_bridge.links.radio_python import RADIO_PACKAGES, expose_packages, radio_environment
from ota_blocks.core.errors import LinkError
from ota_blocks.core.files import write_atomically

_NAME = "ota-fl-packages"
_ASK_FOR_FOLDERS = """
import json, site
from gnuradio import gr
own = site.getusersitepackages() if site.ENABLE_USER_SITE else site.getsitepackages()[0]
print(json.dumps([gr.userconf_path(), own]))
"""
_SECTION = re.compile(r"^[ \t]*\[grc\][^\n]*\n?(?P<body>(?:(?![ \t]*\[)[^\n]*\n?)*)", re.M | re.I)
_KEY = re.compile(
    r"^[ \t]*local_blocks_path[ \t]*=[ \t]*(?P<paths>[^#\r\n]*)[^\n]*\n?", re.M | re.I
)


def install(schemes: Mapping[str, str]) -> list[Path]:
    """Add the definitions of ``schemes`` to any from before. Return the files that were changed."""
    config, site = _folders()
    expose_packages(site / _NAME)
    write_atomically(site / f"{_NAME}.pth", f"{_NAME}\n")
    write_definitions(folder := installed_schemes(), schemes)
    _edit(config, lambda text: with_block_paths(text, [*block_paths(), str(folder)]))
    return [config, site / f"{_NAME}.pth", *(folder / name for name in schemes)]


def uninstall() -> None:
    config, site = _folders()
    (site / f"{_NAME}.pth").unlink(missing_ok=True)
    shutil.rmtree(site / _NAME, ignore_errors=True)
    shutil.rmtree(installed_schemes(), ignore_errors=True)
    _edit(config, lambda text: with_block_paths(text, []))


def with_block_paths(config: str, ours: list[str]) -> str:
    """Return GNU Radio's config with ``ours`` in place of any earlier entries of ota-fl.

    Edited as text: configparser would drop the user's comments.
    """
    for section in _SECTION.finditer(config):
        if key := _KEY.search(config, *section.span("body")):
            listed = key["paths"].rstrip()
            if paths := [p for p in listed.split(os.pathsep) if p and not _is_ours(p)] + ours:
                start = key.start("paths")
                return config[:start] + os.pathsep.join(paths) + config[start + len(listed) :]
            if not listed:
                return config
            alone = key.span() == section.span("body")
            return config[: section.start() if alone else key.start()] + config[key.end() :]
    if not ours:
        return config
    line = f"local_blocks_path = {os.pathsep.join(ours)}\n"
    config += "\n" if config and not config.endswith("\n") else ""
    if found := _SECTION.search(config):
        return config[: found.start("body")] + line + config[found.start("body") :]
    return f"{config}[grc]\n{line}"


def _is_ours(path: str) -> bool:
    name, parent = Path(path).name, Path(path).parent.name
    return name == SCHEME_FOLDER or (name == "grc" and parent in RADIO_PACKAGES)


def _edit(config: Path, change: Callable[[str], str]) -> None:
    config = config.resolve()  # it may be a link into the user's dotfiles
    before = os.fsdecode(config.read_bytes()) if config.exists() else ""
    if (after := change(before)) != before:
        config.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(config, os.fsencode(after))


def _folders() -> tuple[Path, Path]:
    """Ask GRC's Python for the user's config.conf, and for a folder that it imports from."""
    _, python = find_companion()
    try:
        answer = subprocess.run(
            [python, "-c", _ASK_FOR_FOLDERS],
            env=radio_environment(python),
            capture_output=True,
            timeout=60,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        raise LinkError(f"GRC's Python, {python}, cannot import GNU Radio. Reinstall it.") from None
    config_folder, site = json.loads(answer.stdout.splitlines()[-1])
    return Path(config_folder, "config.conf"), Path(site)
