"""What only the report of Dahl and Larsson's own study has."""

import logging
from collections.abc import Iterator
from pathlib import Path

from fl_bridge.plots import channel
from fl_bridge.report import claims
from fl_bridge.report.monte_carlo import ROUNDS, measure_moments, probe_gradients
from fl_bridge.report.naming import describe
from fl_bridge.report.parts import Captioned
from fl_bridge.report.settings import Setting
from fl_bridge.studies.tables import LARGE_GRADIENT, Row, read_csv, write_csv

MOMENTS = "moments.csv"

log = logging.getLogger(__name__)


def verdicts(groups: list[list[Setting]]) -> list[tuple[str, list[claims.Judgement]]]:
    found = []
    for group in groups:
        own = [
            f"{name} = {value}"
            for name, value in group[0].options.items()
            if name not in ("phase_noise", "permutation")
            and any(other[0].options.get(name) != value for other in groups)
        ]
        found.append((", ".join(own), claims.judge(group)))
    return found


def moments_for(folder: Path, out: Path) -> list[Row]:
    for place in (folder, out):
        if (place / MOMENTS).exists():
            return read_csv(place / MOMENTS, text_columns=("estimator",))
    log.info("Measuring the estimate's bias and variance through GNU Radio")
    rows = measure_moments()
    out.mkdir(parents=True, exist_ok=True)
    write_csv(out / MOMENTS, rows)
    return rows


def papers_figures(
    settings: list[Setting], gradients: list[Row], moments: list[Row]
) -> Iterator[Captioned]:
    if gradients:
        first = next(
            s for s in settings if any("median_gradient" in r[0] for r in s.trials.values())
        )
        yield Captioned(
            "gradients",
            channel.draw_gradients(gradients, len(first.epochs), LARGE_GRADIENT),
            "The devices' mean |g| by parameter, over the trials of "
            f"“{describe(first, settings)}”, with 95% confidence bands.",
            gradients,
        )
    paths = channel.phase_paths()
    caption = "50 paths of low and of high phase noise."
    yield Captioned("phase-paths", channel.draw_phase_paths(paths), caption, channel.as_rows(paths))
    if moments:
        yield Captioned(
            "moments",
            channel.draw_moments(probe_gradients(), moments),
            "Bias and variance of the estimate of a mean of 1, for the paper's scheme and "
            f"settings. Lines are the closed forms; points are {ROUNDS} rounds through the GNU "
            "Radio flowgraph, with two standard errors.",
            moments,
        )
