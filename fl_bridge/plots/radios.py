"""Each device's clock, timing and power over a run on radios that share no clock."""

import numpy as np
from matplotlib.figure import Figure

from fl_bridge.plots.style import COLOURS, tidy

_PANELS = {
    "ppm": "Clock against the\ndevices' mean (ppm)",
    "delay": "Timing error\n(samples)",
    "gain_db": "Channel power\n|h|² (dB)",
}
_MOST_POINTS = 1000


def draw_radios(rounds: list[dict[str, float]], title: str) -> Figure:
    """Of a long run, evenly spaced rounds are shown. A device that was not heard leaves a gap."""
    rows = rounds[:: -(-len(rounds) // _MOST_POINTS)]
    devices = sum(name.endswith("_ppm") for name in rows[0])
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    axes = figure.subplots(len(_PANELS), sharex=True)
    for axis, (name, label) in zip(axes, _PANELS.items(), strict=True):
        for k in range(devices):
            values = [r[f"device{k}_{name}"] if r[f"device{k}_heard"] else np.nan for r in rows]
            colour = COLOURS[k % len(COLOURS)]
            axis.plot([r["round"] for r in rows], values, color=colour, linewidth=0.8, label=k)
        axis.set_ylabel(label)
        tidy(axis)
    axes[0].legend(
        title="Device",
        ncol=-(-devices // 8),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )
    axes[0].set_title(title, fontsize=10)
    axes[-1].set_xlabel("Round")
    return figure
