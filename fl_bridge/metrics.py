"""The figure by which a run is judged: accuracy for classes, and R² for regression."""

from collections.abc import Container, Mapping
from typing import NamedTuple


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


def metric_in(columns: Container[str]) -> Metric:
    return R2 if R2.column in columns else ACCURACY


def in_words(row: Mapping[str, float]) -> str:
    if metric_in(row) == ACCURACY:
        return f"accuracy {row['test_accuracy']:.1%}"
    return f"R² {row['test_r2']:.3f}, RMSE {row['test_rmse']:.4g}"
