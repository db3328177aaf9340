"""What a run leaves when it ends: the model, the plot and the summary."""

import io
import math
from typing import Any

import numpy as np
import torch

from fl_bridge.plots.run import draw_run
from fl_bridge.plots.style import rendered
from fl_bridge.training.folder import RunFolder
from fl_bridge.training.table import as_csv, epoch_means, mean_over_rounds, read_table
from fl_bridge.training.trainer import Trainer
from ota_blocks.core.files import write_arrays, write_atomically
from ota_blocks.core.live_objects import in_memory


def write_results(
    folder: RunFolder, trainer: Trainer, about_data: dict[str, Any], status: str, message: str
) -> None:
    """The summary comes last: a folder that has one is complete."""
    options, state = trainer.options, trainer.state
    weights = io.BytesIO()  # in memory first: PyTorch reports a full disk as a RuntimeError
    trainer.federation.settle(state.weights)
    model = trainer.learner.model_with(state.weights)
    torch.save(_portable(model.state_dict()), weights)
    write_atomically(folder.model, weights.getvalue())

    if state.magnitudes:
        per_epoch = trainer.rounds_per_epoch
        counts = {"first": min(state.round, per_epoch), "last": (state.round - 1) % per_epoch + 1}
        means = {
            name: (state.magnitudes[name] / n).astype(np.float32) for name, n in counts.items()
        }
        write_arrays(folder.magnitudes, means)

    if columns := trainer.link.by_device():
        write_atomically(folder.devices, as_csv({"device": range(options.devices), **columns}))

    rows = read_table(folder.metrics)
    summary = {
        "status": status,
        "message": message,
        "backend": options.backend,
        "dataset": options.dataset,
        "dataset_stands_in_for": "mnist" if state.is_stand_in else None,
        **about_data,
        "model": options.model,
        "scheme": trainer.link.settings.get("scheme"),
        "dimension": len(state.weights),
        "rounds": state.round,
        "rounds_per_epoch": trainer.rounds_per_epoch,
        "symbols": state.symbols,
        "pilots": state.pilots,
        "power": mean_over_rounds(rows, "power"),
        **_scores(rows),
        "rounds_per_second": round(state.round / state.seconds, 2),
        "setting_changes": state.setting_changes,
        "notes": state.notes,
        "file_hashes": state.file_hashes,
        "in_memory": in_memory(vars(options)),
        "versions": state.versions,
    }
    if options.learns_on_nodes:
        summary["withheld_rounds"] = int(sum(row["withheld"] for row in read_table(folder.rounds)))
    write_atomically(folder.plot, rendered(draw_run(rows, summary, folder.read_config()), "png"))
    folder.write_summary(summary)


def _portable(state_dict: dict[str, Any]) -> dict[str, Any]:
    """A lazy layer that was never called has no values, and a module's extra state is no tensor."""
    return {
        name: value.cpu().clone() if torch.is_tensor(value) else value
        for name, value in state_dict.items()
        if not torch.nn.parameter.is_lazy(value)
    }


def _scores(rows: list[dict[str, float]]) -> dict[str, Any]:
    """The accuracy's keys are there for regression too, and empty."""

    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    scores: dict[str, Any] = {"epoch_accuracy": [], "final_accuracy": None}
    for key in ("accuracy", "r2", "rmse"):
        if rows and (column := f"test_{key}") in rows[-1]:
            scores[f"epoch_{key}"] = [finite(row[column]) for row in epoch_means(rows)]
            scores[f"final_{key}"] = finite(rows[-1][column])
    return scores
