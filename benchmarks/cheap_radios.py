"""The devices' weights on emulated Plutos and HackRFs, with an underrun in 2% of the bursts."""

import logging
from pathlib import Path

from free_running import print_weights

from fl_bridge.options.run import RunOptions
from ota_radios.profile import CHEAP_PROFILES

MIXED = str(Path(__file__).parent.parent / "examples" / "mixed.toml")


def main(options: RunOptions) -> None:
    logging.disable(logging.WARNING)
    print_weights([*CHEAP_PROFILES, MIXED], underflow=0.02)
    logging.disable(logging.NOTSET)
