"""The table and the figure of a reproduced result."""

from pathlib import Path

from matplotlib.figure import Figure

from fl_bridge.papers.outcome import Outcome
from fl_bridge.plots.style import MARKERS, new_figure, rendered, source_title
from fl_bridge.studies.tables import write_csv
from ota_blocks.core.files import write_atomically

TABLE, FIGURES = "results.csv", ("figure.png", "figure.pdf")


def write_outcome(outcome: Outcome, out: Path, backend: str, trials: int) -> None:
    write_csv(out / TABLE, [row | {"backend": backend, "trials": trials} for row in outcome.rows()])
    figure = _figure(outcome, source_title(backend))
    for name in FIGURES:
        write_atomically(out / name, rendered(figure, name.rpartition(".")[2]))


def _figure(outcome: Outcome, source: str) -> Figure:
    figure, (axis,) = new_figure()
    ours = outcome.measured.values()
    errors = [[each.mean - each.low for each in ours], [each.high - each.mean for each in ours]]
    means = [each.mean for each in ours]
    axis.errorbar([*outcome.measured], means, errors, marker=".", label=f"Ours: {source}")
    for reference, marker in zip(outcome.references, MARKERS[1:], strict=False):
        label = reference.source[0].upper() + reference.source[1:]
        places, values = zip(*reference.values.items(), strict=True)
        axis.plot(places, values, marker, fillstyle="none", markersize=8, label=label)
    axis.set(xlabel=outcome.labels[0], ylabel=outcome.labels[1])
    axis.set_title(outcome.title, fontsize="medium")
    axis.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), frameon=False, fontsize="small")
    return figure
