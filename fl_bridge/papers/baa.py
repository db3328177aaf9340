"""Zhu, Wang and Huang (arXiv:1812.11494): what cutting off faded subchannels gains in SNR.

There are 200 devices on a disc of r = 100 m, with the gain r^−3. Each has P = 0.1 W for M = 1,000
subchannels, against noise of −80 dBm. The farthest sets the power with which all arrive, which for
the threshold t is P / (M r³ E₁(t)). Here each symbol fades alone, as the paper's subchannels do,
and the SNR is that of the estimate which the link returns.
"""

import numpy as np

from fl_bridge.links import open_link
from fl_bridge.papers.outcome import Measured, Outcome, Reference
from fl_bridge.scores.confidence import mean_and_margin

TRIALS, FEWEST_TRIALS = 10, 3
DEVICES, RADIUS, EXPONENT = 200, 100, 3
POWER, SUBCHANNELS, NOISE = 0.1, 1000, 1e-11
CUT_OFF = (0.01, 0.1, 0.3, 0.5)
_SYMBOLS = 20_000  # so many that a round's power is its long-term mean, which the paper limits
REFERENCES = [
    Reference(
        {0.01: 3.94, 0.1: 7.51, 0.3: 11.07, 0.5: 14.22},
        "values derived from the paper's formula, as a third party's code has it",
        0.1,
    )
]


def snr_db(cut_off: float, rounds: int, backend: str, symbols: int = _SYMBOLS) -> list[float]:
    """Return each round's SNR of one device's symbols, if that share of them is ``cut_off``."""
    radii = RADIUS * np.sqrt(np.arange(1, DEVICES + 1) / DEVICES)  # rings of equal area
    losses = 10 * EXPONENT * np.log10(radii)
    setting = {
        # Both count from the nearest device, since snr is that at 0 dB of loss.
        "path_loss": (losses - losses[0]).tolist(),
        "snr": 10 * np.log10(POWER / SUBCHANNELS / NOISE) - losses[0],
        "power_rule": "budget",
        "threshold": -np.log(1 - cut_off),
        "block_symbols": 1,
        "phase_noise": 0,
        "permutation": "original",
    }
    # Unit power in the real parts leaves only noise in the imaginary ones.
    values = np.tile(np.array([1, 0], np.float32), (DEVICES, symbols))
    found = []
    with open_link(backend, devices=DEVICES, dimension=2 * symbols, **setting) as link:
        for _ in range(rounds):
            estimate = link.aggregate(values)
            of_one_device = estimate[0::2].mean() / (DEVICES * (1 - cut_off))
            found.append(10 * np.log10(of_one_device**2 / (2 * np.mean(estimate[1::2] ** 2))))
    return found


def reproduce(backend: str, trials: int) -> Outcome:
    measured = {}
    for cut_off in CUT_OFF:
        mean, margin = map(float, mean_and_margin(np.array(snr_db(cut_off, trials, backend))))
        measured[cut_off] = Measured(mean, mean - margin, mean + margin)
    title = "BAA: the SNR in dB, by the share of subchannels that is cut off"
    labels = "Share that is cut off", "SNR (dB)"
    return Outcome(title, "cut_off", "snr_db", labels, measured, REFERENCES)
