"""Finding GRC, and starting it with our blocks in its palette and on its Python's path."""

import hashlib
import os
import shutil
import sys
from pathlib import Path
from typing import NoReturn

from platformdirs import user_cache_path

from fl_bridge.links.radio_python import (
    VARIABLE,
    expose_packages,
    package_folders,
    radio_environment,
)
from ota_blocks.core.errors import LinkError


def block_paths() -> list[str]:
    return [str(folder / "grc") for folder in package_folders().values()]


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


def companion_environment(python: str) -> dict[str, str]:
    installation = hashlib.sha256(os.fsencode(__file__)).hexdigest()[:12]
    packages = user_cache_path("ota-fl") / "packages" / installation
    expose_packages(packages)
    environment = radio_environment(python, packages)
    paths = [*block_paths(), environment.get("GRC_BLOCKS_PATH")]
    return environment | {"GRC_BLOCKS_PATH": os.pathsep.join(filter(None, paths))}


def open_companion(flowgraph: Path) -> NoReturn:
    """Become GRC."""
    script, python = find_companion()
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise LinkError("GRC needs a display, and DISPLAY is not set. Over ssh, use ssh -X.")
    os.execve(script, [script, str(flowgraph)], companion_environment(python))
