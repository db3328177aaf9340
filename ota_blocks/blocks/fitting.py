"""Making the window of a GRC flowgraph fit a small screen."""

from typing import Any

from PyQt5.QtWidgets import QSizePolicy

_SIZE = 1280, 680
_SMALLEST_PLOT = 360, 220


def fit_window(flowgraph: Any) -> None:
    """Share the window among its plots, which would otherwise ask for more and make it scroll."""
    grid = flowgraph.top_grid_layout
    for index in range(grid.count()):
        widget = grid.itemAt(index).widget()
        if widget.inherits("DisplayForm"):
            widget.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Ignored)
            widget.setMinimumSize(*_SMALLEST_PLOT)
    if flowgraph.settings.value("geometry") is None:  # otherwise the user has chosen a size
        flowgraph.resize(*_SIZE)
