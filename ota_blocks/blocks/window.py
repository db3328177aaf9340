"""The window of ``ota-fl run --live``. A run starts this module as a child of its own.

It only draws the snapshots that it is sent, so whatever happens to it cannot harm the run.
"""

import threading
from typing import Any

import numpy as np
import zmq
from PyQt5 import QtCore, QtWidgets

import pyqtgraph  # isort: skip  # after PyQt5, so that it takes GNU Radio's Qt

from ota_blocks.blocks.serve import serve
from ota_blocks.bridge.sockets import ANY_LOCAL_PORT, new_socket
from ota_blocks.bridge.wire import Fields, decode_fields

_SIZE = 1200, 660
_POLL_MS, _MOST_BYTES = 50, 2**20
_CAPTION = (
    "An exact estimate lies on the grey line. A large error does little harm if it averages out. "
)
_ON_NODES = "The devices learn on their nodes, so nobody knows the true mean or the error. "
_LEGEND = "A dot is a device that sent in this round, and a cross one that was silent."
_GAINS, _POWERS = "Each device's channel", "Each device's transmit power"
_NEED_THE_MEAN = ("Error of the estimate", "Elements of this round")
_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#999999"


class LiveWindow(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("ota-fl")
        self.resize(*_SIZE)
        self._status = QtWidgets.QLabel("Starting the run…")
        self._status.setTextFormat(QtCore.Qt.PlainText)
        self._status.setWordWrap(True)
        self._grid = pyqtgraph.GraphicsLayoutWidget()
        self._grid.ci.layout.setHorizontalSpacing(35)  # an axis label must be nearest its own plot
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self._status)
        layout.addWidget(self._grid, stretch=1)
        self._caption = QtWidgets.QLabel(_CAPTION + _LEGEND)
        self._caption.setWordWrap(True)
        layout.addWidget(self._caption)

        dots = {"pen": None, "symbolSize": 4, "symbolPen": None, "symbolBrush": _BLUE}
        line = dots | {"pen": _BLUE}
        self._plots: dict[str, Any] = {}
        self._curves = {
            "scores": self._plot("Learning", "Round", "Test accuracy (%)").plot(**line),
            "errors": self._plot("Error of the estimate", "Round", "NMSE (dB)").plot(**line),
            "symbols": self._plot("Received symbols", "In-phase", "Quadrature").plot(**dots),
            "elements": self._plot("Elements of this round", "True mean", "Estimate").plot(**dots),
        }
        sent = dots | {"symbolSize": 9}
        silent = sent | {"symbol": "x", "symbolSize": 12, "symbolBrush": _ORANGE}
        gains = self._plot(_GAINS, "Device", "Gain |h|² (dB)")
        powers = self._plot(_POWERS, "Device", "Mean |x|²")
        for name, plot in (("gains", gains), ("powers", powers)):
            self._curves[name] = plot.plot(**sent)
            self._curves[f"silent {name}"] = plot.plot(**silent)
        powers.addItem(pyqtgraph.InfiniteLine(angle=0, pen=_GREY))  # which keeps 0 in view
        self._arrange(list(self._plots))
        self._plots["Received symbols"].setAspectLocked()
        self._plots["Elements of this round"].addItem(
            pyqtgraph.InfiniteLine(angle=45, pen=_GREY), ignoreBounds=True
        )

        self._socket = new_socket(zmq.PULL, _MOST_BYTES)
        self._socket.setsockopt(zmq.CONFLATE, 1)  # only the latest snapshot counts
        self._socket.bind(ANY_LOCAL_PORT)
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def start(self) -> None:
        self.show()

    def stop(self) -> None:
        self.close()

    def wait(self) -> None:
        pass

    def stay_open(self, released: threading.Event) -> None:
        """Draw until the user closes the window, or the run releases it."""
        application, timer = QtWidgets.QApplication.instance(), QtCore.QTimer()
        timer.timeout.connect(lambda: application.quit() if released.is_set() else self._refresh())
        timer.start(_POLL_MS)
        application.exec_()

    def _refresh(self) -> None:
        if self._socket.poll(0):
            self._draw(decode_fields(self._socket.recv()))

    def _plot(self, title: str, x: str, y: str) -> Any:
        plot = self._plots[title] = pyqtgraph.PlotItem(title=title)
        plot.showGrid(x=True, y=True, alpha=0.15)
        for side, label in (("bottom", x), ("left", y)):
            plot.getAxis(side).enableAutoSIPrefix(False)
            plot.setLabel(side, label)
        plot.getAxis("left").setWidth(60)
        return plot

    def _arrange(self, titles: list[str]) -> None:
        """In columns of two."""
        self._grid.clear()
        for place, title in enumerate(titles):
            self._grid.addItem(self._plots[title], place % 2, place // 2)

    def _draw(self, snapshot: Fields) -> None:
        self._status.setText(snapshot["status"])
        if not snapshot["knows_the_mean"] and self._caption.text() != _ON_NODES + _LEGEND:
            self._caption.setText(_ON_NODES + _LEGEND)
            self._arrange([title for title in self._plots if title not in _NEED_THE_MEAN])
        self._plots["Learning"].setLabel("left", snapshot["score_label"])
        for title in ("Learning", "Error of the estimate"):
            self._plots[title].setXRange(0, snapshot["rounds"])
        devices = snapshot["devices"]
        ticks = [(number, str(number)) for number in range(0, devices, 1 + devices // 13)]
        for title in (_GAINS, _POWERS):
            self._plots[title].setXRange(-0.5, devices - 0.5)
            self._plots[title].getAxis("bottom").setTicks([ticks])
        for name, curve in self._curves.items():
            points = snapshot[name]
            curve.setData(*points[:, np.isfinite(points).all(axis=0)])
            curve.getViewBox().updateAutoRange()  # now, or the axes are painted a frame late


if __name__ == "__main__":
    pyqtgraph.setConfigOptions(background="w", foreground="k", antialias=True)
    pyqtgraph.mkQApp("ota-fl")
    window = LiveWindow()
    serve(lambda _: window, window.stay_open)
