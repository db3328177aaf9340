"""Each device's power and share of the rounds, in a cell."""

from collections.abc import Iterator, Sequence

import numpy as np

from fl_bridge.plots.chart import Axis, Chart, Line
from fl_bridge.report.layout import arrange
from fl_bridge.report.parts import Captioned, sources_of
from fl_bridge.report.quantities import Quantity
from fl_bridge.report.settings import Setting

_X = Axis("rank", "Device, from the nearest to the farthest", "count")
_QUANTITIES = [
    Quantity("power", "power", Axis("power", "Mean power sent", "log")),
    Quantity("share", "share_of_rounds", Axis("share_of_rounds", "Share of the rounds", "count")),
]


def device_figures(settings: list[Setting], groups: Sequence[str]) -> Iterator[Captioned]:
    having = [s for s in settings if s.devices and all("power" in r[0] for r in s.devices.values())]
    if not having:
        return
    layout = arrange(having, groups=groups)
    for quantity in _QUANTITIES:
        panels = {
            panel: [_line(name, setting, quantity) for name, (setting, *_) in lines.items()]
            for panel, lines in layout.panels.items()
        }
        title = sources_of(having).capitalize()
        chart = Chart(title, _X, quantity.axis, panels, columns=layout.columns)
        caption = (
            "Means over a run's rounds, the silent ones too, with 95% bands over the trials. Each "
            "trial's devices are ordered by their path loss."
        )
        yield Captioned.of(f"device-{quantity.key}", chart, caption)


def _line(name: str, setting: Setting, quantity: Quantity) -> Line:
    ranked = {
        seed: sorted(rows, key=lambda row: row.get("path_loss_db", 0))
        for seed, rows in setting.devices.items()
    }
    mean, low, high = quantity.along(ranked)
    return Line(name, np.arange(1, len(mean) + 1), mean, low, high)
