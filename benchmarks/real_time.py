"""Benches that run by the wall clock. The emulated air shares this machine with the hosts."""

import logging
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import tomli_w
from measuring import print_table

from fl_bridge import LinkError, open_link
from fl_bridge.options.run import RunOptions
from ota_radios.profile import CHEAP_PROFILES, load_profile

SECONDS, IDLE_SECONDS, DIMENSION = 20, 4, 1758
RATES = [millions * 10**6 for millions in (1, 2, 4, 8, 12, 15)]  # a B200 goes no higher
# A rate holds with fewer repeats a round than this, and a stream that is at most so late.
MOST_REPEATS, MOST_LAG = 0.02, 1.0


class Pace(NamedTuple):
    rounds: float
    """In a second."""
    repeats: float
    """In a round."""
    longest: float
    """The seconds of the slowest round."""
    flowgraph: float
    air: float
    """The shares of a core that these two take between rounds."""

    def cells(self) -> list[str]:
        shares = (f"{share:.0%}" for share in (self.flowgraph, self.air))
        return [f"{self.rounds:.1f}", f"{self.repeats:.3f}", *shares]


def _idle_shares(processes: list[psutil.Process]) -> list[float]:
    before = [sum(process.cpu_times()[:2]) for process in processes]
    time.sleep(IDLE_SECONDS)
    after = [sum(process.cpu_times()[:2]) for process in processes]
    return list(np.subtract(after, before) / IDLE_SECONDS)


def _pace(values: dict[str, Any], scheme: str, seconds: float = SECONDS) -> Pace:
    values["emulation"] |= {"real_time": True, "interference": 0.0}
    for key in ("host_time", "host_latency", "overflow", "lost_samples", "clipping"):
        del values["emulation"][key]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "bench.toml")).write_text(tomli_w.dumps(values))
        with open_link("emulated", profile=path, scheme=scheme, dimension=DIMENSION) as link:
            gradients = np.random.default_rng(0).normal(size=(link.options.devices, DIMENSION))
            link.aggregate(gradients)
            shares = _idle_shares([psutil.Process(p.pid) for p in (link._process, link.live_air)])
            link.aggregate(gradients)
            times, repeats = [time.monotonic()], []
            while times[-1] < times[0] + seconds:
                link.aggregate(gradients)
                times.append(time.monotonic())
                repeats.append(link.report["retries"])
    return Pace(1 / np.diff(times).mean(), np.mean(repeats), np.diff(times).max(), *shares)


def _values(name: str, receiver: str = "", most: int = 3) -> dict[str, Any]:
    """The profile with at most so many devices, and perhaps another address for its receiver."""
    values = load_profile(name).as_dict()
    *devices, base = values["radio"]
    return values | {"radio": [*devices[:most], base | {"address": receiver or base["address"]}]}


def _rate_rows() -> list[list[str]]:
    rows = []
    for rate in RATES:
        try:
            pace = _pace(_values("four-usrps") | {"sample_rate": rate}, "coherent")
        except LinkError as error:
            return [*rows, [f"{rate / 1e6:g}", "", "", "", "", str(error)[:120]]]
        holds = pace.repeats < MOST_REPEATS and pace.longest < MOST_LAG
        rows.append([f"{rate / 1e6:g}", *pace.cells(), "yes" if holds else "no"])
        if not holds:
            break
    return rows


def _cheap_row(name: str, devices: int) -> list[str]:
    """What a stream takes is what one radio more adds to the flowgraph between rounds."""
    pace = _pace(_values(name, most=devices), "energy")
    fewer = _pace(_values(name, most=devices - 1), "energy", seconds=1)
    stream = pace.flowgraph - fewer.flowgraph
    return [f"{devices} of `{name}`", *pace.cells()[:2], f"{stream:.0%}"]


def main(options: RunOptions) -> None:
    logging.disable(logging.WARNING)  # each profile is written out with keys that it does not use
    benches = {
        "`four-usrps`": (_values("four-usrps"), "coherent"),
        "`four-usrps-free`": (_values("four-usrps-free"), "energy"),
        "Three USRPs, `rtl=0`": (_values("four-usrps-rtl-free"), "energy"),
        "The same, `rtl_tcp`": (_values("four-usrps-rtl-free", "rtl_tcp=127.0.0.1:1"), "energy"),
    }
    header = ["Rounds/s", "Repeats a round", "Listening", "The air"]
    rows = [[name, *_pace(*bench).cells()] for name, bench in benches.items()]
    print_table("In real time, D = 1,758", ["Bench", *header], rows)
    rows = [_cheap_row(name, 2) for name in CHEAP_PROFILES]
    print_table("Through the real drivers", ["Devices", *header[:2], "A stream"], rows)
    print_table("`four-usrps` at higher rates", ["MS/s", *header, "Holds"], _rate_rows())
    logging.disable(logging.NOTSET)
