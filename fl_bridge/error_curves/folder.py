"""The files of an error curve: a row for each point, and what all of them share."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fl_bridge.studies.tables import Row, read_points, write_csv
from fl_bridge.training.folder import read_versioned_json
from ota_blocks.core.files import write_atomically

FORMAT_VERSION = 1
MANIFEST, TABLE = "mse.json", "mse.csv"


@dataclass(frozen=True)
class ErrorTable:
    common: dict[str, Any]
    varied: list[str]
    rows: list[Row]
    notes: list[str]
    record: dict[str, Any]
    """What else tells how it ran, such as the versions."""

    def write(self, folder: Path) -> None:
        write_csv(folder / TABLE, self.rows)
        manifest = {"common": self.common, "varied": self.varied, "notes": self.notes}
        text = json.dumps({"format_version": FORMAT_VERSION} | manifest | self.record, indent=2)
        write_atomically(folder / MANIFEST, text + "\n")

    @classmethod
    def read(cls, folder: Path) -> "ErrorTable":
        record = read_versioned_json(folder / MANIFEST, FORMAT_VERSION)
        common, varied, notes = (record.pop(name) for name in ("common", "varied", "notes"))
        return cls(common, varied, read_points(folder / TABLE, common, varied), notes, record)
