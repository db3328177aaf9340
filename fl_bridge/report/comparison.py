"""Several schemes, each met with the same phase noises and SNRs: which wins where?"""

from typing import NamedTuple

import numpy as np

from fl_bridge.plots.comparison import Condition, Score
from fl_bridge.report.naming import describe
from fl_bridge.report.settings import Setting
from fl_bridge.scores.confidence import mean_and_margin
from fl_bridge.scores.metrics import Metric

_MOST_RIVALS = 16
# In points. With few seeds an interval is wide enough to reach a rival that is far ahead.
CLOSE_POINTS = 2


class Comparison(NamedTuple):
    cells: dict[Condition, dict[str, Setting]]
    """The rivals under each condition, by name."""

    @classmethod
    def of(cls, settings: list[Setting]) -> "Comparison | None":
        """Return None unless there are several conditions, and several schemes under each."""
        groups: dict[Condition, list[Setting]] = {}
        for s in settings:
            condition = Condition(s.options.get("snr"), s.options["phase_noise"])
            groups.setdefault(condition, []).append(s)
        schemes = [len({s.options.get("scheme") for s in group}) for group in groups.values()]
        cells = {c: {describe(s, group): s for s in group} for c, group in groups.items()}
        rivals = {name for cell in cells.values() for name in cell}
        is_comparison = len(cells) > 1 and min(schemes) > 1 and len(rivals) <= _MOST_RIVALS
        return cls(cells) if is_comparison else None

    @property
    def metric(self) -> Metric:
        return next(s.metric for cell in self.cells.values() for s in cell.values())

    @property
    def target(self) -> float:
        """A round accuracy, in %, 2 points or more below the best, but well above guessing."""
        settings = [s for cell in self.cells.values() for s in cell.values()]
        best = max(s.scores(s.curve).mean(axis=0).max() for s in settings)
        return float(max(5 * ((best - 2) // 5), np.ceil(settings[0].floor), 1))

    def by_accuracy(self) -> dict[Condition, dict[str, Score]]:
        """Score the end of each curve. A rival is close if its paired interval reaches 0."""
        scores = {}
        for condition, cell in self.cells.items():
            means = {name: float(s.scores(s.curve)[:, -1].mean()) for name, s in cell.items()}
            best = cell[max(means, key=lambda name: means[name])]
            scores[condition] = {
                name: Score(means[name], s is best, s is best or _is_close(s, best))
                for name, s in cell.items()
            }
        return scores

    def by_airtime(self) -> dict[Condition, dict[str, Score]]:
        """Score the airtime up to where the curve reaches the target, or else infinity."""
        scores, target = {}, self.target
        for condition, cell in self.cells.items():
            costs = {
                name: float(
                    min(s.airtime[s.scores(s.curve).mean(axis=0) >= target], default=np.inf)
                )
                for name, s in cell.items()
            }
            wins = {name: cost == min(costs.values()) < np.inf for name, cost in costs.items()}
            scores[condition] = {name: Score(costs[name], wins[name], wins[name]) for name in cell}
        return scores


def _is_close(setting: Setting, best: Setting) -> bool:
    ours, theirs = (
        dict(zip(s.curve, s.scores(s.curve)[:, -1], strict=True)) for s in (setting, best)
    )
    gaps = np.array([theirs[seed] - ours[seed] for seed in ours if seed in theirs])
    if len(gaps) < 2:
        return False
    mean, margin = mean_and_margin(gaps)
    return bool(mean <= min(margin, CLOSE_POINTS))
