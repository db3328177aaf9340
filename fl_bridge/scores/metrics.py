"""The figures by which a run is judged: accuracy or R², and the error of its estimates."""

import math
from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array


class Metric(NamedTuple):
    """At best it is 1."""

    key: str
    title: str

    @property
    def column(self) -> str:
        return f"test_{self.key}"

    @property
    def axis_label(self) -> str:
        return f"Test {self.title} (%)"


ACCURACY, R2 = Metric("accuracy", "accuracy"), Metric("r2", "R²")
MANY_EPOCHS = 10
"""From so many on, a curve goes by epoch, and not by round."""


def metric_in(columns: Container[str]) -> Metric:
    return R2 if R2.column in columns else ACCURACY


def in_words(row: Mapping[str, float]) -> str:
    if metric_in(row) == ACCURACY:
        return f"accuracy {row['test_accuracy']:.1%}"
    return f"R² {row['test_r2']:.3f}, RMSE {row['test_rmse']:.4g}"


def error_and_power(estimate: Array, truth: Array) -> tuple[float, float]:
    """Return Σ (ĝ − g)² and Σ g², which may be added up over rounds."""
    exact = truth.astype(np.float64)
    # Not a dot product: a matrix library's sum would depend on its number of threads.
    return float(np.square(estimate - exact).sum()), float(np.square(exact).sum())


def nmse(error: float, power: float) -> float:
    return error / power if power else math.nan
