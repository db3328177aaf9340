"""Running jobs on a Dask cluster. Data goes out and files come back, so no disk is shared."""

import logging
import tempfile
import threading
import time
import warnings
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from fl_bridge.data.dataset import Dataset
from fl_bridge.studies.jobs import Job, OnProgress, named_files
from fl_bridge.studies.shipping import Sources, importable, imported_sources
from fl_bridge.training.folder import RunFolder
from ota_blocks import __version__
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.files import write_atomically
from ota_blocks.core.toml_file import read_toml
from ota_blocks.schemes.option_names import PREFIX

CONNECT_SECONDS = 15.0
NO_WORKERS_SECONDS = 3600.0
"""Long enough for a batch system's queue."""
_POLL_SECONDS = 0.5

_one_run_at_a_time = threading.Lock()  # PyTorch's seed belongs to the whole process

log = logging.getLogger(__name__)


def run_on_cluster(jobs: list[Job], address: str, on_progress: OnProgress) -> None:
    with _connect(address) as client:
        # As a task, not scattered: the scheduler can then give it out again after a lost worker.
        datasets = {job.data.fingerprint + job.data.name: job.data for job in jobs}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = {key: client.submit(_keep, [data], pure=False) for key, data in datasets.items()}
        pending = {}
        for job in jobs:
            files = {name: path.read_bytes() for name, path in named_files(job.point.given).items()}
            data = sent[job.data.fingerprint + job.data.name]
            arguments = __version__, job.point.given, data, files, imported_sources(job.point.given)
            pending[client.submit(_work, *arguments, pure=False)] = job
        _collect(client, pending, on_progress)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    try:
        # Our results need only msgpack. That is no protection: whatever the deserializers, Dask
        # unpickles a task's exception, a forwarded warning and any frame marked as a pickle.
        return Client(
            address,
            timeout=CONNECT_SECONDS,
            set_as_default=False,
            serializers=["dask", "pickle"],
            deserializers=["msgpack"],
        )
    except (OSError, ValueError) as error:
        raise LinkError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None


def _collect(client: Any, pending: dict[Any, Job], on_progress: OnProgress) -> None:
    idle_since = None
    while pending:
        time.sleep(_POLL_SECONDS)
        try:
            if client.status != "running":
                raise ConnectionError(client.status)
            has_workers = bool(client.nthreads(callback_timeout=10 * CONNECT_SECONDS))
        except (OSError, TimeoutError, AttributeError):
            raise LinkError("the scheduler is gone. Call again to run what is missing.") from None
        if has_workers:
            idle_since = None
        elif idle_since is None:
            idle_since = time.monotonic()
            log.warning("The cluster has no workers. Waiting up to %.0f s.", NO_WORKERS_SECONDS)
        elif time.monotonic() - idle_since > NO_WORKERS_SECONDS:
            raise LinkError("no worker came. Start some, and call again to run what is missing.")

        for future in [future for future in pending if future.done()]:
            job = pending[future]
            if future.status == "error":
                job.failure = "workers died on it, or do not have ota-fl installed: see their logs"
            else:
                try:
                    _store(job, future.result(timeout=10 * CONNECT_SECONDS))
                except TimeoutError:  # its worker was lost just now, and it is run again
                    continue
                except CancelledError:
                    job.failure = "the cluster cancelled it, or was restarted. Call again to run it"
            del pending[future]
            future.release()
            on_progress(job, 1)


def _store(job: Job, result: dict[str, Any]) -> None:
    job.failure = result["failure"]
    job.folder.path.mkdir(exist_ok=True)
    for path in job.folder.files():
        if path.name in result:
            write_atomically(path, result[path.name])


def _keep(wrapped: list[Dataset]) -> Dataset:
    return wrapped[0]


def _work(
    version: str,
    given: dict[str, Any],
    data: Dataset,
    files: dict[str, bytes],
    imported: dict[str, Sources] | None = None,
) -> dict[str, Any]:
    """Run a point on a worker, and return its folder's files by name."""
    if version != __version__:
        return {"failure": f"the worker has ota-fl {__version__}, not {version}"}
    from fl_bridge.studies.worker import run_point

    with _one_run_at_a_time, tempfile.TemporaryDirectory(prefix="ota-fl-") as scratch:
        copies = {}
        for name, content in files.items():
            file, colon, factory = Path(given[name]).name.rpartition(".py:")
            copy = Path(
                scratch,
                name,
                f"{file}.py" if colon else name + (Path(given[name]).suffix or ".toml"),
            )
            copy.parent.mkdir()
            copy.write_bytes(content)
            copies[name] = f"{copy}:{factory}" if colon else str(copy)
        folder = RunFolder(Path(scratch, "run"))
        with importable(imported or {}, Path(scratch)):
            failure = run_point(given | copies, data, folder.path)

        def as_the_users(text: str) -> str:
            for name, copied in copies.items():
                text = text.replace(
                    copied.rpartition(".py:")[0] or copied,
                    given[name].rpartition(".py:")[0] or given[name],
                )
            return text

        failure = as_the_users(failure)
        if copies and not failure:  # record the user's paths, not those of the copies
            originals = {name: given[name] for name in copies}
            written = read_toml(folder.config)
            for name, original in originals.items():
                written[PREFIX + name if PREFIX + name in written else name] = original
            folder.write_config(written)
            summary = folder.read_summary()
            folder.write_summary(
                summary
                | {k: as_the_users(summary[k] or "") for k in ("model", "scheme", "message")}
            )
        return {"failure": failure} | {p.name: p.read_bytes() for p in folder.existing_files()}
