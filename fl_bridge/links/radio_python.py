"""Finding the Python that has GNU Radio, and showing it our packages and nothing else."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from ota_blocks.core.errors import LinkError
from ota_blocks.core.files import write_atomically

VARIABLE = "OTA_FL_RADIO_PYTHON"
SYSTEM_PYTHONS = ("/usr/bin/python3", "python3")
RADIO_PACKAGES = ("ota_blocks", "ota_radios")
_PROBE_SECONDS = 30
_LOADING = r"PYTHON|LD_|DYLD_|PATH$|HOME$"
_working: set[tuple[str, frozenset[tuple[str, str]]]] = set()

# NumPy comes first, so that its version is known even if GNU Radio then crashes on it.
_PROBE = """import numpy
print(numpy.__version__, "in", numpy.__path__[0], flush=True)
import gnuradio.gr, zmq"""
_NUMPY_MISMATCH = (
    r"compiled using NumPy|_ARRAY_API|multiarray failed|ABI version|dtype size changed"
)

_STAND_IN = '''"""Written by ota-fl: loads one package from another Python's installation."""
import importlib.util
import sys

spec = importlib.util.spec_from_file_location(__name__, {location!r})
sys.modules[__name__] = module = importlib.util.module_from_spec(spec)
spec.loader.exec_module(module)
'''


def find_radio_python() -> str:
    """Return the Python named in OTA_FL_RADIO_PYTHON, else this one, else the system's."""
    if named := os.environ.get(VARIABLE):
        if problem := _problem_with(named):
            raise LinkError(
                f"{VARIABLE} names {named}, which cannot run GNU Radio: {problem}\n"
                "Name another Python or unset it. --backend numpy works now."
            )
        return named
    candidates = [sys.executable] if importlib.util.find_spec("gnuradio") else []
    candidates += filter(None, map(shutil.which, SYSTEM_PYTHONS))
    problems = []
    for python in dict.fromkeys(candidates):
        if not (problem := _problem_with(python)):
            return python
        problems.append(f"\n  {python}: {problem}")
    raise LinkError(
        f"no Python with GNU Radio was found.{''.join(problems)}\n"
        "Install it with `sudo apt install gnuradio` or `conda install -c conda-forge gnuradio`, "
        f"or name its Python in {VARIABLE}.\n"
        "--backend numpy works now, and gives the same numbers as sim."
    )


def check_display(who: str) -> None:
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise LinkError(f"{who} needs a display, and DISPLAY is not set. Over ssh, use ssh -X.")


def unreachable_display() -> str:
    return f"cannot connect to the display {os.environ.get('DISPLAY')}. Over ssh, use ssh -X."


def package_folders() -> dict[str, Path]:
    return {name: Path(importlib.import_module(name).__path__[0]) for name in RADIO_PACKAGES}


def expose_packages(folder: Path) -> None:
    """Fill ``folder`` so that a Python with it on its path imports the radio side from here."""
    folder.mkdir(parents=True, exist_ok=True)
    for package, source in package_folders().items():
        stand_in = _STAND_IN.format(location=str(source / "__init__.py"))
        write_atomically(folder / f"{package}.py", stand_in)


def radio_environment(python: str, packages: Path | None = None) -> dict[str, str]:
    """Return the environment for that Python, with a folder from :func:`expose_packages`."""
    environment = dict(os.environ)
    path = [entry for entry in environment.pop("PYTHONPATH", "").split(os.pathsep) if entry]
    if python != sys.executable:
        # Our libraries may be built for another NumPy. A GNU Radio built from source must stay.
        path = [entry for entry in path if Path(entry, "gnuradio").is_dir()]
        environment.pop("PYTHONHOME", None)
    if path := [str(packages), *path] if packages else path:
        environment["PYTHONPATH"] = os.pathsep.join(path)
    return environment


def _problem_with(python: str) -> str:
    """A Python that worked is not tried again, until a variable changes that it loads code by."""
    environment = radio_environment(python)
    loading = frozenset(item for item in environment.items() if re.match(_LOADING, item[0]))
    if (python, loading) in _working:
        return ""
    if not (problem := _probe(python, environment)):
        _working.add((python, loading))
    return problem


def _probe(python: str, environment: dict[str, str]) -> str:
    try:
        probe = subprocess.run(
            [python, "-c", _PROBE],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
            cwd="/",
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    if probe.returncode == 0:
        return ""
    if (numpy := probe.stdout.strip()) and re.search(_NUMPY_MISMATCH, probe.stderr):
        return (
            f"its GNU Radio was built for another NumPy than {numpy}. Uninstall that one, or "
            "install the major version that GNU Radio came with, such as 'numpy<2'."
        )
    return probe.stderr.strip().rpartition("\n")[2] or f"exit status {probe.returncode}"
