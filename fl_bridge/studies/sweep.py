"""Running what is missing of a study, and gathering its results."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from fl_bridge.links import check_fits_backend
from fl_bridge.links.backends import BACKENDS
from fl_bridge.options.run import CODE_OPTIONS, RunOptions, for_showing, link_keywords
from fl_bridge.studies.cluster import run_on_cluster
from fl_bridge.studies.jobs import Job, OnProgress, plan
from fl_bridge.studies.local import run_locally
from fl_bridge.studies.options import SweepOptions
from fl_bridge.studies.processes import needs_the_bench, process_count
from fl_bridge.studies.study import Study
from fl_bridge.studies.tables import DEVICES, GRADIENTS, MANIFEST, METRICS, RESULTS, Run, Tables
from fl_bridge.training.display import Display
from fl_bridge.training.folder import locked, unused_folder
from fl_bridge.training.scalar_board import check_installed
from ota_blocks.core.errors import InputError
from ota_blocks.core.live_objects import in_memory, refuse_in_memory
from ota_blocks.core.stage import MAX_VALUES
from ota_blocks.link_options import SIMULATION_ONLY
from ota_blocks.schemes.option_names import NESTED, PREFIX, flattened
from ota_blocks.steps.sound_options import BEYOND_THE_PAPER
from ota_radios.idle_keys import idle_keys
from ota_radios.profile import load_profile

_LATER_OPTIONS = ("learn_on", "node_deadline", "channel", *BEYOND_THE_PAPER)

log = logging.getLogger(__name__)


def sweep(
    study: Study, out: Path | None, how: SweepOptions, display: Display
) -> tuple[Path, list[Job]]:
    """Run the points that ``out`` does not have yet. Return the folder and all the study's jobs."""
    how.warn_of_idle(how.definitions())
    points, out = how.points_of(study), out or unused_folder("sweep")
    jobs, varied = plan(points, out, display.tell)
    _warn_of_idle(jobs)
    _check_places(jobs, out, how)
    with locked(out):
        missing = [job for job in jobs if not job.is_done]
        display.tell(f"{len(jobs)} points, {len(missing)} of them to run, into {out}")
        if any(job.is_done and job.options.get("learn_on") == "nodes" for job in jobs):
            log.warning(
                "The sweep cannot see the nodes' data. If that has changed, use a new --out."
            )
        try:
            with _progress(len(jobs), len(jobs) - len(missing), display) as on_progress:
                if how.scheduler and missing:
                    run_on_cluster(missing, how.scheduler, on_progress)
                elif missing:
                    count = process_count((job.options for job in jobs), how.jobs)
                    run_locally(missing, count, on_progress)
        finally:
            runs = [Run(j.folder, _in_force(j), j.outcome()[0], j.point.label) for j in jobs]
            classes: dict[str, int] = {}
            for run, job in zip(runs, jobs, strict=True):  # regression, with 0, may share the data
                name = run.options["dataset"]
                classes[name] = max(classes.get(name, 0), job.data.classes)
            Tables.of(runs, varied, classes, any(job.data.is_stand_in for job in jobs)).write(out)
    return out, jobs


def _check_places(jobs: list[Job], out: Path, how: SweepOptions) -> None:
    """Refuse at once what cannot run where it is to, or would overwrite other results."""
    for job in jobs:
        if in_memory(job.point.given):
            check_fits_backend(job.options["backend"], link_keywords(job.point.given))
        if job.options["tensorboard"]:
            check_installed()
        if not how.scheduler:
            continue
        if needs_the_bench(job.options):
            raise InputError(
                "real radios, nodes or a running flowgraph take one run at a time, not a cluster"
            )
        if job.options["record"]:
            raise InputError("recordings are not brought back from a cluster. Record locally.")
        if job.options["tensorboard"]:
            raise InputError(
                "TensorBoard's files are not brought back from a cluster. Leave it out."
            )
        refuse_in_memory({name: job.point.given.get(name) for name in CODE_OPTIONS}, "A cluster")
    if not (out / MANIFEST).exists():
        for name in (RESULTS, GRADIENTS, METRICS, DEVICES, "config.toml", "mse.csv"):
            if (out / name).exists():
                raise InputError(f"{out / name} exists and is not a sweep's. Choose another --out.")


def _warn_of_idle(jobs: list[Job]) -> None:
    """A grid often holds points at which an option is idle. It is a mistake only if all are so."""
    warnings: dict[str, str] = {}
    counting: set[str] = set()
    for options in (RunOptions.from_mapping(job.point.given) for job in jobs):
        # The model's size is not known yet, so nothing is idle for want of elements.
        idle = replace(options, dimension=min(10**6, MAX_VALUES // options.devices)).idle()
        warnings |= {} if options.connect else idle
        counting |= {name for name in options.changed() if name not in idle}
    for name in sorted(warnings.keys() - counting):
        log.warning("%s", warnings[name])
    benches = {
        (job.options["profile"], BACKENDS[job.options["backend"]].is_real)
        for job in jobs
        if "profile" in job.options
    }
    for text in sorted({w for name, real in benches for w in idle_keys(load_profile(name), real)}):
        log.warning("%s", text)


def _in_force(job: Job) -> dict[str, Any]:
    """Return what the point's run recorded, or what was asked for if it has not begun."""
    ours = {name: value for name, value in job.point.given.items() if name != NESTED}
    options = for_showing(flattened(ours, job.point.given.get(NESTED, {})))
    options |= {name: job.options[name] for name in ("backend", "dataset")}
    with suppress(InputError):
        options = job.folder.read_config()
        if "estimator" in options:  # which alone names the scheme in an older config
            options.setdefault("scheme", "coherent")
        if "connect" not in options:  # an older config lacks the options that have come since
            for name, value in job.options.items():
                if name.removeprefix(PREFIX) in _LATER_OPTIONS:
                    options.setdefault(name, value)
    # Older configs of runs on radios hold the channel model's defaults.
    absent = SIMULATION_ONLY if BACKENDS[options["backend"]].on_radios else ()
    return {name: value for name, value in options.items() if name not in absent}


@contextmanager
def _progress(total: int, done: int, display: Display) -> Iterator[OnProgress]:
    shares: dict[Path, float] = {}
    layout = "{l_bar}{bar}| {n:.1f}/{total} points [{elapsed}<{remaining}]"
    style = {"bar_format": layout, "smoothing": 0, "miniters": 0}

    def on_progress(job: Job, share: float) -> None:
        nonlocal done
        shares[job.folder.path] = share
        if share == 1:
            del shares[job.folder.path]
            done += 1
            status, reason = job.outcome()
            if status != "finished" or not display.has_a_bar:
                line = f"[{done}/{total}] {job.folder.path.name} {status}. {reason}"
                display.tell(line.strip())
        bar.update(done + sum(shares.values()) - bar.n)

    with display.bar(total=total, initial=done, **style) as bar:
        yield on_progress
