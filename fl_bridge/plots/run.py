"""One run's accuracy, or its R²."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from fl_bridge.plots.style import HEIGHT, WIDTH, data_title, plain, source_title, tidy
from fl_bridge.scores.metrics import metric_in


def draw_run(
    rows: list[dict[str, float]], summary: dict[str, Any], config: dict[str, Any]
) -> Figure:
    # Fixed margins, since every run draws this and finding them takes as long as the drawing.
    figure = Figure(figsize=(WIDTH, HEIGHT))
    axis = figure.add_axes((0.105, 0.13, 0.865, 0.74))
    tidy(axis)
    epochs = [row["round"] / summary["rounds_per_epoch"] for row in rows]
    metric = metric_in(rows[0] if rows else ())
    scores = [max(0, 100 * row[metric.column]) for row in rows]
    axis.plot(epochs, scores, marker="o" if len(rows) <= 60 else "", markersize=3)
    axis.set(xlabel="Epoch", ylabel=metric.axis_label, ylim=(0, 100), xlim=(0, None))

    data = data_title(summary["dataset"], bool(summary["dataset_stands_in_for"]))
    backend = source_title(config["backend"])
    own = config.get("scheme", "coherent")
    scheme = [
        *([plain(Path(own).name)] if own != "coherent" else []),
        plain(Path(config["permutation"]).name),
        *([f"{config['estimator']} estimator"] if "estimator" in config else []),
        *([f"carry {config['carry']}"] if config["carry"] else []),
        rf"$\sigma_e^2$ = {config['phase_noise']:g}",
        *([f"SNR {config['snr']:g} dB"] if "snr" in config else []),
        *(["settings changed on the way"] if summary["setting_changes"] else []),
        *([summary["status"]] if summary["status"] != "finished" else []),
    ]
    axis.set_title(
        f"{data}, {config['devices']} devices, {backend}\n{', '.join(scheme)}", fontsize=10
    )
    return figure
