"""An error curve, from its study to its folder."""

import logging
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from fl_bridge.error_curves import folder
from fl_bridge.error_curves.options import OF_GRADIENTS
from fl_bridge.error_curves.plan import Case, plan
from fl_bridge.error_curves.record import table_of
from fl_bridge.error_curves.tasks import Outcome, Task, run_tasks
from fl_bridge.error_curves.values import gradients
from fl_bridge.options.run import link_keywords
from fl_bridge.studies import tables
from fl_bridge.studies.options import SweepOptions
from fl_bridge.studies.processes import process_count
from fl_bridge.studies.study import Study
from fl_bridge.training.display import Display
from fl_bridge.training.folder import results_folder

_TAKEN = (folder.TABLE, folder.MANIFEST, tables.MANIFEST, "config.toml", "report.html")

log = logging.getLogger(__name__)


def measure_study(
    study: Study, out: Path | None, how: SweepOptions, display: Display
) -> tuple[Path, list[tables.Row]]:
    """Return the folder, and the rows of its table. What has ended is kept, whatever happens."""
    cases = plan(how.points_of(study), display.tell)
    outcomes: list[list[Outcome]] = [[] for _ in cases]
    count = sum(len(case.seeds) for case in cases)
    processes = min(count, process_count((case.options.as_dict() for case in cases), how.jobs))
    rounds = sum(case.options.rounds * len(case.seeds) for case in cases)

    with results_folder(str(out) if out else None, "mse", _TAKEN) as path:
        display.tell(f"{len(cases):,} point(s), {rounds:,} rounds in all, into {path}")
        try:
            with (
                display.bar(total=rounds, unit=" rounds", unit_scale=True) as bar,
                closing(run_tasks(_tasks(cases), processes, bar.update)) as ended,
            ):
                for done, (task, outcome) in enumerate(ended, 1):
                    outcomes[task.number].append(outcome)
                    if not display.has_a_bar and done * 10 // count > (done - 1) * 10 // count:
                        display.tell(f"{done:,} of {count:,} measured")
                bar.update(rounds - bar.n)
        finally:
            if any(outcomes):
                (table := table_of(cases, outcomes)).write(path)
    for note in table.notes:
        log.warning("%s", note)
    return path, table.rows


def _tasks(cases: list[Case]) -> Iterator[Task]:
    """Seed by seed, so that neighbours can share their values."""
    source, sets = None, None
    for seed in dict.fromkeys(seed for case in cases for seed in case.seeds):
        for number, case in enumerate(cases):
            if seed not in case.seeds:
                continue
            options = replace(case.options, seed=seed)
            wanted = [
                getattr(options, name) for name in (*OF_GRADIENTS, "devices", "rounds", "seed")
            ]
            if case.data is None:
                source, sets = None, None
            elif wanted != source:
                source, sets = wanted, gradients(options, case.data)
            keywords = link_keywords(case.given) | {"seed": seed}
            keywords["dimension"] = options.dimension if sets is None else sets.shape[2]
            yield Task(number, options.backend, keywords, options.rounds, options.correlation, sets)
