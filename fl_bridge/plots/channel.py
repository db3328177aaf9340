"""The channel and the gradients: the paper's first two figures, and the closed forms."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fl_bridge.plots.style import COLOURS, new_figure
from ota_blocks.channel.model import PHASE_NOISE_LEVELS, wiener_phase
from ota_blocks.core.arrays import Array
from ota_blocks.core.symbols import symbol_count
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.coherent import moments

Rows = list[dict[str, Any]]
PHASE_NOISE = r"$\sigma_e^2$"
_PATHS = 50


def draw_gradients(rows: Rows, last_epoch: int, level: float) -> Figure:
    figure, (axis,) = new_figure()
    index = _column(rows, "index")
    for name, epoch in {"first": 1, "last": last_epoch}.items():
        mean, margin = _column(rows, name), _column(rows, f"{name}_margin")
        (line,) = axis.semilogy(index, np.maximum(mean, 1e-12), lw=0.6, label=f"epoch {epoch}")
        if np.isfinite(margin).all():
            band = np.maximum(mean - margin, 1e-12), mean + margin
            axis.fill_between(index, *band, color=line.get_color(), alpha=0.15, linewidth=0)
        if last_epoch == 1:
            break
    axis.axhline(level, color="black", linestyle="--", linewidth=0.8, label="the paper's level")
    axis.set(xlabel="Parameter index", ylabel="Mean |g|", ylim=(level / 10, None))
    axis.legend(frameon=False, fontsize=8, ncol=3, loc="lower left")
    return figure


def draw_phase_paths() -> Figure:
    figure, (axis,) = new_figure()
    ages = np.arange(symbol_count(LinkOptions.dimension))
    for number, (level, colour) in enumerate({"high": COLOURS[1], "low": COLOURS[0]}.items()):
        variance = PHASE_NOISE_LEVELS[level]
        paths = wiener_phase(0, number, _PATHS, ages, variance)
        lines = axis.plot(paths.T, color=colour, linewidth=0.5, alpha=0.7)
        lines[0].set_label(f"{level}: {PHASE_NOISE} = {variance:g}")
    axis.set(xlabel="Symbol", ylabel="Phase (rad)", xlim=(0, len(ages)))
    axis.legend(frameon=False, fontsize=8, loc="upper left")
    return figure


def draw_moments(gradients: Array, measured: Rows) -> Figure:
    """Draw the closed forms for these (K, D) gradients, and measured points over them."""
    figure, axes = new_figure(columns=2)
    cases = dict.fromkeys((row["estimator"], row["phase_noise"]) for row in measured)
    for case, colour in zip(cases, COLOURS, strict=False):
        theory = moments(gradients, estimator=case[0], phase_noise=case[1])
        curves = {"bias": theory.mean - gradients.mean(axis=0), "variance": theory.variance}
        rows = [row for row in measured if (row["estimator"], row["phase_noise"]) == case]
        for axis, (name, curve) in zip(axes, curves.items(), strict=True):
            axis.plot(curve, color=colour, lw=1, label=f"{case[0]}, {PHASE_NOISE} = {case[1]:g}")
            points = _column(rows, "position"), _column(rows, name)
            errors = 2 * _column(rows, f"{name}_error")
            axis.errorbar(*points, errors, fmt="o", color=colour, markersize=3, elinewidth=0.8)
            axis.set(xlabel="Sent position d", ylabel=name.capitalize())
    axes[0].legend(frameon=False, fontsize=8, loc="center right")
    return figure


def _column(rows: Rows, name: str) -> Array:
    return np.array([row[name] for row in rows])
