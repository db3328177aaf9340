"""Putting a folder's report together."""

import base64
import logging
from itertools import chain
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from fl_bridge.plots.style import rendered
from fl_bridge.report import claims
from fl_bridge.report.figures import figures, radio_figures, sources_of
from fl_bridge.report.monte_carlo import measure_moments
from fl_bridge.report.settings import COLLAPSE, Setting, describe, settings_of
from fl_bridge.scores.confidence import mean_and_margin
from fl_bridge.studies.tables import MANIFEST, Row, Run, Tables, read_csv, write_csv
from fl_bridge.training.folder import RunFolder
from fl_bridge.training.table import read_table
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.files import write_atomically

MOMENTS = "moments.csv"
_EARLY_EPOCH = 6

log = logging.getLogger(__name__)


def write_report(folder: Path, out: Path) -> Path:
    """Draw the run or sweep in ``folder`` into ``out``, and return the page."""
    tables = _tables_in(folder)
    settings = settings_of(tables)
    if not settings:
        raise InputError(f"no run in {folder} has ended yet. Resume it, or call the sweep again.")
    (out / "figures").mkdir(parents=True, exist_ok=True)
    notices = _notices(tables)
    try:
        moments = _moments(folder, out) if any(s.has_papers_channel for s in settings) else []
    except LinkError as error:
        moments = []
        notices.append(f"The figure of bias and variance needs GNU Radio, and is left out: {error}")
    for notice in notices:
        log.warning("%s", notice)

    embedded = []
    of_radios = radio_figures(read_table(RunFolder(folder).rounds), settings)
    for name, figure, caption in chain(of_radios, figures(tables, settings, moments)):
        png = rendered(figure, "png")
        write_atomically(out / "figures" / f"{name}.png", png)
        write_atomically(out / "figures" / f"{name}.pdf", rendered(figure, "pdf"))
        embedded.append((name, base64.b64encode(png).decode(), caption))

    last = max(setting.accuracy.shape[1] for setting in settings)
    epochs = sorted({min(_EARLY_EPOCH, last), last})
    template = Path(__file__).with_name("page.html").read_text("utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        name=folder.resolve().name,
        sources=sources_of(settings),
        has_papers_channel=all(setting.has_papers_channel for setting in settings),
        notices=notices,
        verdicts=_verdicts(settings),
        claims=claims,
        collapse=COLLAPSE,
        epochs=epochs,
        metrics=list(dict.fromkeys(setting.metric.title for setting in settings)),
        rows=[_table_row(setting, settings, epochs) for setting in settings],
        figures=embedded,
        common=tables.common,
    )
    write_atomically(out / "report.html", page)
    return out / "report.html"


def _tables_in(path: Path) -> Tables:
    if (path / MANIFEST).exists():
        return Tables.read(path)
    folder = RunFolder(path)
    if not folder.config.exists():
        raise InputError(f"{path} is no run's or sweep's folder. Name one that --out named.")
    summary, options = folder.read_summary(), folder.read_config()
    # One run is drawn as far as it came.
    status = "diverged" if summary["status"] == "diverged" else "finished"
    runs = [Run(folder, options, status)]
    classes = {summary["dataset"]: summary["classes"]}
    return Tables.of(runs, [], classes, bool(summary["dataset_stands_in_for"]))


def _notices(tables: Tables) -> list[str]:
    notices = []
    if tables.is_stand_in:
        notices.append("MNIST could not be had: these results are on Fashion-MNIST.")
    if unfinished := {
        r.get("point") for r in tables.results if r["status"] in ("failed", "missing")
    }:
        notices.append(f"{len(unfinished)} points failed or have not ended, and are left out.")
    return notices


def _moments(folder: Path, out: Path) -> list[Row]:
    for place in (folder, out):
        if (place / MOMENTS).exists():
            return read_csv(place / MOMENTS, text_columns=("estimator",))
    log.info("Measuring the estimate's bias and variance through GNU Radio")
    rows = measure_moments()
    write_csv(out / MOMENTS, rows)
    return rows


def _verdicts(settings: list[Setting]) -> list[tuple[str, list[claims.Judgement]]]:
    groups = claims.comparable_groups(settings)
    verdicts = []
    for group in groups:
        own = [
            f"{name} = {value}"
            for name, value in group[0].options.items()
            if name not in ("phase_noise", "permutation")
            and any(other[0].options.get(name) != value for other in groups)
        ]
        verdicts.append((", ".join(own), claims.judge(group)))
    return verdicts


def _table_row(setting: Setting, settings: list[Setting], epochs: list[int]) -> dict[str, Any]:
    accuracy = setting.accuracy
    columns = [
        (*mean_and_margin(accuracy[:, epoch - 1]), np.median(accuracy[:, epoch - 1]))
        if epoch <= accuracy.shape[1]
        else (np.nan, np.nan, np.nan)
        for epoch in epochs
    ]
    return {
        "label": describe(setting, settings),
        "trials": len(accuracy),
        "accuracy": columns,
        "collapses": setting.collapses,
        "symbols": round(setting.symbols[-1] / max(setting.rounds[-1], 1)),
        "pilots": round(setting.pilots[-1] / max(setting.rounds[-1], 1)),
        "snr": setting.snr_sent,
    }
