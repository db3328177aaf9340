"""Is everything installed, and does a round pass through GNU Radio?"""

import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterator
from importlib import metadata

import numpy as np

from fl_bridge.checkup.finding import FAIL, NOTE, OK, Finding
from fl_bridge.links import open_link
from fl_bridge.links.radio_python import (
    find_radio_python,
    package_folders,
    radio_environment,
    unreachable_display,
)
from ota_blocks import __version__
from ota_blocks.core.errors import LinkError
from ota_radios.families import hackrf, pluto

_PROBE_SECONDS = 60
_QT_SINK = """import os
from PyQt5 import QtCore, QtWidgets
from gnuradio import qtgui
print(QtCore.qVersion(), flush=True)
application = QtWidgets.QApplication([])
qtgui.time_sink_f(16, 1, "", 1, None)
os._exit(0)"""
_WRONG_QWT = (
    "Its Qwt library is built for Qt 6, and GNU Radio uses Qt 5. With conda, run:\n"
    "conda install -c conda-forge 'qwt=6.3.0=*_0'"
)


def check_installation() -> Iterator[Finding]:
    yield Finding(
        OK,
        f"ota-fl {__version__}, Python {platform.python_version()} ({sys.executable}), "
        f"NumPy {np.__version__}",
    )
    try:
        yield Finding(OK, f"PyTorch {metadata.version('torch')}")
    except metadata.PackageNotFoundError:
        yield Finding(NOTE, "No PyTorch. Radios work without it; to train: pip install torch")
    try:
        python = find_radio_python()
        version = _printed_by(python, "from gnuradio import gr; print(gr.version())")
        yield Finding(OK, f"GNU Radio {version} ({python})")
        if uhd := _printed_by(python, "from gnuradio import uhd; print(uhd.get_version_string())"):
            yield Finding(OK, f"gr-uhd with UHD {uhd}")
        else:
            yield Finding(
                NOTE, "No gr-uhd, which USRPs and their emulation need: install gnuradio-uhd"
            )
        if _printed_by(python, "import osmosdr; print(osmosdr.source)"):
            yield Finding(OK, "gr-osmosdr")
        else:
            yield Finding(NOTE, "No gr-osmosdr, which only an RTL-SDR on USB needs")
        yield from _check_libraries(python)
        yield _check_simulation()
    except LinkError as error:
        yield Finding(FAIL, str(error))


def _check_libraries(python: str) -> Iterator[Finding]:
    """They are loaded, which searches for no radio."""
    for family, name in ((pluto, "libiio and libad9361"), (hackrf, "libhackrf")):
        sources = [str(folder.parent) for folder in package_folders().values()]
        code = (
            f"import sys; sys.path += {sources}; import {family.__name__} as f; f.load_libraries()"
        )
        if (probe := _run(python, code)).returncode:
            cause = probe.stderr.strip().rpartition("\n")[2].rpartition("LinkError: ")[2]
            yield Finding(NOTE, f"Only for {family.FAMILY.title}: {cause}")
        else:
            yield Finding(OK, name)


def check_windows() -> Iterator[Finding]:
    """Build a stock Qt sink off screen. A bad Qt ends the whole process, so it is a child."""
    python = find_radio_python()
    probe = _run(python, _QT_SINK, QT_QPA_PLATFORM="offscreen")
    words = probe.stderr.strip().rpartition("\n")[2] or f"exit status {probe.returncode}"
    if not probe.returncode:
        yield Finding(OK, f"Qt {probe.stdout.split()[-1]} builds GNU Radio's displays")
        if os.environ.get("DISPLAY") and "could not connect" in _run(python, _QT_SINK).stderr:
            yield Finding(NOTE, f"Qt {unreachable_display()}")
        if not _printed_by(python, "import PyQt5.QtWidgets, pyqtgraph; print(pyqtgraph)"):
            yield Finding(NOTE, f"No pyqtgraph in {python}, which only --live needs")
    elif not probe.stdout and re.search("ModuleNotFoundError|cannot import name 'qtgui'", words):
        yield Finding(NOTE, f"No Qt, which only windows need ({words})")
    else:
        mixes_qts = "QApplication before a QWidget" in probe.stderr
        cure = _WRONG_QWT if mixes_qts else "Install gnuradio and PyQt5 again, from one source."
        yield Finding(FAIL, f"No window can open, although runs without one work: {words}\n{cure}")


def _printed_by(python: str, code: str) -> str:
    """Return the last line that the code prints, or nothing if it fails."""
    probe = _run(python, code)
    return "" if probe.returncode else probe.stdout.strip().rpartition("\n")[2]


def _run(python: str, code: str, **variables: str) -> "subprocess.CompletedProcess[str]":
    try:
        return subprocess.run(
            [python, "-c", code],
            env=radio_environment(python) | variables,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
            cwd="/",
        )
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(python, 1, "", f"no answer in {_PROBE_SECONDS} s")


def _check_simulation() -> Finding:
    gradients = np.random.default_rng(0).standard_normal((3, 100))
    estimates = []
    for backend in ("sim", "numpy"):
        with open_link(backend, devices=3, dimension=100) as link:
            estimates.append(link.aggregate(gradients))
    if np.allclose(estimates[0], estimates[1], atol=1e-4):
        return Finding(OK, "A round through the GNU Radio flowgraph matches NumPy's")
    return Finding(
        FAIL,
        "A round through GNU Radio differs from NumPy's. Please report this, with this output.",
    )
