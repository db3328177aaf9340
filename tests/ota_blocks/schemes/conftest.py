import shutil

import pytest

ENERGY = """
import numpy as np
from ota_blocks.schemes import Choice, Scheme, option

class Powers(Scheme):
    knowledge = option("magnitude", Choice(("none", "mean", "magnitude")), "What devices know.")

    def symbols(self, elements):
        return 2 * elements

    def transmit(self, values, round):
        parts = np.concatenate([np.maximum(values, 0), np.maximum(-values, 0)], axis=1)
        return np.sqrt(parts) * np.exp(2j * np.pi * round.rng().random(parts.shape))

    def receive(self, total, round):
        plus, minus = np.abs(total.reshape(2, -1)) ** 2
        return (plus - minus) / (round.devices * round.share)
"""


@pytest.fixture
def example(checkout, tmp_path):
    """A copy of the example under another name, outside the checkout."""
    return f"{shutil.copy(checkout / 'examples/own_scheme.py', tmp_path / 'copy.py')}:OwnScheme"


@pytest.fixture
def powers(tmp_path):
    """A scheme that needs no phase, and takes four times the symbols."""
    (tmp_path / "powers.py").write_text(ENERGY)
    return f"{tmp_path / 'powers.py'}:Powers"
