"""Which figures a report has, and what their captions say."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from fl_bridge.plots.accuracy import Curve, draw_accuracy
from fl_bridge.plots.channel import PHASE_NOISE, draw_gradients, draw_moments, draw_phase_paths
from fl_bridge.plots.style import data_title, source_title
from fl_bridge.report.monte_carlo import ROUNDS, probe_gradients
from fl_bridge.report.settings import Setting, describe
from fl_bridge.studies.tables import LARGE_GRADIENT, Row, Tables

_BANDS = "Means over trials of each epoch's mean accuracy, with 95% confidence bands."


class Captioned(NamedTuple):
    name: str
    figure: Figure
    caption: str


def figures(tables: Tables, settings: list[Setting], moments: list[Row]) -> Iterator[Captioned]:
    yield from _accuracy_figures(settings, tables.is_stand_in)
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


def _accuracy_figures(settings: list[Setting], is_stand_in: bool) -> Iterator[Captioned]:
    """One figure for each data set and phase noise, with the runs without any as the reference."""
    panels = dict.fromkeys((s.options["dataset"], s.options["phase_noise"]) for s in settings)
    datasets = list(dict.fromkeys(dataset for dataset, _ in panels))
    for dataset, phase_noise in panels:
        same_data = [s for s in settings if s.options["dataset"] == dataset]
        shown = [s for s in same_data if s.options["phase_noise"] == phase_noise]
        if not phase_noise and len(shown) < len(same_data):
            continue
        references = [s for s in same_data if phase_noise and not s.options["phase_noise"]]
        labelled = [(describe(s, shown), s) for s in shown]
        for reference in references:
            details = f" ({describe(reference, references)})" if len(references) > 1 else ""
            labelled.append((f"no phase noise{details}", reference))

        sources = " and ".join(sorted({source_title(s.options["backend"]) for s in shown}))
        title = f"{data_title(dataset, is_stand_in)}, {PHASE_NOISE} = {phase_noise:g}, {sources}"
        name = f"{phase_noise:g}"
        if len(datasets) > 1:
            stem = re.sub(r"[^-a-z0-9]", "_", Path(dataset).name.lower())
            name = f"{datasets.index(dataset) + 1}-{stem}-{name}"

        by_epoch = [
            Curve(label, np.arange(1, len(s.rounds) + 1), s.accuracy, s in references)
            for label, s in labelled
        ]
        rounds = {s.rounds[0] for _, s in labelled if len(s.rounds) > 1}
        x_label = f"Epoch ({rounds.pop():,.0f} rounds)" if len(rounds) == 1 else "Epoch"
        yield Captioned(f"accuracy-{name}", draw_accuracy(by_epoch, title, x_label), _BANDS)
        if len({s.symbols[0] for _, s in labelled if len(s.rounds) > 1}) > 1:
            by_airtime = [
                curve._replace(x=s.symbols)
                for curve, (_, s) in zip(by_epoch, labelled, strict=True)
            ]
            yield Captioned(
                f"airtime-{name}",
                draw_accuracy(by_airtime, title, "Airtime (symbols)", log_x=True),
                "The same against the symbols used. A simulation leaves out the sounding at the "
                "start of each coherence block, and radios count their whole bursts.",
            )
