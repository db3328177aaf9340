"""Our fakes of C libraries. Each is built when it is needed, from the source beside this file."""

import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from ota_blocks.core.errors import LinkError

_SECONDS = 60


def installed(program: str, package: str) -> str:
    if not (path := shutil.which(program)):
        raise LinkError(f"this emulation needs {program}. Install the package {package}.")
    return path


def build(name: str, folder: Path, version: int = 0) -> Path:
    """Return the fake of a library such as "librtlsdr", under the name that programs load."""
    library, source = folder / f"{name}.so.{version}", Path(__file__).with_name(f"{name}.c")
    command = [installed("cc", "gcc"), "-shared", "-fPIC", "-O1", f"-Wl,-soname,{library.name}"]
    _run([*command, "-o", str(library), str(source), "-lpthread"])
    return library


def libraries_of(program: str, environment: Mapping[str, str] | None = None) -> str:
    """List what a program or a library would load, without running it."""
    return _run([installed("ldd", "libc-bin"), program], environment)


def require_fake(listing: str, fake: Path) -> None:
    """The `listing` is from `libraries_of`, or a process's maps. A real library searches USB."""
    name = re.escape(fake.name.partition(".so")[0])
    found = {Path(path).resolve() for path in re.findall(rf"/\S*/{name}\.so\S*", listing)}
    if found != {fake.resolve()}:
        raise LinkError(f"{', '.join(sorted(map(str, found)))} would be loaded, and not the fake")


def _run(command: list[str], environment: Mapping[str, str] | None = None) -> str:
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, timeout=_SECONDS
    )
    if done.returncode:
        raise LinkError(f"{command[0]} failed: {done.stderr.strip()[-500:]}")
    return done.stdout
