"""Putting a folder's report together."""

import base64
import logging
from pathlib import Path

import jinja2

from fl_bridge.plots.style import in_print_style, rendered
from fl_bridge.report import claims, latex
from fl_bridge.report.kinds import ERROR_CURVE, kind_of
from fl_bridge.report.of_errors import content_of_errors
from fl_bridge.report.of_training import content_of_training
from fl_bridge.report.parts import Content
from fl_bridge.report.view import View
from fl_bridge.studies.tables import write_csv
from ota_blocks.core.files import write_atomically

_DOTS_PER_INCH, _SCREEN_DOTS_PER_INCH = 200, 135

log = logging.getLogger(__name__)


def write_report(folder: Path, out: Path, view: View | None = None) -> Path:
    """Draw the results in ``folder`` into ``out``, and return the page."""
    if kind_of(folder) is ERROR_CURVE:
        content = content_of_errors(folder, view or View())
    else:
        content = content_of_training(folder, out, view or View())
    for notice in content.notices:
        log.warning("%s", notice)
    return write_content(content, folder, out)


def write_content(content: Content, folder: Path, out: Path) -> Path:
    _write_tables(content, out / "tables")
    figures = _write_figures(content, out / "figures")
    template = Path(__file__).with_name("page.html").read_text("utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        name=folder.resolve().name, content=content, figures=figures, claims=claims
    )
    write_atomically(out / "report.html", page)
    return out / "report.html"


def _write_tables(content: Content, place: Path) -> None:
    place.mkdir(parents=True, exist_ok=True)
    for table in content.tables:
        write_csv(place / f"{table.name}.csv", table.as_records())
        write_atomically(place / f"{table.name}.tex", latex.as_latex(table.for_print()))
    write_atomically(place / "preview.tex", latex.preview(content.tables))


def _write_figures(content: Content, place: Path) -> list[tuple[str, str, int, str]]:
    """Return each one's name, its PNG for the page, its width there, and its caption."""
    place.mkdir(exist_ok=True)
    embedded = []
    with in_print_style():
        for name, figure, caption, rows in content.figures:
            write_csv(place / f"{name}.csv", rows)
            if figure is None:
                log.warning("%s", caption)
                content.notices.append(caption)
                continue
            png = rendered(figure, "png", _DOTS_PER_INCH)
            figure.set_layout_engine("none")  # which has done its work, and is slow
            write_atomically(place / f"{name}.png", png)
            write_atomically(place / f"{name}.pdf", rendered(figure, "pdf"))
            width = round(_SCREEN_DOTS_PER_INCH * figure.get_figwidth())
            embedded.append((name, base64.b64encode(png).decode(), width, caption))
    return embedded
