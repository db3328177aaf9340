"""Yang, Jiang, Shi and Ding (arXiv:1812.11750), Fig. 5: can one combiner serve all devices?

There are 20 devices with h ~ CN(0, I), and symbols of unit power. At P = σ², all can send if
MSE = 1/min_k |mᴴh_k|² is below 3 dB. Here each round of a link is one draw, and its MSE is that
of the estimate which the link returns.
"""

from typing import Any

import numpy as np
from scipy.stats import binomtest

from fl_bridge.links import open_link
from fl_bridge.papers.outcome import Measured, Outcome, Reference
from fl_bridge.scores.confidence import CONFIDENCE
from ota_blocks.core.arrays import Array

TRIALS, FEWEST_TRIALS = 500, 50
DEVICES, MOST_MSE_DB, ANTENNAS = 20, 3, (2, 3, 4, 5, 6, 8)
_SYMBOLS = 4096  # which measure a round's MSE to 0.07 dB
REFERENCES = [
    Reference({2: 0, 4: 0.39, 8: 1}, "the paper's Fig. 5, read by eye by a third party", 0.05),
    Reference({2: 0.01, 4: 0.58, 8: 1}, "values derived by a separate ascent, not published", 0.05),
]


def sum_mse(antennas: int, rounds: int, symbols: int = _SYMBOLS, **options: Any) -> Array:
    """Return each round's MSE of the sum."""
    values = np.full((DEVICES, 2 * symbols), np.sqrt(0.5), np.float32)
    setting: dict[str, Any] = {
        "scheme": "beamforming",
        "antennas": antennas,
        "snr": 0,
        "phase_noise": 0,
    }
    with open_link(devices=DEVICES, dimension=2 * symbols, **setting, **options) as link:
        errors = (DEVICES * (link.aggregate(values) - values[0]) for _ in range(rounds))
        return np.array([2 * np.mean(error**2) for error in errors])


def reproduce(backend: str, trials: int) -> Outcome:
    measured = {}
    for antennas in ANTENNAS:
        decibels = 10 * np.log10(sum_mse(antennas, trials, backend=backend))
        feasible = int(np.count_nonzero(decibels < MOST_MSE_DB))
        interval = binomtest(feasible, trials).proportion_ci(CONFIDENCE)
        measured[float(antennas)] = Measured(feasible / trials, *interval)
    title = f"Yang et al.: the chance that {DEVICES} devices meet an MSE of {MOST_MSE_DB} dB"
    labels = "Antennas", "Chance"
    return Outcome(title, "antennas", "chance", labels, measured, REFERENCES)
