"""Finding GRC, and starting it with our blocks in its palette and on its Python's path."""

import hashlib
import logging
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from platformdirs import user_cache_path, user_data_path

from fl_bridge.links.radio_python import (
    VARIABLE,
    check_display,
    expose_packages,
    package_folders,
    radio_environment,
)
from ota_blocks.core.errors import LinkError
from ota_blocks.core.files import write_atomically

SCHEME_FOLDER = "ota-fl-schemes"
_GTK_PROBE = "import gi; gi.require_version('Gtk', '3.0')"

log = logging.getLogger(__name__)


def block_paths() -> list[str]:
    return [str(folder / "grc") for folder in package_folders().values()]


def installed_schemes() -> Path:
    """Return the folder for the definitions of users' schemes that a plain GRC has."""
    return user_data_path("ota-fl") / SCHEME_FOLDER


def write_definitions(folder: Path, definitions: Mapping[str, str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in definitions.items():
        write_atomically(folder / name, text)


def find_companion() -> tuple[str, str]:
    """Return the ``gnuradio-companion`` script, and the Python that it runs in."""
    beside = [
        str(Path(python).parent) for python in (os.environ.get(VARIABLE), sys.executable) if python
    ]
    script = shutil.which("gnuradio-companion", path=os.pathsep.join(beside + os.get_exec_path()))
    if not script:
        raise LinkError(
            "gnuradio-companion was not found. Install it with `sudo apt install gnuradio` or "
            "`conda install -c conda-forge gnuradio`."
        )
    with Path(script).open("rb") as file:
        words = os.fsdecode(file.readline(4096)).removeprefix("#!").split()
    pythons = [shutil.which(word) for word in words if Path(word).name.startswith("python")]
    return script, next(filter(None, pythons), str(Path(script).with_name("python3")))


def companion_environment(python: str, schemes: Mapping[str, str]) -> dict[str, str]:
    installation = hashlib.sha256(os.fsencode(__file__)).hexdigest()[:12]
    packages = user_cache_path("ota-fl") / "packages" / installation
    expose_packages(packages)
    environment = radio_environment(python, packages)
    paths = [*block_paths(), _scheme_path(schemes), environment.get("GRC_BLOCKS_PATH")]
    return environment | {"GRC_BLOCKS_PATH": os.pathsep.join(filter(None, paths))}


def _scheme_path(schemes: Mapping[str, str]) -> str:
    """Return a folder with these definitions and no others, since several GRCs may be open."""
    if not schemes:
        return ""
    for name, text in schemes.items():
        if (path := installed_schemes() / name).exists() and path.read_bytes() != text.encode():
            log.warning(
                "GRC prefers the installed block %s, which differs from this scheme's. Replace it "
                "with `ota-fl grc --install --scheme`.",
                name.partition(".")[0],
            )
    key = hashlib.sha256(repr(sorted(schemes.items())).encode()).hexdigest()[:12]
    write_definitions(folder := user_cache_path("ota-fl") / SCHEME_FOLDER / key, schemes)
    return str(folder)


def open_companion(flowgraph: Path, schemes: Mapping[str, str]) -> NoReturn:
    """Become GRC, with the definitions of the user's ``schemes`` too."""
    script, python = find_companion()
    check_display("GRC")
    environment = companion_environment(python, schemes)
    _check_gtk(python, environment)
    os.execve(script, [script, str(flowgraph)], environment)


def _check_gtk(python: str, environment: Mapping[str, str]) -> None:
    """GRC's own complaint names no cure."""
    with suppress(OSError, subprocess.TimeoutExpired):  # GRC may start all the same
        probe = subprocess.run(
            [python, "-c", _GTK_PROBE], env=environment, capture_output=True, timeout=30, cwd="/"
        )
        if probe.returncode:
            raise LinkError(
                "GRC needs GTK 3 for Python, which a run does not. Run `make setup` in the "
                "checkout, or `sudo apt install gir1.2-gtk-3.0 librsvg2-common`."
            )
