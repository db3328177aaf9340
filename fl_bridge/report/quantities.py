"""What can be drawn of a training run, and its interval over the trials."""

from typing import NamedTuple

import numpy as np

from fl_bridge.plots.chart import Axis
from fl_bridge.report.by_option import Interval
from fl_bridge.report.settings import Setting, stacked
from fl_bridge.scores.confidence import decibels_with_interval, mean_and_margin
from fl_bridge.scores.metrics import ACCURACY, R2
from fl_bridge.studies.tables import Row
from fl_bridge.training.table import mean_over_rounds
from ota_blocks.core.arrays import Array


class Quantity(NamedTuple):
    key: str
    column: str
    """Of metrics.csv."""
    axis: Axis
    is_of_the_link: bool = False
    """Then a run is summed up by its mean, and not by its end."""

    @property
    def is_a_score(self) -> bool:
        return self.column in (ACCURACY.column, R2.column)

    def is_in(self, setting: Setting) -> bool:
        return any(self.column in rows[0] for rows in setting.trials.values())

    def along(self, trials: dict[int, list[Row]]) -> tuple[Array, Array, Array]:
        return self.interval(stacked(trials, self.column))

    def of_run(self, setting: Setting) -> Interval:
        if self.is_of_the_link:
            trials = (setting.tests or setting.trials).values()
            values = np.array([mean_over_rounds(rows, self.column) for rows in trials], float)
        else:
            values = stacked(setting.curve, self.column)[:, -1]
        mean, low, high = map(float, self.interval(values))
        return mean, low, high

    def interval(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the mean over the first axis, and its ends. One trial has none."""
        with np.errstate(invalid="ignore", over="ignore"):  # a diverged trial's loss is infinite
            mean, margin = mean_and_margin(
                100 * np.maximum(values, 0) if self.is_a_score else values
            )
        margin = np.where(np.isfinite(margin), margin, np.nan)
        if self is NMSE:
            return decibels_with_interval(mean, margin)
        highest = 100 if self.is_a_score else np.inf
        return mean, np.maximum(mean - margin, 0), np.minimum(mean + margin, highest)


NMSE = Quantity("nmse", "nmse", Axis("nmse_db", "NMSE (dB)"), is_of_the_link=True)
QUANTITIES = {
    quantity.key: quantity
    for quantity in [
        *(
            Quantity(m.key, m.column, Axis(f"{m.key}_percent", m.axis_label))
            for m in (ACCURACY, R2)
        ),
        Quantity("rmse", "test_rmse", Axis("rmse", "Test RMSE")),
        Quantity("loss", "test_loss", Axis("loss", "Test loss", "log")),
        NMSE,
        Quantity("power", "power", Axis("power", "Mean power sent", "log"), is_of_the_link=True),
    ]
}
