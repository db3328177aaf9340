"""A CSV file of numbers that grows as a run goes, and can be cut back to a checkpoint."""

import csv
import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from ota_blocks.core.errors import InputError


class Table:
    """The first row decides the columns. The file appears with that row."""

    def __init__(self, path: Path, keep_bytes: int) -> None:
        self.path = path
        self._columns: list[str] = []
        if not keep_bytes:
            path.unlink(missing_ok=True)
            return
        if not path.exists() or path.stat().st_size < keep_bytes:
            raise InputError(
                f"{path} is shorter than at the checkpoint. Restore it, or delete checkpoint.npz "
                "to resume from the first round."
            )
        os.truncate(path, keep_bytes)
        with path.open() as file:
            self._columns = file.readline().strip().split(",")

    def append(self, row: Mapping[str, float]) -> None:
        lines = []
        if not self._columns:
            self._columns = list(row)
            lines.append(",".join(self._columns))
        lines.append(",".join(_cell(row.get(column)) for column in self._columns))
        try:
            with self.path.open("a", newline="") as file:
                file.write("\n".join(lines) + "\n")
        except OSError as error:  # a failed write does not say which file it was
            raise OSError(error.errno, error.strerror, str(self.path)) from None

    def sync(self) -> int:
        """Put the rows on disk, and return their size in bytes."""
        if not self._columns:
            return 0
        with self.path.open("ab") as file:
            os.fsync(file.fileno())
            return file.tell()


def read_table(path: Path) -> list[dict[str, float]]:
    """Return the complete rows of a table, which may be growing or absent."""
    if not path.exists():
        return []
    try:
        lines = path.read_text("utf-8-sig").split("\n")[:-1]
        return [{k: float(v) for k, v in row.items() if v != ""} for row in csv.DictReader(lines)]
    except (ValueError, TypeError, csv.Error) as error:
        raise InputError(f"{path} is not a table as ota-fl writes it: {error}") from None


def as_csv(columns: Mapping[str, Iterable[float]]) -> str:
    rows = (map(_cell, row) for row in zip(*columns.values(), strict=True))
    return "".join(",".join(cells) + "\n" for cells in [columns, *rows])


def _cell(value: float | None) -> str:
    if value is None:
        return ""
    return str(value) if isinstance(value, int) else f"{value:.7g}"


def mean_over_rounds(rows: list[dict[str, float]], column: str) -> float | None:
    """Average a column of metrics.csv, in which each row holds a mean since the row before."""
    if not rows or any(column not in row for row in rows):
        return None
    spans = itertools.pairwise([0, *(row["round"] for row in rows)])
    weighted = (row[column] * (end - start) for row, (start, end) in zip(rows, spans, strict=True))
    return sum(weighted) / rows[-1]["round"]


def epoch_means(rows: list[dict[str, float]]) -> list[dict[str, float]]:
    """Average the rows of metrics.csv by epoch. The counts are those at the epoch's end."""
    means = []
    for _, group in itertools.groupby(rows, key=lambda row: row["epoch"]):
        tests = list(group)
        mean = {name: round(sum(row[name] for row in tests) / len(tests), 9) for name in tests[0]}
        counts = mean.keys() & {"round", "epoch", "symbols", "pilots"}
        if "power" in mean:  # it can be far below the digits that are kept of the others
            mean["power"] = sum(row["power"] for row in tests) / len(tests)
        means.append(mean | {name: int(tests[-1][name]) for name in counts})
    return means
