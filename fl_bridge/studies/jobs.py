"""From points to jobs: each point's data, its folder, and whether it is done already."""

import hashlib
import json
import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fl_bridge.data.dataset import Dataset
from fl_bridge.data.describe import announcement
from fl_bridge.data.load import defaults_for, load_dataset, source_of
from fl_bridge.options.run import FILE_OPTIONS, PLACES, RunOptions, for_showing, usual_options
from fl_bridge.studies.study import Point
from fl_bridge.studies.tables import differing
from fl_bridge.training.folder import RunFolder
from ota_blocks.core.errors import InputError
from ota_blocks.core.live_objects import in_memory, live_objects
from ota_blocks.core.values import is_factory
from ota_blocks.schemes.loading import load_scheme
from ota_blocks.schemes.option_names import NESTED, PREFIX, users_definitions

_IDENTITY_DIGITS = 12

log = logging.getLogger(__name__)


@dataclass
class Job:
    point: Point
    options: dict[str, Any]
    """All options in force, defaults included."""
    data: Dataset
    folder: RunFolder
    failure: str = ""
    """Why it could not be run this time."""

    def outcome(self) -> tuple[str, str]:
        """Return the status (finished, diverged, failed or missing) and its reason."""
        if self.failure:
            return "failed", self.failure
        try:
            summary = self.folder.read_summary()
        except InputError:
            return "missing", "it has not been run to its end"
        status = summary["status"]
        return "missing" if status == "interrupted" else status, summary["message"]

    @property
    def is_done(self) -> bool:
        return self.outcome()[0] in ("finished", "diverged")


OnProgress = Callable[[Job, float], None]
"""Told which share of a job is done. 1 means that it has ended, well or not."""


def plan(
    points: list[Point], out: Path, tell: Callable[[str], None] = log.info
) -> tuple[list[Job], list[str]]:
    """Return one job for each distinct point, and the options in which they differ."""
    datasets = datasets_of([_options_of(point) for point in points], tell)
    points = [
        replace(point, given=defaults_for(data, point.given) | point.given)
        for point, data in zip(points, datasets, strict=True)
    ]
    every = [_options_of(point) for point in points]
    varied = differing([for_showing(options.as_dict()) for options in every])
    existing = {path.name[-_IDENTITY_DIGITS:]: path for path in out.glob("*") if path.is_dir()}
    jobs: dict[str, Job] = {}
    merged = Counter[tuple[str, str]]()
    for point, options, data in zip(points, every, datasets, strict=True):
        values = for_showing(options.as_dict()) | {"dataset": data.name}
        identity = _identity(point, options, data)
        words = [f"{name}={Path(str(values[name])).name}" for name in varied if name in values]
        slug = re.sub(r"[^\w=.+-]", "_", "+".join(words), flags=re.ASCII)[:120] or "run"
        folder = RunFolder(existing.get(identity, out / f"{slug}-{identity}"))
        first = jobs.setdefault(identity, Job(point, values, data, folder)).point
        if first.label != point.label:
            merged[point.label, first.label] += 1
    for labels, count in merged.items():
        lost, kept = (f'"{label}"' if label else "the one without a label" for label in labels)
        log.warning(
            "Two settings come to the same options: %s repeats %s in %d of its points. "
            "Those are run once, and listed only under %s.",
            lost,
            kept,
            count,
            kept,
        )
    return list(jobs.values()), varied


def named_files(given: dict[str, Any]) -> dict[str, Path]:
    """Return the user's files that options name, such as a model's code, by option."""
    texts = {name: given[name] for name in FILE_OPTIONS if name in given}
    paths = {k: Path(v.rpartition(":")[0] if is_factory(v) else v) for k, v in texts.items()}
    return {name: path for name, path in paths.items() if path.is_absolute() and path.is_file()}


def datasets_of(every: Sequence[RunOptions], tell: Callable[[str], None]) -> list[Dataset]:
    """Return each point's, and read each only once."""
    read: dict[object, Dataset] = {}
    for options in every:
        if (source := source_of(options)) not in read:
            read[source] = data = load_dataset(options)
            tell(announcement(data, options.learns_on_nodes))
    return [read[source_of(options)] for options in every]


def _options_of(point: Point) -> RunOptions:
    options = RunOptions.from_mapping(point.given).settled()
    usual = options.usual_learning_rate(options.make_scheme().usual_step)
    return replace(options, learning_rate=point.given.get("learning_rate", usual))


def _identity(point: Point, options: RunOptions, data: Dataset) -> str:
    """A digest of all that decides the numbers.

    Options at their defaults are left out, so that a longer grid or a later release with more
    options finds the same folders. Radios have defaults of their own, so there all are kept.
    """
    defaults = {name: known.default for name, known in RunOptions.definitions().items()}
    scheme = load_scheme(options.scheme)
    if not is_factory(options.scheme):
        defaults |= usual_options(scheme)
    defaults["learning_rate"] = options.usual_learning_rate(scheme.usual_step)
    theirs = point.given.get(NESTED, {})
    declared = users_definitions(options.scheme, options.channel)
    decisive = {
        PREFIX + name if name in declared else name: value
        for name, value in point.given.items()
        if name not in (*PLACES, NESTED) and (options.profile or value != defaults.get(name))
    }
    for name, value in theirs.items():
        if options.profile or value != declared[name].default:
            decisive[name] = value
    if options.carry and options.carry_order == "priority":
        decisive["priority rule"] = 2  # the first depended on the gradients' unit
    if str(options.model).startswith("torchvision."):
        decisive["model rule"] = 2  # the first gave them 1,000 outputs, whatever the data
    decisive["dataset"] = data.asked_as or data.name, data.fingerprint
    for name in in_memory(point.given):
        if name != "dataset":  # which has a fingerprint
            decisive[f"{name} object"] = live_objects[point.given[name]].token
    for name, path in named_files(point.given).items():
        decisive[f"{name} file"] = hashlib.sha256(path.read_bytes()).hexdigest()
    digest = hashlib.sha256(json.dumps(decisive, sort_keys=True).encode())
    return digest.hexdigest()[:_IDENTITY_DIGITS]
