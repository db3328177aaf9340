"""Flower's strategies over the air. It needs the extra ``flower``."""

from importlib.util import find_spec

if find_spec("flwr") is None:
    raise ImportError('fl_bridge.flower needs Flower. In the checkout: pip install ".[flower]"')

from fl_bridge.flower.mod import over_the_air_mod
from fl_bridge.flower.strategy import OverTheAir

__all__ = ["OverTheAir", "over_the_air_mod"]
