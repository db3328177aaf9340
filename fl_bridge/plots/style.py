"""The look that all figures share."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from fl_bridge.links.backends import BACKENDS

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
WIDTH, HEIGHT = 6.0, 3.6
_DATA_TITLES = {"mnist": "MNIST", "fashion-mnist": "Fashion-MNIST", "cifar10": "CIFAR-10"}


def new_figure(columns: int = 1) -> tuple[Figure, list[Any]]:
    """Return a figure and its axes, which stand side by side."""
    width = WIDTH if columns == 1 else 4.6 * columns
    figure = Figure(figsize=(width, HEIGHT), layout="constrained")
    axes = list(figure.subplots(1, columns, squeeze=False).flat)
    for axis in axes:
        tidy(axis)
    return figure, axes


def tidy(axis: Any) -> None:
    axis.spines[["top", "right"]].set_visible(False)
    axis.grid(alpha=0.25, linewidth=0.6)
    axis.set_prop_cycle(color=COLOURS)


def plain(text: object) -> str:
    """Keep a user's text from being read as mathematics."""
    # Under an ASCII locale a path holds its bytes as surrogates, which no font has.
    return str(text).encode(errors="surrogateescape").decode(errors="replace").replace("$", r"\$")


def data_title(dataset: str, is_stand_in: bool) -> str:
    if is_stand_in:
        return "Fashion-MNIST IN PLACE OF MNIST"
    return _DATA_TITLES.get(dataset) or plain(Path(dataset).name)


def source_title(backend: str) -> str:
    return BACKENDS[backend].title


def rendered(figure: Figure, suffix: str) -> bytes:
    """Return the figure as "png" or "pdf". Equal figures give equal bytes."""
    file = io.BytesIO()
    metadata = {"CreationDate": None} if suffix == "pdf" else None
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
        figure.savefig(file, format=suffix, dpi=150, metadata=metadata)
    return file.getvalue()
