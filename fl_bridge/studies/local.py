"""Running jobs on this machine's cores, each in a process of its own: a crash stops no other."""

import logging
import multiprocessing
import os
import threading
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing import forkserver
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from fl_bridge.data.dataset import Dataset
from fl_bridge.studies.jobs import Job, OnProgress
from fl_bridge.training.progress import Progress

_STOP_SECONDS = 15.0


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
                arguments = job.point.given, job.data, job.folder.path, writer
                process = context.Process(target=_work, args=arguments)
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
        forkserver.ensure_running()
    finally:
        os.chdir(working_folder)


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


def _work(given: dict[str, Any], data: Dataset, folder: Path, pipe: Connection) -> None:
    os.setpgrp()  # Ctrl-C is the parent's to pass on
    threading.Thread(target=_end_with_parent, daemon=True).start()
    logging.basicConfig(format=f"{folder.name}: %(message)s")
    from fl_bridge.studies.worker import run_point

    with suppress(KeyboardInterrupt):
        failure = run_point(given, data, folder, _PipeProgress(pipe))
        pipe.send_bytes(f"failure {failure}".encode(errors="backslashreplace"))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
