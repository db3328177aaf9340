"""How a study is run."""

from dataclasses import dataclass

from fl_bridge.studies.study import Point, Study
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

    def points_of(self, study: Study) -> list[Point]:
        return (study.with_trials(self.trials) if self.trials else study).points()
