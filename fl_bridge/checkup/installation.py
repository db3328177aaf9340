"""Is everything installed, and does a round pass through GNU Radio?"""

import platform
import subprocess
import sys
from collections.abc import Iterator
from importlib import metadata

import numpy as np

from fl_bridge.checkup.finding import FAIL, NOTE, OK, Finding
from fl_bridge.links import open_link
from fl_bridge.links.radio_python import find_radio_python, radio_environment
from ota_blocks import __version__
from ota_blocks.core.errors import LinkError

_PROBE_SECONDS = 60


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
            yield Finding(NOTE, "No gr-uhd, which usrp and emulated need: install gnuradio-uhd")
        if _printed_by(python, "import osmosdr; print(osmosdr.source)"):
            yield Finding(OK, "gr-osmosdr")
        else:
            yield Finding(NOTE, "No gr-osmosdr, which only an RTL-SDR on USB needs")
        yield _check_simulation()
    except LinkError as error:
        yield Finding(FAIL, str(error))


def _printed_by(python: str, code: str) -> str:
    """Return the last line that the code prints, or nothing if it fails."""
    try:
        probe = subprocess.run(
            [python, "-c", code],
            env=radio_environment(python),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
            cwd="/",
        )
    except subprocess.TimeoutExpired:
        return ""
    return "" if probe.returncode else probe.stdout.strip().rpartition("\n")[2]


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
