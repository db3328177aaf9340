"""The report of a run or a sweep."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from fl_bridge.plots.radios import draw_radios, shown_rounds
from fl_bridge.report import claims
from fl_bridge.report.devices import device_figures
from fl_bridge.report.figures import training_figures
from fl_bridge.report.layout import check_view
from fl_bridge.report.of_the_paper import moments_for, papers_figures, verdicts
from fl_bridge.report.parts import Captioned, Content, sources_of
from fl_bridge.report.quantities import QUANTITIES
from fl_bridge.report.score_table import score_table
from fl_bridge.report.settings import Setting, settings_of
from fl_bridge.report.view import View
from fl_bridge.studies.tables import MANIFEST, Run, Tables
from fl_bridge.training.folder import RunFolder
from fl_bridge.training.table import read_table
from ota_blocks.core.errors import InputError, LinkError


def content_of_training(folder: Path, out: Path, view: View) -> Content:
    tables, notices = _tables_in(folder)
    settings = settings_of(tables)
    if not settings:
        raise InputError(f"no run in {folder} has ended yet. Resume it, or call the sweep again.")
    tested = [setting for setting in settings if setting.trials]
    check_view(view, tested, is_training=True)
    if view.axis == "epoch" and all(len(setting.epochs) < 2 for setting in tested):
        raise InputError("--x epoch: these runs end within their first. Give round.")
    known = [key for key, quantity in QUANTITIES.items() if any(map(quantity.is_in, tested))]
    if view.metric and view.metric not in known:
        raise InputError(
            f"these runs have no {view.metric}. They have {', '.join(known) or 'none'}."
        )

    figures = training_figures(tested, view, tables.is_stand_in)
    if not (view.metric or view.axis):
        figures = chain(figures, device_figures(tested, view.groups), _of_radios(folder, settings))
    content = Content(
        subtitle=f"Over-the-air federated learning. Channel: {sources_of(settings)}.",
        tables=[score_table(settings)],
        figures=figures,
        common=tables.common,
        notices=notices + _notices(tables, settings),
    )
    if groups := claims.papers_groups(tested):
        content.subtitle += " The experiment is Dahl and Larsson's (arXiv:2401.08183)."
        content.verdicts = verdicts(groups)
        try:
            moments = moments_for(folder, out)
        except LinkError as error:
            moments = []
            content.notices.append(
                f"The figure of bias and variance needs GNU Radio, and is left out: {error}"
            )
        content.figures = chain(figures, papers_figures(tested, tables.gradients, moments))
    return content


def _tables_in(path: Path) -> tuple[Tables, list[str]]:
    if (path / MANIFEST).exists():
        return Tables.read(path), []
    folder = RunFolder(path)
    summary, options = folder.read_summary(), folder.read_config()
    # One run is drawn as far as it came.
    status = "diverged" if summary["status"] == "diverged" else "finished"
    classes = {summary["dataset"]: summary["classes"]}
    runs = [Run(folder, options, status)]
    notices = []
    if summary["status"] != "finished":
        notices.append(f"The run ended after round {summary['rounds']}: {summary['message']}")
    return Tables.of(runs, [], classes, bool(summary["dataset_stands_in_for"])), notices


def _notices(tables: Tables, settings: list[Setting]) -> list[str]:
    notices = []
    if tables.is_stand_in:
        notices.append("MNIST could not be had: these results are on Fashion-MNIST.")
    if unfinished := {
        r.get("point") for r in tables.results if r["status"] in ("failed", "missing")
    }:
        notices.append(f"{len(unfinished)} points failed or have not ended, and are left out.")
    if any(len(setting.trials) == 2 for setting in settings):
        notices.append("Two trials give very wide intervals. Five make them a seventh as wide.")
    if untested := sum(len(setting.untested) for setting in settings):
        notices.append(f"{untested} run(s) ended before their first test. They are in no mean.")
    return notices


def _of_radios(folder: Path, settings: list[Setting]) -> Iterator[Captioned]:
    """For one run, from its rounds.csv."""
    rounds = read_table(RunFolder(folder).rounds)
    if rounds and "device0_ppm" in rounds[0]:
        rows = shown_rounds(rounds)
        yield Captioned(
            "radios",
            draw_radios(rows, f"No shared clock, {sources_of(settings)}"),
            "What the base station measured of each device. The timing error is what was left "
            "after the device had made up for its clock.",
            rows,
        )
