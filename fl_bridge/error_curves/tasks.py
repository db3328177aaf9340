"""Running trials on this machine's cores. Each worker keeps its process for many trials."""

import logging
import os
import queue
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from fl_bridge.error_curves.trial import Trial, run_trial
from fl_bridge.error_curves.values import gaussian
from fl_bridge.links import open_link_for
from fl_bridge.links.link import quiet_links
from fl_bridge.studies.processes import become_a_worker, packed_objects, unpack_objects
from ota_blocks.core.arrays import Array, keep_freed_memory
from ota_blocks.core.errors import InputError, LinkError

_POLL_SECONDS = 0.2
# One thread each, and no user's copy.py or random.py in the place of Python's own.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"}

Advance = Callable[[int], object]
Outcome = Trial | str
"""A text says why there is no trial."""
_progress: Any = None


class Task(NamedTuple):
    number: int
    """Of its case."""
    backend: str
    keywords: dict[str, Any]
    """Those of ``open_link``."""
    rounds: int
    correlation: float
    sets: Array | None
    """The values, unless they are Gaussian."""


def run_task(task: Task, advance: Advance) -> Outcome:
    keywords = dict(task.keywords)
    connect = keywords.pop("connect", None)
    try:
        with quiet_links(), open_link_for(task.backend, connect, keywords) as link:
            shape, sets = (link.options.devices, link.options.dimension), task.sets
            if sets is None:
                sets = gaussian(task.rounds, *shape, task.correlation, link.options.seed)
            return run_trial(link, sets, task.rounds, advance)
    except (InputError, LinkError, FloatingPointError) as error:
        return str(error)


def run_tasks(
    tasks: Iterator[Task], processes: int, advance: Advance
) -> Generator[tuple[Task, Outcome], None, None]:
    """Yield each as it ends. Tasks are made only as they are needed, since values are large."""
    if processes == 1:
        yield from ((task, run_task(task, advance)) for task in tasks)
        gaussian.cache_clear()
        return

    from loky import BrokenProcessPool, ProcessPoolExecutor
    from loky.backend import get_context

    progress = get_context().Queue()
    start = {"initializer": _start_worker, "initargs": (os.getpid(), progress)}
    pool = ProcessPoolExecutor(processes, env=_ENVIRONMENT, **start)
    running: dict[Future[Outcome], Task] = {}
    try:
        while True:
            for task in islice(tasks, 2 * processes - len(running)):
                running[pool.submit(_work, task, packed_objects(task.keywords))] = task
            if not running:
                break
            ended, _ = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
            with suppress(queue.Empty):
                while True:
                    advance(progress.get_nowait())
            yield from ((running.pop(future), future.result()) for future in ended)
    except BrokenProcessPool:
        raise LinkError(
            "a worker's process died, perhaps for want of memory. Try again with --jobs 1."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int, progress: Any) -> None:
    def wait_for_the_parents_end() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)

    global _progress
    _progress = progress
    become_a_worker(wait_for_the_parents_end)
    keep_freed_memory()
    logging.disable()  # a link's warnings come back with its trial


def _work(task: Task, objects: bytes) -> Outcome:
    unpack_objects(objects)
    return run_task(task, _progress.put)
