"""Which figures the report of a run or a sweep has, and what their captions say."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fl_bridge.plots.chart import Axis, Chart, Line
from fl_bridge.plots.comparison import draw_winners, winners_rows
from fl_bridge.plots.style import data_title
from fl_bridge.report.by_option import Doubt, chart_by_option, usual_axes
from fl_bridge.report.comparison import CLOSE_POINTS, Comparison
from fl_bridge.report.layout import Layout, arrange, differing
from fl_bridge.report.parts import Captioned, cell_of, sources_of
from fl_bridge.report.quantities import NMSE, QUANTITIES, Quantity
from fl_bridge.report.settings import Setting, column_of
from fl_bridge.report.view import ALONG_A_RUN, View

_BARE_AIRTIME = (
    " Some of these simulations did not count the sounding at the start of a round, so it is left "
    "out of all."
)
_AIRTIME = (
    " Airtime includes pilots. A simulation counts K pilots and K symbols of feedback for each "
    "sounding, and radios count their whole bursts."
)


def training_figures(settings: list[Setting], view: View, is_stand_in: bool) -> Iterator[Captioned]:
    datasets = list(dict.fromkeys((s.options["dataset"], s.metric) for s in settings))
    for number, (dataset, metric) in enumerate(datasets, 1):
        same_data = [s for s in settings if (s.options["dataset"], s.metric) == (dataset, metric)]
        stem = re.sub(r"[^-a-z0-9]", "_", Path(dataset).name.lower())
        suffix = f"-{number}-{stem}" if len(datasets) > 1 else ""
        title = ", ".join(
            [data_title(dataset, is_stand_in), *cell_of(same_data), sources_of(same_data)]
        )
        for key in [view.metric] if view.metric else [metric.key, NMSE.key]:
            if having := list(filter(QUANTITIES[key].is_in, same_data)):
                yield from _Figures(having, QUANTITIES[key], view, title, suffix).all()


@dataclass(frozen=True)
class _Figures:
    """Those of one quantity on one data set."""

    settings: list[Setting]
    quantity: Quantity
    view: View
    title: str
    suffix: str

    def all(self) -> Iterator[Captioned]:
        axis, groups = self.view.axis, self.view.groups
        if axis in (None, *ALONG_A_RUN):
            yield from self._along_the_runs()
        for name in [axis] if axis else usual_axes(self.settings):
            if name in differing(self.settings) and name not in groups:
                yield self._by_option(name)

    def _along_the_runs(self) -> Iterator[Captioned]:
        settings, groups, axis = self.settings, self.view.groups, self.view.axis
        if not self.quantity.is_a_score:
            name = self.quantity.key + ("-airtime" if axis == "airtime" else "")
            yield self._curves(name + self.suffix, arrange(settings, groups=groups), axis)
        elif groups:
            yield from self._score_curves(arrange(settings, groups=groups), "accuracy")
        elif comparison := Comparison.of(settings):
            yield self._winners(comparison)
            yield from self._score_curves(arrange(settings), "rounds")
        else:
            yield from self._by_phase_noise()

    def _by_phase_noise(self) -> Iterator[Captioned]:
        """One figure for each phase noise, with the runs that have none beside it."""
        levels = list(dict.fromkeys(s.options["phase_noise"] for s in self.settings))
        without = [s for s in self.settings if not s.options["phase_noise"]]
        unseen = set(without)
        for level in filter(None, levels):
            noisy = [s for s in self.settings if s.options["phase_noise"] == level]
            layout = arrange(
                noisy + without,
                is_wanted=lambda panel: any(s.options["phase_noise"] for s in panel),
                in_lines=["phase_noise"],
            )
            unseen -= set(_members(layout))
            yield from self._score_curves(layout, "accuracy", f"-{level:g}")
        if unseen:
            yield from self._score_curves(arrange(without), "accuracy", "-0")

    def _score_curves(
        self, layout: Layout[Setting], name: str, ending: str = ""
    ) -> Iterator[Captioned]:
        axis, ending = self.view.axis, self.suffix + ending
        if axis != "airtime":
            yield self._curves(
                name + ending, layout, axis or ("round" if name == "rounds" else None)
            )
        airtimes = {round(s.per_round("symbols")) for s in _members(layout)}
        if axis == "airtime" or (not axis and (len(airtimes) > 1 or name == "rounds")):
            yield self._curves(f"airtime{ending}", layout, "airtime")

    def _curves(self, name: str, layout: Layout[Setting], along: str | None) -> Captioned:
        members = _members(layout)
        by_epoch = members[0].goes_by_epoch
        along = along or ("epoch" if by_epoch and len(members[0].epochs) > 1 else "round")
        if along == "epoch":
            by_epoch = True
        elif self.view.axis == "round" and members[0].tests:
            by_epoch = False
        has_pilots = all(s.counts_pilots for s in members)
        columns = {"airtime": ["symbols", "pilots"] if has_pilots else ["symbols"]}
        reference = _only_reference(layout)

        def line(label: str, setting: Setting) -> Line:
            trials = setting.trials if by_epoch else setting.tests
            x = np.sum([column_of(trials, each) for each in columns.get(along, [along])], axis=0)
            return Line(label, x, *self.quantity.along(trials), label == reference)

        panels = {
            panel: [line(label, setting) for label, (setting, *_) in lines.items()]
            for panel, lines in layout.panels.items()
        }
        levels = {s.options["phase_noise"] for s in members}
        is_common = len(levels - {0}) == 1 and (len(levels) == 1 or reference)
        title = self.title + (f", σe² = {max(levels):g}" if is_common else "")
        x = _along_axis(along, members)
        caption = f"Means over the trials of each {'epoch' if by_epoch else 'test'}"
        caption += ", with 95% bands where there are several."
        if along == "airtime":
            caption += _AIRTIME if has_pilots else _BARE_AIRTIME
        chart = Chart(title, x, self.quantity.axis, panels, columns=layout.columns)
        return Captioned.of(name, chart, caption)

    def _by_option(self, name: str) -> Captioned:
        quantity, groups = self.quantity, self.view.groups
        doubt = Doubt("a trial diverged", lambda setting: setting.has_diverged)
        chart = chart_by_option(
            self.settings, name, groups, quantity.of_run, quantity.axis, self.title, doubt
        )
        what = "The mean over a run" if quantity.is_of_the_link else self.settings[0].ending
        caption = f"{what}, with its 95% interval over the trials."
        return Captioned.of(f"{quantity.key}-by-{name}{self.suffix}", chart, caption)

    def _winners(self, comparison: Comparison) -> Captioned:
        scores = comparison.by_accuracy(), comparison.by_airtime()
        figure = draw_winners(*scores, comparison.target, self.title, comparison.metric)
        caption = (
            f"{self.settings[0].ending} is compared, and the best of each column is framed. A "
            f"figure is bold if it is within {CLOSE_POINTS} points of that and, paired by seed, "
            "its 95% interval reaches it. Airtime, pilots included, is counted until the mean "
            "curve reaches the target, and a dash means that it never does."
        )
        return Captioned(f"winners{self.suffix}", figure, caption, winners_rows(*scores))


def _members(layout: Layout[Setting]) -> list[Setting]:
    return [s for lines in layout.panels.values() for line in lines.values() for s in line]


def _only_reference(layout: Layout[Setting]) -> str | None:
    """Return the one line without phase noise, if all the others have some."""
    lines = {name: each[0] for panel in layout.panels.values() for name, each in panel.items()}
    without = [name for name, setting in lines.items() if not setting.options["phase_noise"]]
    is_one = len(without) == 1 < len(lines) and len(layout.panels) == 1
    return without[0] if is_one else None


def _along_axis(along: str, members: Sequence[Setting]) -> Axis:
    if along == "airtime":
        return Axis(along, "Airtime (symbols)", "log")
    if along == "round":
        return Axis(along, "Round", "count")
    lengths = {s.rounds_per_epoch for s in members} - {None}
    label = f"Epoch ({lengths.pop():,.0f} rounds)" if len(lengths) == 1 else "Epoch"
    return Axis(along, label, "count")
