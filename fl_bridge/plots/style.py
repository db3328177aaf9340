"""The look that all figures share."""

import io
import textwrap
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from fl_bridge.links.backends import BACKENDS
from ota_blocks.core.live_objects import is_in_memory

COLOURS = [
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#8C6D31",
    "#777777",
    "#6A3D9A",
]
"""Mostly Okabe and Ito's, which colour-blind readers can tell apart."""
MARKERS = "osD^vP*X"
_DASHES = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)), (0, (8, 2))]
WIDTH, HEIGHT = 6.0, 3.6
COLUMN_WIDTH, PAGE_WIDTH = 3.5, 7.16
"""In inches, as IEEE's journals have them."""
_FOR_PRINT: dict[Any, Any] = {
    "font.size": 8,
    "axes.labelsize": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "legend.labelspacing": 0.35,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "savefig.bbox": "standard",
    "text.usetex": False,
}
_DATA_TITLES = {"mnist": "MNIST", "fashion-mnist": "Fashion-MNIST", "cifar10": "CIFAR-10"}


def new_figure(
    columns: int = 1, size: tuple[float, float] | None = None
) -> tuple[Figure, list[Any]]:
    """Return a figure and its axes, which stand side by side."""
    width = WIDTH if columns == 1 else 4.6 * columns
    figure = Figure(figsize=size or (width, HEIGHT), layout="constrained")
    axes = list(figure.subplots(1, columns, squeeze=False).flat)
    for axis in axes:
        tidy(axis)
    return figure, axes


def in_print_style() -> AbstractContextManager[None]:
    """Draw and render a report's figures within this."""
    return matplotlib.rc_context(_FOR_PRINT)


def line_style(index: int) -> dict[str, Any]:
    """No two of the first 40 have the same dashes and marker."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    }


def tidy(axis: Any) -> None:
    axis.spines[["top", "right"]].set_visible(False)
    axis.grid(alpha=0.25, linewidth=0.6)
    axis.set_prop_cycle(color=COLOURS)


def plain(text: object) -> str:
    """Keep a user's text from being read as mathematics."""
    # Under an ASCII locale a path holds its bytes as surrogates, which no font has.
    return str(text).encode(errors="surrogateescape").decode(errors="replace").replace("$", r"\$")


def label_for(text: str, width: int = 200) -> str:
    """Return plain text that is wrapped, with our symbols set as mathematics."""
    lines = textwrap.wrap(" ".join(text.split()), width, max_lines=4, break_on_hyphens=False)
    label = plain("\n".join(lines)).replace("σe²", r"$\sigma_e^2$").replace("σw²", r"$\sigma_w^2$")
    return f" {label}" if label.startswith("_") else label  # which a legend would leave out


def data_title(dataset: str, is_stand_in: bool) -> str:
    if is_stand_in:
        return "Fashion-MNIST IN PLACE OF MNIST"
    return _DATA_TITLES.get(dataset) or (
        "Own data" if is_in_memory(dataset) else Path(dataset).name
    )


def source_title(backend: str) -> str:
    return BACKENDS[backend].title


def rendered(figure: Figure, suffix: str, dots_per_inch: int = 150) -> bytes:
    """Return the figure as "png" or "pdf". Equal figures give equal bytes."""
    file = io.BytesIO()
    metadata = {"CreationDate": None} if suffix == "pdf" else None
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
        figure.savefig(file, format=suffix, dpi=dots_per_inch, metadata=metadata)
    return file.getvalue()
