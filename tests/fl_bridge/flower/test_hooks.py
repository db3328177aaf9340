import subprocess
import sys

import pytest
from flwr.serverapp.strategy import FedAvg

from fl_bridge.flower import OverTheAir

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


def test_the_wrapped_strategys_attributes_can_be_read():
    wrapper = OverTheAir(FedAvg(fraction_train=0.5), "numpy")
    assert (wrapper.fraction_train, hasattr(wrapper, "best")) == (0.5, False)
