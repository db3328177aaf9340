"""The estimate's moments by position, measured through the GNU Radio flowgraph."""

from typing import Any

import numpy as np

from fl_bridge.links import open_link
from fl_bridge.studies.tables import Row
from ota_blocks.channel.model import PHASE_NOISE_LEVELS
from ota_blocks.core.arrays import Array
from ota_blocks.link_options import LinkOptions

ROUNDS = 1000
CASES: list[dict[str, Any]] = [
    {"estimator": "practical", "phase_noise": PHASE_NOISE_LEVELS["low"]},
    {"estimator": "unbiased", "phase_noise": PHASE_NOISE_LEVELS["low"]},
    {"estimator": "practical", "phase_noise": PHASE_NOISE_LEVELS["high"]},
]
_POSITIONS = np.r_[0:300:50, 300:1758:150]


def probe_gradients() -> Array:
    """Return (K, D) values with a mean of 1 everywhere, so that the curves are smooth."""
    return np.outer(np.linspace(0, 2, LinkOptions.devices), np.ones(LinkOptions.dimension))


def measure_moments() -> list[Row]:
    gradients, rows = probe_gradients(), []
    for case in CASES:
        with open_link("sim", permutation="original", **case) as link:
            draws = np.array([link.aggregate(gradients)[_POSITIONS] for _ in range(ROUNDS)], float)
        for position, values in zip(_POSITIONS.tolist(), draws.T, strict=True):
            squares = (values - values.mean()) ** 2
            figures = {
                "bias": values.mean() - 1,
                "bias_error": values.std(ddof=1) / np.sqrt(ROUNDS),
                "variance": values.var(ddof=1),
                "variance_error": squares.std(ddof=1) / np.sqrt(ROUNDS),
            }
            rows.append(
                case | {"position": position} | {k: round(v, 6) for k, v in figures.items()}
            )
    return rows
