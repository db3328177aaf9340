"""The channel and the gradients: the paper's first two figures, and the closed forms."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fl_bridge.plots.style import COLOURS, COLUMN_WIDTH, PAGE_WIDTH, line_style, new_figure
from ota_blocks.channel.model import PHASE_NOISE_LEVELS, wiener_phase
from ota_blocks.core.arrays import Array
from ota_blocks.core.symbols import symbol_count
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.coherent import moments

Rows = list[dict[str, Any]]
PHASE_NOISE = r"$\sigma_e^2$"
_PATHS = 50
_DARK, _LIGHT = "#003A5C", COLOURS[4]


def draw_gradients(rows: Rows, last_epoch: int, level: float) -> Figure:
    figure, (axis,) = new_figure(size=(COLUMN_WIDTH, 2.4))
    index = _column(rows, "index")
    for name, epoch in {"first": 1, "last": last_epoch}.items():
        mean, margin = _column(rows, name), _column(rows, f"{name}_margin")
        style = {"color": _DARK if name == "first" else _LIGHT, "label": f"epoch {epoch}"}
        (line,) = axis.semilogy(index, np.maximum(mean, 1e-12), lw=0.5, **style)
        if np.isfinite(margin).all():
            band = np.maximum(mean - margin, 1e-12), mean + margin
            axis.fill_between(index, *band, color=line.get_color(), alpha=0.15, linewidth=0)
        if last_epoch == 1:
            break
    axis.axhline(level, color="black", linestyle="--", linewidth=0.8, label="the paper's level")
    axis.set(xlabel="Parameter index", ylabel="Mean |g|, log scale", ylim=(level / 10, None))
    axis.legend(ncol=3, handlelength=1.5, loc="lower left")
    return figure


def phase_paths() -> dict[str, Array]:
    """Return (paths, symbols) for each of the paper's levels."""
    ages = np.arange(symbol_count(LinkOptions.dimension))
    return {
        level: wiener_phase(0, number, _PATHS, ages, PHASE_NOISE_LEVELS[level])
        for number, level in enumerate(["high", "low"])
    }


def as_rows(paths: dict[str, Array]) -> Rows:
    names = [f"{level}_{number}" for level in paths for number in range(_PATHS)]
    by_symbol = np.concatenate([*paths.values()]).T.astype(float).round(3).tolist()
    return [{"symbol": n} | dict(zip(names, row, strict=True)) for n, row in enumerate(by_symbol)]


def draw_phase_paths(paths: dict[str, Array]) -> Figure:
    figure, (axis,) = new_figure(size=(COLUMN_WIDTH, 2.4))
    for level, colour in {"high": _LIGHT, "low": _DARK}.items():
        lines = axis.plot(paths[level].T, color=colour, linewidth=0.4, alpha=0.7)
        lines[0].set_label(f"{level}: {PHASE_NOISE} = {PHASE_NOISE_LEVELS[level]:g}")
    axis.set(xlabel="Symbol", ylabel="Phase (rad)", xlim=(0, paths["low"].shape[1]))
    axis.legend(loc="upper left")
    return figure


def draw_moments(gradients: Array, measured: Rows) -> Figure:
    """Draw the closed forms for these (K, D) gradients, and measured points over them."""
    figure, axes = new_figure(columns=2, size=(PAGE_WIDTH, 2.6))
    cases = dict.fromkeys((row["estimator"], row["phase_noise"]) for row in measured)
    for number, case in enumerate(cases):
        style = line_style(number)
        theory = moments(gradients, estimator=case[0], phase_noise=case[1])
        curves = {"bias": theory.mean - gradients.mean(axis=0), "variance": theory.variance}
        rows = [row for row in measured if (row["estimator"], row["phase_noise"]) == case]
        for axis, (name, curve) in zip(axes, curves.items(), strict=True):
            axis.plot(curve, markevery=[], label=f"{case[0]}, {PHASE_NOISE} = {case[1]:g}", **style)
            points = _column(rows, "position"), _column(rows, name)
            errors = 2 * _column(rows, f"{name}_error")
            axis.errorbar(*points, errors, elinewidth=0.8, **style | {"linestyle": ""})
            axis.set(xlabel="Sent position d", ylabel=name.capitalize())
    axes[0].legend(loc="center right")
    return figure


def _column(rows: Rows, name: str) -> Array:
    return np.array([row[name] for row in rows])
