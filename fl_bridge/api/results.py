"""A folder of results, as pandas frames."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ota_blocks.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """The folder of a run, a sweep or an error curve.

    Each table is the CSV file of its name, as a pandas frame, and is read when it is asked for. A
    sweep's have the rows of all its points, with their options. Asking for a table that the folder
    lacks raises ``ValueError``. ``docs/reference/files.md`` lists the columns, such as
    ``test_accuracy``, and the summary's keys.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        from fl_bridge.report.kinds import kind_of

        self.folder: Path = Path(folder).expanduser().absolute()
        """The folder's absolute path."""
        self._kind = kind_of(self.folder)

    def __repr__(self) -> str:
        tables = sorted(path.stem for path in self.folder.glob("*.csv") if path.stem in _TABLES)
        return f"<Results in {self.folder}, with the tables {', '.join(tables) or 'still to come'}>"

    @property
    def metrics(self) -> "pd.DataFrame":
        """Of a run or a sweep: a row for each test."""
        return self._table("metrics")

    @property
    def results(self) -> "pd.DataFrame":
        """Of a sweep: a row for each point and epoch."""
        return self._table("results")

    @property
    def mse(self) -> "pd.DataFrame":
        """Of an error curve: a row for each point."""
        return self._table("mse")

    @property
    def devices(self) -> "pd.DataFrame":
        """On a simulated channel other than the paper's: the columns of ``Link.by_device``."""
        return self._table("devices")

    @property
    def rounds(self) -> "pd.DataFrame":
        """Of a run on radios: a row for each round."""
        return self._table("rounds")

    @property
    def summary(self) -> dict[str, Any]:
        """The folder's ``summary.json``, ``sweep.json`` or ``mse.json``."""
        return self._kind.read_summary(self.folder)

    def state_dict(self) -> dict[str, Any]:
        """Return a run's trained weights, for ``model.load_state_dict``.

        They take ``(input - summary["input_offset"]) / summary["input_scale"]``.
        """
        import torch

        if not (path := self.folder / "model.pt").exists():
            raise InputError(f"{self.folder} has no model.pt. Only a run that has ended has one.")
        return torch.load(path, weights_only=True)

    def report(
        self,
        *,
        x: str | None = None,
        metric: str | None = None,
        group: str | list[str] | None = None,
        into: str | os.PathLike[str] | None = None,
    ) -> Path:
        """Write figures, tables and their page, as ``ota-fl report`` does. Return the page's path.

        - ``x`` is the horizontal axis: round, epoch, airtime, or an option that was varied.
        - ``metric`` is the only one to draw, such as accuracy or nmse.
        - ``group`` names the varied options, or label, that get a line for each value. The others
          get panels.
        - ``into`` is the folder to write to, by default this one.
        """
        from fl_bridge.report.page import write_report
        from fl_bridge.report.view import View

        groups = ",".join(group) if isinstance(group, (list, tuple)) else group
        view = View(x=x, metric=metric, group=groups)
        return write_report(self.folder, Path(into).expanduser() if into else self.folder, view)

    def _table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        rows = self._kind.read_table(self.folder, name)
        if rows is None:
            raise InputError(f"there is no {name}.csv among these: {self!r}")
        frame = pd.DataFrame(rows)
        if (path := self.folder / f"{name}.csv").exists():  # in its order, with empty columns too
            frame = frame.reindex(columns=pd.read_csv(path, nrows=0).columns)
        return frame


_TABLES = ("metrics", "results", "mse", "devices", "rounds")


class RunError(RuntimeError):
    """A run diverged or failed on its way, or some of a study's points failed."""

    def __init__(self, message: str, results: Results) -> None:
        super().__init__(message, results)
        self.results: Results = results
        """What there is up to then."""

    def __str__(self) -> str:
        return f"{self.args[0]}\nThe results so far are in {self.results.folder}"


def read_results(folder: str | os.PathLike[str]) -> Results:
    """Open the folder of a run, a sweep or an error curve. This runs no code that it names."""
    return Results(folder)
