"""The three kinds of folder that hold results."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from fl_bridge.error_curves import folder as error_folder
from fl_bridge.studies import tables
from fl_bridge.studies.tables import COUNTS, Row, Tables
from fl_bridge.training.folder import RunFolder, read_versioned_json
from fl_bridge.training.table import read_table
from ota_blocks.core.errors import InputError


class Kind(NamedTuple):
    read_summary: Callable[[Path], dict[str, Any]]
    read_tables: Callable[[Path], dict[str, list[Row]]]

    def read_table(self, folder: Path, name: str) -> list[Row] | None:
        if not (rows := self.read_tables(folder).get(name)):
            return None
        return [{k: _whole(v) if k in COUNTS else v for k, v in row.items()} for row in rows]


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _of_a_run(path: Path) -> dict[str, list[Row]]:
    folder = RunFolder(path)
    return {file.stem: read_table(file) for file in (folder.metrics, folder.devices, folder.rounds)}


def _of_a_sweep(path: Path) -> dict[str, list[Row]]:
    found = Tables.read(path)
    return {"results": found.results, "metrics": found.metrics, "devices": found.devices}


RUN = Kind(lambda path: RunFolder(path).read_summary(), _of_a_run)
SWEEP = Kind(
    lambda path: read_versioned_json(path / tables.MANIFEST, tables.FORMAT_VERSION), _of_a_sweep
)
ERROR_CURVE = Kind(
    lambda path: read_versioned_json(path / error_folder.MANIFEST, error_folder.FORMAT_VERSION),
    lambda path: {"mse": error_folder.ErrorTable.read(path).rows},
)


def kind_of(path: Path) -> Kind:
    marks = {
        tables.MANIFEST: SWEEP,
        error_folder.MANIFEST: ERROR_CURVE,
        RunFolder(path).config.name: RUN,
    }
    for name, kind in marks.items():
        if (path / name).exists():
            return kind
    raise InputError(f"{path} is no run's or sweep's folder. Name one that --out named.")
