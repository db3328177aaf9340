"""A copy of metrics.csv for TensorBoard."""

import importlib.util
from collections.abc import Mapping

from fl_bridge.training.folder import RunFolder
from fl_bridge.training.table import read_table
from ota_blocks.core.errors import InputError

_SUFFIX = ".ota-fl"


def check_installed() -> None:
    if importlib.util.find_spec("tensorboard") is None:
        raise InputError("--tensorboard needs TensorBoard: pip install tensorboard")


class ScalarBoard:
    """It starts again from metrics.csv, which a resumed run has cut back to its checkpoint."""

    def __init__(self, folder: RunFolder) -> None:
        from torch.utils.tensorboard import SummaryWriter

        place = folder.path / "tensorboard"
        for earlier in place.glob(f"*{_SUFFIX}"):
            earlier.unlink()
        self._writer = SummaryWriter(place, flush_secs=5, filename_suffix=_SUFFIX)
        for row in read_table(folder.metrics):
            self.add(row)

    def add(self, row: Mapping[str, float]) -> None:
        for name, value in row.items():
            if name != "round":
                self._writer.add_scalar(name, value, int(row["round"]))

    def __enter__(self) -> "ScalarBoard":
        return self

    def __exit__(self, *exception: object) -> None:
        self._writer.close()
