"""Where a bench with no shared clock breaks. It is emulated, so no figure depends on this host."""

import logging
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w
from measuring import print_table

from fl_bridge import LinkError, open_link
from fl_bridge.options.run import RunOptions
from ota_radios.profile import FREE_PROFILES, load_profile

SEEDS, ROUNDS, ROUNDS_AT_A_LIMIT = 10, 1000, 500
LIMITS = {
    "crystal_error": [20, 50, 150],
    "warm_up": [1000, 10_000],
    "room_speed": [0.089, 5, 50, 200],
    "snr": [20, 15, 10, 5],
    "gain_spread": [20, 30, 40],
    "devices": [6, 10],
}


class Trial(NamedTuple):
    weights: np.ndarray
    """Each device's share of the mean estimate, times K."""
    reports: list[dict[str, float]]
    said: list[str]

    def mean(self, figure: str) -> float:
        return float(np.mean([report[figure] for report in self.reports]))

    def of_devices(self, figure: str) -> np.ndarray:
        names = [f"device{k}_{figure}" for k in range(len(self.weights))]
        return np.array([[report[name] for name in names] for report in self.reports])


def _trial(name: str, seed: int, rounds: int, **changes: Any) -> Trial:
    values = load_profile(name).as_dict()
    if devices := changes.pop("devices", 0):
        device, *_, base = values["radio"]
        copies = [device | {"name": f"tx{k}", "address": f"serial={k}"} for k in range(devices)]
        values["radio"] = [*copies, base]
    if "gain_spread" in changes:  # the strongest device stays as it is
        changes["snr"] = values["emulation"]["snr"] + 10 - changes["gain_spread"]
    values["emulation"] |= changes
    estimates, reports, said = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "bench.toml")).write_text(tomli_w.dumps(values))
        devices = len(values["radio"]) - 1
        # Every device has every element, so that the devices' cross terms are there too.
        gradients = np.random.default_rng(seed).standard_normal((devices, 240))
        options = {"scheme": "energy", "dimension": gradients.shape[1], "seed": seed}
        try:
            with open_link("emulated", profile=path, **options) as link:
                for _ in range(rounds):
                    estimates.append(link.aggregate(gradients))
                    reports.append(link.report)
                    said += link.warnings
        except LinkError as error:
            said.append(f"Stops after {len(reports)} rounds: {error}")
    mean = np.mean(estimates or [np.zeros(gradients.shape[1])], axis=0)
    return Trial(devices * np.linalg.lstsq(gradients.T, mean, rcond=None)[0], reports, said)


def _limit_row(key: str, value: float) -> list[str]:
    trial = _trial(FREE_PROFILES[0], 0, ROUNDS_AT_A_LIMIT, **{key: value})
    said = " ".join(dict.fromkeys(trial.said))
    if len(trial.reports) < ROUNDS_AT_A_LIMIT:
        return [f"`{key} = {value}`", *"––––", said]
    return [
        f"`{key} = {value}`",
        f"{trial.weights.min():.2f} to {trial.weights.max():.2f}",
        f"{np.sqrt(np.mean(trial.of_devices('delay') ** 2)):.2f}",
        f"{1 - trial.of_devices('active').mean():.0%}",
        f"{trial.mean('retries'):.3f}",
        said,
    ]


def _weights_row(name: str, trials: list[Trial]) -> list[str]:
    errors = [np.abs(trial.weights - 1).max() for trial in trials]
    timing = np.sqrt(np.mean([trial.of_devices("delay") ** 2 for trial in trials]))
    repeats = np.mean([trial.mean("retries") for trial in trials])
    passed = f"{sum(error < 0.1 for error in errors)} of {len(errors)}"
    return [f"`{name}`", passed, f"{max(errors):.1%}", f"{timing:.2f}", f"{repeats:.4f}"]


def print_weights(profiles: Sequence[str], **changes: Any) -> None:
    rows = []
    with ThreadPoolExecutor(2) as pool:
        for name in profiles:
            trial = partial(_trial, name, rounds=ROUNDS, **changes)
            rows.append(_weights_row(Path(name).stem, list(pool.map(trial, range(SEEDS)))))
    header = ["Profile", "Seeds within 10%", "Worst weight", "Timing, rms", "Repeats"]
    print_table(f"Weights over {ROUNDS:,} rounds", header, rows)


def main(options: RunOptions) -> None:
    logging.disable(logging.WARNING)  # the tables hold what was said
    with ThreadPoolExecutor(2) as pool:
        cases = [(key, value) for key, values in LIMITS.items() for value in values]
        header = ["Changed", "Weights", "Timing, rms", "Rounds missed", "Repeats", "The run says"]
        print_table("Limits", header, list(pool.map(lambda case: _limit_row(*case), cases)))
    print_weights(FREE_PROFILES)
    logging.disable(logging.NOTSET)
