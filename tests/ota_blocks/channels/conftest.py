import numpy as np
import pytest

from fl_bridge import open_link
from ota_blocks.core.frame import Frame
from ota_blocks.steps.sound import SoundModelStage

QUIET = {"phase_noise": 0, "thermal_noise": 0}


def soundings(rounds, **options):
    """Return the CSI of some rounds."""
    stage = SoundModelStage(dimension=2, **options)
    frames = [Frame(number) for number in range(rounds)]
    for frame in frames:
        stage(np.zeros(stage.takes.shape), frame)
    return [frame.csi for frame in frames]


def gains_of(rounds, **options):
    return np.array([csi.gains for csi in soundings(rounds, **options)])


def estimates(values, rounds, backend="numpy", who=None, **options):
    devices, dimension = np.shape(values)
    with open_link(backend, devices=devices, dimension=dimension, **options) as link:
        return np.array([link.aggregate(values, **who or {}) for _ in range(rounds)])


def assert_mean(draws, due, slack=0.0):
    """Within 4.5 standard errors."""
    errors = np.std(draws, axis=0) / np.sqrt(len(draws))
    assert (np.abs(np.mean(draws, axis=0) - due) <= 4.5 * errors + slack + 1e-5).all(), (
        np.mean(draws, axis=0),
        due,
    )


@pytest.fixture
def write_channel(tmp_path):
    def write(body, name="own"):
        head = "import numpy as np\nfrom ota_blocks.channels import *\nclass Own(Channel):\n"
        (tmp_path / f"{name}.py").write_text(head + "".join(f"    {x}\n" for x in body.split("\n")))
        return f"{tmp_path}/{name}.py:Own"

    return write
