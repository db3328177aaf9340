"""A run's folder: the names of its files, and who may write to it."""

import itertools
import json
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomli_w
from filelock import FileLock, Timeout

from fl_bridge.options.run import read_record
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.files import write_atomically
from ota_blocks.core.live_objects import in_memory
from ota_blocks.core.toml_file import check_format_version

FORMAT_VERSION = 1
LOCK, DRIVER_LOG = ".lock", "driver.log"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder, and keep other processes out of it. The lock dies with this process."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another process is writing to {folder}. Wait, or stop it.") from None
    try:
        yield
    finally:
        lock.release()


def new_folder(kind: str) -> Path:
    """Make a folder in ``runs/`` that nobody else has."""
    stem = Path("runs", f"{kind}-{time.strftime('%Y%m%d-%H%M%S')}").absolute()
    stem.parent.mkdir(exist_ok=True)
    for suffix in itertools.chain([""], (f"-{n}" for n in itertools.count(2))):
        try:
            (path := Path(f"{stem}{suffix}")).mkdir()
            break
        except FileExistsError:
            continue
    return path


def unused_folder(kind: str) -> Path:
    """Return a new folder's name. It is not made yet, since the options may prove wrong."""
    (path := new_folder(kind)).rmdir()
    return path


@contextmanager
def results_folder(wanted: str | None, kind: str, names: Iterable[str]) -> Iterator[Path]:
    """Lock the ``wanted`` folder or a new one, if it has no file with one of these names."""
    folder = Path(wanted) if wanted else new_folder(kind)
    with locked(folder):
        for file in filter(Path.exists, (folder / name for name in names)):
            raise InputError(f"{file} exists already. Choose another --out.")
        yield folder


def read_versioned_json(path: Path, newest: int) -> dict[str, Any]:
    with blaming(path):
        try:
            content = json.loads(path.read_bytes())
            stated = content["format_version"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"cannot read it ({error}). Resume the run or sweep to write it."
            ) from None
        check_format_version(stated, newest)
    return content


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.config = path / "config.toml"
        self.metrics = path / "metrics.csv"
        self.rounds = path / "rounds.csv"
        self.checkpoint = path / "checkpoint.npz"
        self.model = path / "model.pt"
        self.magnitudes = path / "gradient_magnitudes.npz"
        self.devices = path / "devices.csv"
        self.plot = path / "accuracy.png"
        self.driver_log = path / DRIVER_LOG
        self.summary = path / "summary.json"

    def files(self) -> list[Path]:
        """Return all that a run writes. The summary is last: with it, a folder is complete."""
        return [file for file in vars(self).values() if file != self.path]

    def existing_files(self) -> list[Path]:
        return [file for file in self.files() if file.exists()]

    def results(self) -> list[Path]:
        """Return the files that a new run would overwrite. The log is only appended to."""
        return [file for file in self.existing_files() if file != self.driver_log]

    def next_recording(self) -> Path:
        """Return a stem that is free: a run gets one recording each time it is started."""
        stems = (f"recording-{n}" if n > 1 else "recording" for n in itertools.count(1))
        return next(self.path / s for s in stems if not any(self.path.glob(f"{s}.sigmf-*")))

    def read_config(self) -> dict[str, Any]:
        return read_record(self.config)

    def write_config(self, options: dict[str, Any]) -> None:
        values = {name: value for name, value in options.items() if name != "out"}
        text = tomli_w.dumps({"format_version": FORMAT_VERSION, **values})
        heading = "Repeat with: ota-fl run --config config.toml"
        if objects := in_memory(values):
            heading = f"This cannot repeat the run. No file holds its {' and '.join(objects)}."
        write_atomically(self.config, f"# {heading}\n{text}")

    def read_summary(self) -> dict[str, Any]:
        return read_versioned_json(self.summary, FORMAT_VERSION)

    def write_summary(self, summary: dict[str, Any]) -> None:
        text = json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=2, allow_nan=False)
        write_atomically(self.summary, text + "\n")
