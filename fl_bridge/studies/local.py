"""Running jobs on this machine's cores, each in a process of its own: a crash stops no other."""

import logging
import multiprocessing
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing import forkserver
from multiprocessing.connection import Connection, wait
from pathlib import Path
from types import ModuleType
from typing import Any

from fl_bridge.data.dataset import Dataset
from fl_bridge.studies.jobs import Job, OnProgress
from fl_bridge.studies.processes import become_a_worker, packed_objects, unpack_objects
from fl_bridge.training.progress import Progress

_STOP_SECONDS = 15.0


def run_locally(jobs: list[Job], processes: int, on_progress: OnProgress) -> None:
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["fl_bridge.studies.preload"])
    _start_server()
    waiting = jobs[::-1]
    running: dict[Any, tuple[Job, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < processes:
                job = waiting.pop()
                reader, writer = context.Pipe(duplex=False)
                given = job.point.given
                arguments = given, packed_objects(given), job.data, job.folder.path, writer
                process = context.Process(target=_work, args=arguments)
                with _main_module_hidden():
                    process.start()
                writer.close()
                running[reader] = job, process
            ready: list[Any] = wait(list(running))
            for reader in ready:
                job, process = running[reader]
                try:
                    _take_news(job, reader.recv_bytes().decode(), on_progress)
                except EOFError:
                    del running[reader]
                    reader.close()
                    if status := _ended(process):
                        job.failure = f"its process ended with status {status}"
                    on_progress(job, 1)
    finally:
        for _, process in running.values():
            process.terminate()  # it writes a checkpoint first
        for _, process in running.values():
            _ended(process)


def _start_server() -> None:
    """Not in the working folder, where a user's copy.py or random.py would hide Python's own."""
    working_folder = Path.cwd()
    os.chdir(Path(__file__).parents[2])
    try:
        with _main_module_hidden():
            forkserver.ensure_running()
    finally:
        os.chdir(working_folder)


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Or each process would first run the user's script, and with it the sweep, again."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _take_news(job: Job, news: str, on_progress: OnProgress) -> None:
    kind, _, content = news.partition(" ")
    if kind == "share":
        on_progress(job, min(float(content), 0.999))
    else:
        job.failure = content


def _ended(process: Any) -> int:
    process.join(_STOP_SECONDS)
    process.kill()
    process.join(_STOP_SECONDS)
    return process.exitcode


class _PipeProgress(Progress):
    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe

    def start(self, done: int, total: int) -> None:
        self._total = total

    def tested(self, row: Mapping[str, float], ends_epoch: bool) -> None:
        self._pipe.send_bytes(f"share {row['round'] / self._total}".encode())


def _work(
    given: dict[str, Any], objects: bytes, data: Dataset, folder: Path, pipe: Connection
) -> None:
    parent = multiprocessing.parent_process()
    assert parent
    become_a_worker(parent.join)
    logging.basicConfig(format=f"{folder.name}: %(message)s")
    from fl_bridge.studies.worker import run_point

    unpack_objects(objects)
    with suppress(KeyboardInterrupt):
        failure = run_point(given, data, folder, _PipeProgress(pipe))
        pipe.send_bytes(f"failure {failure}".encode(errors="backslashreplace"))
