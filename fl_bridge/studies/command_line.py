"""What ``ota-fl sweep`` and ``ota-fl reproduce`` have in common."""

import argparse
from collections import Counter
from pathlib import Path

from fl_bridge.options.flags import add_flags, given_flags
from fl_bridge.options.run import RunOptions
from fl_bridge.studies.options import SweepOptions
from fl_bridge.studies.study import Study


def add_sweep_flags(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, SweepOptions)
    names = ["out", "epochs", "backend", "dataset", "data_dir", "offline", "tensorboard"]
    add_flags(parser, RunOptions, names, with_defaults=False)


def run_sweep(study: Study, arguments: argparse.Namespace, kind: str) -> tuple[Path, bool]:
    """Run a study as the flags say. Return its folder, and whether every point has ended."""
    options = SweepOptions(**given_flags(arguments, SweepOptions))
    flags = given_flags(arguments, RunOptions)
    out = Path(flags.pop("out", Path("runs", kind).absolute()))

    from fl_bridge.studies.sweep import sweep
    from fl_bridge.training.display import Terminal

    _, jobs = sweep(study.fixing(flags), out, options, Terminal())
    counts = Counter(job.outcome()[0] for job in jobs)
    print(", ".join(f"{n} {status}" for status, n in counts.items()) + f": {out / 'results.csv'}")
    return out, not counts["failed"] and not counts["missing"]
