"""Print the tables of docs/results/performance.md and radios.md. It needs a quiet machine."""

import argparse
import importlib
import sys

from fl_bridge.options.flags import add_flags, given_flags
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import keep_freed_memory
from ota_blocks.core.errors import InputError, LinkError

PARTS = [
    "speed",
    "hand_written",
    "startup",
    "scaling",
    "channels",
    "combiner",
    "error_curves",
    "radios",
]
# These take up to 40 minutes each.
ON_REQUEST = ["free_running", "federation", "tricks", "real_time", "busy_band", "cheap_radios"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS + ON_REQUEST, default=PARTS)
    add_flags(parser, RunOptions, ["data_dir"])
    arguments = parser.parse_args()
    keep_freed_memory()  # as the ota-fl command does
    try:
        options = RunOptions(offline=True, **given_flags(arguments, RunOptions))
        for part in arguments.only:
            importlib.import_module(part).main(options)
    except (InputError, LinkError) as error:
        sys.exit(f"error: {error}")
