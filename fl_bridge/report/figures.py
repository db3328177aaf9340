"""Which figures a report has, and what their captions say."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from fl_bridge.plots.accuracy import Curve, draw_accuracy
from fl_bridge.plots.channel import PHASE_NOISE, draw_gradients, draw_moments, draw_phase_paths
from fl_bridge.plots.comparison import draw_grid, draw_winners
from fl_bridge.plots.radios import draw_radios
from fl_bridge.plots.style import data_title, source_title
from fl_bridge.report.comparison import CLOSE_POINTS, Comparison
from fl_bridge.report.monte_carlo import ROUNDS, probe_gradients
from fl_bridge.report.settings import Setting, describe
from fl_bridge.studies.tables import LARGE_GRADIENT, Row, Tables

_BANDS = "Means over trials of each epoch's mean, with 95% confidence bands."
_AIRTIME = (
    "The same against the symbols used, pilots included. A simulation counts K pilots and K "
    "symbols of feedback for each sounding, and radios count their whole bursts."
)
_BARE_AIRTIME = (
    "The same against the symbols used. Some of these simulations did not count the sounding at "
    "the start of a round, so it is left out of all."
)


class Captioned(NamedTuple):
    name: str
    figure: Figure
    caption: str


def figures(tables: Tables, settings: list[Setting], moments: list[Row]) -> Iterator[Captioned]:
    datasets = list(dict.fromkeys((s.options["dataset"], s.metric) for s in settings))
    for number, (dataset, metric) in enumerate(datasets, 1):
        same_data = [s for s in settings if (s.options["dataset"], s.metric) == (dataset, metric)]
        stem = re.sub(r"[^-a-z0-9]", "_", Path(dataset).name.lower())
        suffix = f"-{number}-{stem}" if len(datasets) > 1 else ""
        data = data_title(dataset, tables.is_stand_in)
        if comparison := Comparison.of(same_data):
            yield from _comparison_figures(comparison, f"{data}, {sources_of(same_data)}", suffix)
        else:
            yield from _accuracy_figures(same_data, data, suffix)
    if tables.gradients:
        first = next(
            s for s in settings if any("median_gradient" in r[0] for r in s.trials.values())
        )
        yield Captioned(
            "gradients",
            draw_gradients(tables.gradients, first.accuracy.shape[1], LARGE_GRADIENT),
            "The devices' mean |g| by parameter, over the trials of "
            f"“{describe(first, settings)}”, with 95% confidence bands.",
        )
    yield Captioned("phase-paths", draw_phase_paths(), "50 paths of low and of high phase noise.")
    if moments:
        yield Captioned(
            "moments",
            draw_moments(probe_gradients(), moments),
            "Bias and variance of the estimate of a mean of 1, for the paper's scheme and "
            f"settings. Lines are the closed forms; points are {ROUNDS} rounds through the GNU "
            "Radio flowgraph, with two standard errors.",
        )


def radio_figures(rounds: list[Row], settings: list[Setting]) -> Iterator[Captioned]:
    """For one run, from its rounds.csv."""
    if rounds and "device0_ppm" in rounds[0]:
        yield Captioned(
            "radios",
            draw_radios(rounds, f"No shared clock, {sources_of(settings)}"),
            "What the base station measured of each device. The timing error is what was left "
            "after the device had made up for its clock.",
        )


def sources_of(settings: list[Setting]) -> str:
    return " and ".join(sorted({source_title(s.options["backend"]) for s in settings}))


def _comparison_figures(comparison: Comparison, title: str, suffix: str) -> Iterator[Captioned]:
    metric, scores = comparison.metric, (comparison.by_accuracy(), comparison.by_airtime())
    yield Captioned(
        f"winners{suffix}",
        draw_winners(*scores, comparison.target, title, metric),
        f"The best of each column is framed. A figure is bold if it is within {CLOSE_POINTS} "
        "points of that and, paired by seed, its 95% interval reaches it. Airtime is counted to "
        "the end of the first epoch whose mean reaches the target, and a dash means that none "
        "does.",
    )
    for name, x_label, caption in [
        ("rounds", "Rounds", _BANDS),
        ("airtime", "Airtime (symbols)", _AIRTIME),
    ]:
        curves = {
            condition: {k: Curve(k, getattr(s, name), s.accuracy, False) for k, s in cell.items()}
            for condition, cell in comparison.cells.items()
        }
        figure = draw_grid(curves, title, x_label, metric, log_x=name == "airtime")
        yield Captioned(f"{name}{suffix}", figure, caption)


def _accuracy_figures(settings: list[Setting], data: str, suffix: str) -> Iterator[Captioned]:
    """One figure for each phase noise, with the runs without any as the reference."""
    for phase_noise in dict.fromkeys(s.options["phase_noise"] for s in settings):
        shown = [s for s in settings if s.options["phase_noise"] == phase_noise]
        if not phase_noise and len(shown) < len(settings):
            continue
        references = [s for s in settings if phase_noise and not s.options["phase_noise"]]
        labelled = [(describe(s, shown), s) for s in shown]
        for reference in references:
            details = f" ({describe(reference, references)})" if len(references) > 1 else ""
            labelled.append((f"no phase noise{details}", reference))

        title = f"{data}, {PHASE_NOISE} = {phase_noise:g}, {sources_of(shown)}"
        name = f"{suffix}-{phase_noise:g}"
        by_epoch = [
            Curve(label, np.arange(1, len(s.rounds) + 1), s.accuracy, s in references)
            for label, s in labelled
        ]
        rounds = {s.rounds[0] for _, s in labelled if len(s.rounds) > 1}
        x_label = f"Epoch ({rounds.pop():,.0f} rounds)" if len(rounds) == 1 else "Epoch"
        metric = settings[0].metric
        yield Captioned(f"accuracy{name}", draw_accuracy(by_epoch, title, x_label, metric), _BANDS)
        if len({s.symbols[0] for _, s in labelled if len(s.rounds) > 1}) > 1:
            has_pilots = all(s.counts_pilots for _, s in labelled)
            by_airtime = [
                curve._replace(x=s.airtime if has_pilots else s.symbols)
                for curve, (_, s) in zip(by_epoch, labelled, strict=True)
            ]
            figure = draw_accuracy(by_airtime, title, "Airtime (symbols)", metric, log_x=True)
            yield Captioned(f"airtime{name}", figure, _AIRTIME if has_pilots else _BARE_AIRTIME)
