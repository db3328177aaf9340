"""Each device's clock, timing and power over a run on radios that share no clock."""

import numpy as np
from matplotlib.figure import Figure

from fl_bridge.plots.style import PAGE_WIDTH, line_style, tidy

_PANELS = {
    "ppm": "Clock against the\ndevices' mean (ppm)",
    "delay": "Timing error\n(samples)",
    "gain_db": "Channel power\n|h|² (dB)",
}
_MOST_POINTS = 1000


def shown_rounds(rounds: list[dict[str, float]]) -> list[dict[str, float]]:
    """Of a long run, evenly spaced rounds are shown."""
    return rounds[:: -(-len(rounds) // _MOST_POINTS)]


def draw_radios(rows: list[dict[str, float]], title: str) -> Figure:
    """A device that was not heard leaves a gap."""
    devices = sum(name.endswith("_ppm") for name in rows[0])
    figure = Figure(figsize=(PAGE_WIDTH, 4.6), layout="constrained")
    axes = figure.subplots(len(_PANELS), sharex=True)
    for axis, (name, label) in zip(axes, _PANELS.items(), strict=True):
        for k in range(devices):
            values = [r[f"device{k}_{name}"] if r[f"device{k}_heard"] else np.nan for r in rows]
            style = line_style(k) | {"markevery": max(1, len(rows) // 8), "linewidth": 0.8}
            axis.plot([r["round"] for r in rows], values, label=k, **style)
        axis.set_ylabel(label)
        tidy(axis)
    axes[0].legend(
        title="Device",
        ncol=-(-devices // 8),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )
    axes[0].set_title(title)
    axes[-1].set_xlabel("Round")
    return figure
