"""A sweep's tables: all that a report needs, without the points' folders."""

import csv
import functools
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fl_bridge.options.run import PLACES, RunOptions
from fl_bridge.scores.confidence import mean_and_margin
from fl_bridge.scores.rounding import rounded
from fl_bridge.training.folder import RunFolder, read_versioned_json
from fl_bridge.training.table import epoch_means, read_table
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.files import write_atomically
from ota_blocks.schemes.option_names import names_users_code

FORMAT_VERSION = 1
MANIFEST, RESULTS, GRADIENTS = "sweep.json", "results.csv", "gradients.csv"
METRICS, DEVICES = "metrics.csv", "devices.csv"
LARGE_GRADIENT = 1e-3
"""The paper says that most elements exceed this."""
ENDED = ("finished", "diverged")
_MAX_GRADIENT_ROWS = 5000
_TEXT_COLUMNS = ("point", "label", "status", "message", "unsettled")
COUNTS = ("round", "epoch", "symbols", "pilots", "device", "trials")

Row = dict[str, Any]


@dataclass(frozen=True)
class Run:
    """One run, as it goes into the tables."""

    folder: RunFolder
    options: dict[str, Any]
    status: str
    label: str = ""


@dataclass(frozen=True)
class Tables:
    common: dict[str, Any]
    """The options that all points share."""
    varied: list[str]
    results: list[Row]
    """A row for each point and epoch."""
    gradients: list[Row]
    """Mean |g| by parameter in the first and last epoch, over the trials of the first setting."""
    classes: dict[str, int]
    """The number of classes in each data set."""
    is_stand_in: bool
    metrics: list[Row]
    """A row for each point and test. Tables that were kept without it have none."""
    devices: list[Row]
    """In a cell, a row for each point and device."""

    @classmethod
    def of(
        cls, runs: list[Run], varied: list[str], classes: dict[str, int], is_stand_in: bool
    ) -> "Tables":
        """The options that are not ``varied`` on purpose may differ too, as between benches."""
        ended = [run.options for run in runs if run.status in ENDED] or [runs[0].options]
        varied = [name for name in dict.fromkeys(varied + differing(ended)) if name != "seed"]
        varied.append("seed")
        common = {k: v for k, v in ended[0].items() if k not in (*varied, *PLACES)}
        results = [row for run in runs for row in _result_rows(run, varied)]
        heads = {run.folder.path: _head(run, varied) for run in runs}
        metrics, devices = (_gathered(heads, name) for name in (METRICS, DEVICES))
        gradients = _gradient_rows(runs, varied)
        return cls(common, varied, results, gradients, classes, is_stand_in, metrics, devices)

    def write(self, folder: Path) -> None:
        manifest = {
            "format_version": FORMAT_VERSION,
            "common": self.common,
            "varied": self.varied,
            "classes": self.classes,
            "dataset_stands_in_for": "mnist" if self.is_stand_in else None,
        }
        write_atomically(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        write_csv(folder / RESULTS, self.results)
        write_csv(folder / GRADIENTS, self.gradients)
        write_csv(folder / METRICS, self.metrics)
        if self.devices or (folder / DEVICES).exists():
            write_csv(folder / DEVICES, self.devices)

    @classmethod
    def read(cls, folder: Path) -> "Tables":
        manifest = read_versioned_json(folder / MANIFEST, FORMAT_VERSION)
        common, varied = manifest["common"], manifest["varied"]
        results = read_points(folder / RESULTS, common, varied)

        def of_points(name: str) -> list[Row]:
            if (folder / METRICS).exists():
                return (
                    read_points(folder / name, common, varied) if (folder / name).exists() else []
                )
            # An earlier release left these in the points' own folders.
            heads = {
                folder / Path(row["point"]).name: {
                    k: v for k, v in row.items() if k in (*_TEXT_COLUMNS, *varied)
                }
                for row in results
                if "point" in row
            }
            return _gathered(heads, name)

        return cls(
            common=common,
            varied=varied,
            results=results,
            gradients=read_csv(folder / GRADIENTS) if (folder / GRADIENTS).exists() else [],
            classes=manifest["classes"],
            is_stand_in=bool(manifest["dataset_stands_in_for"]),
            metrics=of_points(METRICS),
            devices=of_points(DEVICES),
        )


def read_points(path: Path, common: Row, varied: list[str]) -> list[Row]:
    """Read a table in which the ``varied`` options have columns."""
    rows = read_csv(path, text_columns=(*_TEXT_COLUMNS, *varied))
    with blaming(path):
        for row in rows:
            is_users = names_users_code(common | row)
            row |= {name: _value(name, row[name], is_users) for name in varied if name in row}
    return rows


def differing(every: list[dict[str, Any]]) -> list[str]:
    """Return the options that do not have one value in all of these sets."""
    names = dict.fromkeys([*RunOptions.definitions(), *(name for each in every for name in each)])
    return [n for n in names if n not in PLACES and len({repr(e.get(n)) for e in every}) > 1]


@functools.lru_cache(4096)
def _value(name: str, cell: str, is_users: bool) -> Any:
    """A user's scheme or channel may have taken one of our names for other values."""
    if name not in RunOptions.__dataclass_fields__:
        return _plain(cell)
    try:
        return RunOptions.parse({name: cell})[name]
    except InputError:
        if is_users:
            return _plain(cell)
        raise


def _plain(cell: str) -> Any:
    """Read a scheme's option without the scheme, whose code a report never runs."""
    try:
        return json.loads(cell.lower())
    except ValueError:
        return cell


def write_csv(path: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    columns = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    write_atomically(path, text.getvalue())


def read_csv(path: Path, text_columns: tuple[str, ...] = ()) -> list[Row]:
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            return [
                {
                    name: cell.removeprefix("'") if name in text_columns else float(cell)
                    for name, cell in row.items()
                    if cell != ""
                }
                for row in csv.DictReader(file)
            ]
    except (OSError, ValueError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(
            f"cannot read {path} ({error}). Run the sweep again to write it."
        ) from None


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "'", "\t", "\r")):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return list(value) if isinstance(value, tuple) else value


def _head(run: Run, varied: list[str]) -> Row:
    return {
        "point": run.folder.path.name,
        **({"label": run.label} if run.label else {}),
        **{name: run.options.get(name) for name in varied},
        "status": run.status,
    }


def _gathered(heads: dict[Path, Row], name: str) -> list[Row]:
    """Return the rows of one table in all the points' folders."""
    return [
        head | {k: int(v) if k in COUNTS else v for k, v in row.items()}
        for point, head in heads.items()
        for row in read_table(point / name)
    ]


def _result_rows(run: Run, varied: list[str]) -> list[Row]:
    head = _head(run, varied)
    epochs = epoch_means(read_table(run.folder.metrics))
    rows = [head | {"epoch": row["epoch"]} | _short(row) for row in epochs] or [head]
    if run.status == "finished" and epochs and run.folder.magnitudes.exists():
        with np.load(run.folder.magnitudes) as magnitudes:
            for row, name in ((rows[0], "first"), (rows[-1], "last")):
                figures = {
                    "median_gradient": float(np.median(magnitudes[name])),
                    "share_of_large_gradients": float(np.mean(magnitudes[name] > LARGE_GRADIENT)),
                }
                row |= _short(figures)
    return rows


def _gradient_rows(runs: list[Run], varied: list[str]) -> list[Row]:
    finished = [run for run in runs if run.status == "finished" and run.folder.magnitudes.exists()]
    trials = [
        run
        for run in finished
        if all(run.options.get(name) == finished[0].options.get(name) for name in varied[:-1])
    ]
    if not trials:
        return []
    columns: dict[str, Any] = {}
    for name in ("first", "last"):
        stacked = np.stack([dict(np.load(run.folder.magnitudes))[name] for run in trials])
        indices = np.arange(0, stacked.shape[1], -(-stacked.shape[1] // _MAX_GRADIENT_ROWS))
        mean, margin = mean_and_margin(stacked[:, indices].astype(float))
        columns |= {"index": indices, name: mean, f"{name}_margin": margin}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [_short(dict(zip(columns, row, strict=True)), digits=4) for row in rows]


def _short(row: Row, digits: int = 6) -> Row:
    return {k: rounded(v, digits) if isinstance(v, float) else v for k, v in row.items()}
