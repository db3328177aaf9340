"""What ``ota-fl sweep`` and ``ota-fl reproduce`` have in common."""

import argparse
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from fl_bridge.options.flags import add_flags, given_flags
from fl_bridge.options.run import RunOptions
from fl_bridge.studies.study import Study
from ota_blocks.core.options import Need, Options, option
from ota_blocks.core.values import Text, Whole


@dataclass(frozen=True)
class SweepOptions(Options):
    jobs: int | None = option(
        None,
        Whole(1, 4096),
        "Runs at once; by default one for each core.",
        needs=Need("no scheduler", lambda o: not o.scheduler),
    )
    scheduler: str | None = option(
        None, Text(), "Run on the Dask cluster with this address, such as tcp://head:8786."
    )
    trials: int | None = option(
        None, Whole(1, 10_000), "Use this many seeds, from 0, in place of the study's."
    )


def add_sweep_flags(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, SweepOptions)
    names = ["out", "epochs", "backend", "dataset", "data_dir", "offline"]
    add_flags(parser, RunOptions, names, with_defaults=False)


def run_sweep(study: Study, arguments: argparse.Namespace, kind: str) -> tuple[Path, bool]:
    """Run a study as the flags say. Return its folder, and whether every point has ended."""
    options = SweepOptions(**given_flags(arguments, SweepOptions))
    options.warn_of_idle(options.definitions())
    flags = given_flags(arguments, RunOptions)
    out = Path(flags.pop("out", Path("runs", kind).absolute()))
    study = study.fixing(flags)
    if options.trials:
        study = study.with_trials(options.trials)

    from fl_bridge.studies.sweep import sweep

    counts = Counter(job.outcome()[0] for job in sweep(study, out, options.jobs, options.scheduler))
    print(", ".join(f"{n} {status}" for status, n in counts.items()) + f": {out / 'results.csv'}")
    return out, not counts["failed"] and not counts["missing"]
