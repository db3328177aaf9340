"""The learning side of ota-fl. Its public API is what stands here, and ``fl_bridge.flower``."""

import os
import sys

# `python -m` puts the working folder first, where a user's copy.py or random.py hides Python's own.
if sys.argv[:1] == ["-m"] and sys.path[0] == os.getcwd() != os.path.dirname(__path__[0]):  # noqa: PTH109, PTH120
    sys.path.append(sys.path.pop(0))

from fl_bridge.api.calls import check, mse, sweep, train
from fl_bridge.api.results import Results, RunError, read_results
from fl_bridge.data.as_arrays import load_data
from fl_bridge.links import open_link
from fl_bridge.links.link import Link
from fl_bridge.node.own_device import open_device
from ota_blocks import __version__
from ota_blocks.core.errors import LinkError

__all__ = [
    "Link",
    "LinkError",
    "Results",
    "RunError",
    "__version__",
    "check",
    "load_data",
    "mse",
    "open_device",
    "open_link",
    "read_results",
    "sweep",
    "train",
]
