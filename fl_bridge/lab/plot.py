"""The variance of a phase's change against the lag. A Wiener process gives a slope of one."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from fl_bridge.lab.phase_noise import LAGS, Fit
from fl_bridge.plots.style import new_figure, plain, source_title

_MOST_IN_LEGEND = 12


def draw_variance_by_lag(devices: Mapping[str, Fit], base: Fit | None, backend: str) -> Figure:
    figure, axes = new_figure(columns=2 if base else 1)
    for name, fit in devices.items():
        (line,) = axes[0].loglog(LAGS, fit.model, linewidth=1)
        style = {"fmt": "o", "markersize": 3, "elinewidth": 0.8, "color": line.get_color()}
        axes[0].errorbar(LAGS, fit.variances, fit.margins, label=plain(name), **style)
    axes[0].set_title("Each device's own", fontsize=10)
    if len(devices) <= _MOST_IN_LEGEND:
        axes[0].legend(frameon=False, fontsize=8)
    if base:  # a covariance, which may be negative
        axes[1].plot(LAGS, base.model, linewidth=1, color="black")
        axes[1].errorbar(LAGS, base.variances, base.margins, **style | {"color": "black"})
        axes[1].set_title("Common to all: the base station's", fontsize=10)
    for axis in axes:
        axis.set(xlabel="Lag (symbols)", ylabel="Variance of the phase's change (rad²)")
    axes[0].set(xlabel="Lag (symbols), log scale", ylabel=f"{axes[0].get_ylabel()}, log scale")
    figure.suptitle(f"Measured on {source_title(backend)}. Lines: Wiener fits", fontsize=10)
    return figure
