"""One run's accuracy, or its R²."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from fl_bridge.plots.style import HEIGHT, WIDTH, data_title, plain, source_title, tidy
from fl_bridge.scores.metrics import MANY_EPOCHS, metric_in
from ota_blocks.channel.cell import LOSS_OPTIONS
from ota_blocks.schemes.option_names import marked_in, nested


def draw_run(
    rows: list[dict[str, float]], summary: dict[str, Any], config: dict[str, Any]
) -> Figure:
    # Fixed margins, since every run draws this and finding them takes as long as the drawing.
    figure = Figure(figsize=(WIDTH, HEIGHT))
    axis = figure.add_axes((0.105, 0.13, 0.865, 0.74))
    tidy(axis)
    by_epoch = bool(rows) and rows[-1]["round"] >= MANY_EPOCHS * summary["rounds_per_epoch"]
    places = [row["round"] / (summary["rounds_per_epoch"] if by_epoch else 1) for row in rows]
    metric = metric_in(rows[0] if rows else ())
    scores = [max(0, 100 * row[metric.column]) for row in rows]
    axis.plot(places, scores, marker="o" if len(rows) <= 60 else "", markersize=3)
    axis.set(
        xlabel="Epoch" if by_epoch else "Round",
        ylabel=metric.axis_label,
        ylim=(0, 100),
        xlim=(0, None),
    )

    data = plain(data_title(summary["dataset"], bool(summary["dataset_stands_in_for"])))
    backend = source_title(config["backend"])
    settings = ", ".join(_settings(config, summary))
    axis.set_title(f"{data}, {config['devices']} devices, {backend}\n{settings}", fontsize=10)
    return figure


def _settings(config: Mapping[str, Any], summary: Mapping[str, Any]) -> Iterator[str]:
    if (scheme := config.get("scheme", "coherent")) != "coherent":
        yield plain(Path(scheme).name)
    yield plain(Path(config["permutation"]).name)
    if "estimator" in config:
        yield f"{config['estimator']} estimator"
    if config["carry"]:
        yield f"carry {config['carry']}"
    yield rf"$\sigma_e^2$ = {config['phase_noise']:g}"
    yield from _channel(nested(config, theirs=marked_in(config)))
    if "snr" in config:
        yield f"SNR {config['snr']:g} dB"
    if summary["setting_changes"]:
        yield "settings changed on the way"
    if summary["status"] != "finished":
        yield summary["status"]


def _channel(ours: Mapping[str, Any]) -> Iterator[str]:
    if (channel := str(ours.get("channel", "rayleigh"))) != "rayleigh":
        yield plain(Path(channel).name)
    for name in ("antennas", "subcarriers"):
        if ours.get(name, 1) != 1:
            yield f"{ours[name]} {name}"
    if any(ours.get(name) for name in LOSS_OPTIONS):
        yield "path loss"
