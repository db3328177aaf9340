import subprocess
import sys

import pytest

PROGRAM = """
from flwr.serverapp.strategy import FedAvg
plain = FedAvg.aggregate_train
from fl_bridge.flower import OverTheAir
assert FedAvg.aggregate_train is plain
OverTheAir(FedAvg(), "numpy")
assert FedAvg.aggregate_train is not plain
"""


@pytest.mark.slow
def test_flower_is_wrapped_not_by_the_import_but_before_any_round():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True, timeout=120)
