import shutil

import numpy as np
import pytest

from fl_bridge import open_link


@pytest.fixture
def top_k(checkout, tmp_path):
    return f"{shutil.copy(checkout / 'examples/own_memory.py', tmp_path / 'sparse.py')}:TopK"


@pytest.fixture
def best(checkout, tmp_path):
    return f"{shutil.copy(checkout / 'examples/own_plan.py', tmp_path / 'best.py')}:BestDevices"


SCALING = """
import numpy as np
from ota_blocks.schemes import *

class Scaling(PlanningScheme):
    '''It uses all of the interface. Its estimate is the mean plus half the last estimate.'''

    rounds = device_memory(())
    last = station_memory()
    largest = station_memory((), initial=1e-3)

    def report(self, values, round):
        return np.column_stack([np.abs(values).max(axis=1), round.memory.rounds])

    def plan(self, channels, reports, round):
        largest = max(reports[:, 0].max(), round.memory.largest)
        turn = np.exp(1j * reports[:, 1].sum())
        return Plan(1 / channels.gains, {"largest": largest, "turn": turn})

    def transmit(self, values, round):
        round.memory.rounds += 1
        return to_symbols(values) / round.notes["largest"] * round.notes["turn"]

    def receive(self, total, round):
        pairs = total * round.notes["largest"] / round.notes["turn"] / (round.devices * round.share)
        round.memory.largest = round.notes["largest"]
        round.memory.last = from_symbols(pairs, round.elements) + round.memory.last / 2
        return round.memory.last
"""


@pytest.fixture
def scaling(tmp_path):
    (tmp_path / "scaling.py").write_text(SCALING)
    return f"{tmp_path / 'scaling.py'}:Scaling"


@pytest.fixture
def estimates():
    def run(rounds, backend="numpy", present=None, **options):
        _, devices, dimension = np.shape(rounds)
        with open_link(backend, devices=devices, dimension=dimension, **options) as link:
            return np.array([link.aggregate(gradients, present=present) for gradients in rounds])

    return run
