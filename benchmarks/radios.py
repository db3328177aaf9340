"""The emulated physical layer's speed, and the sample rate that the receiver keeps up with."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measuring import print_table, with_spread

from fl_bridge import open_link
from fl_bridge.options.run import RunOptions
from ota_blocks.core.randomness import complex_normal
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.droop import Resampler
from ota_blocks.modem.preamble import PIECE, find_burst
from ota_blocks.modem.receiver import receive
from ota_blocks.modem.transmitter import burst_symbols, modulate
from ota_radios.profile import CABLED_PROFILES, SHIPPED_PROFILES, shipped_profile

REPEATS, CALLS = 5, 20


def _calls_per_second(work: Callable[[], object]) -> list[float]:
    work()
    rates = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        for _ in range(CALLS):
            work()
        rates.append(CALLS / (time.perf_counter() - start))
    return rates


def _scheme_for(profile: str) -> str:
    return "coherent" if profile in CABLED_PROFILES else "energy"


def _rounds_per_second(profile: str) -> list[float]:
    with open_link("emulated", profile=profile, scheme=_scheme_for(profile)) as link:
        gradients = np.random.default_rng(0).normal(size=(link.options.devices, 1758))
        return _calls_per_second(lambda: link.aggregate(gradients))


def _in_bench_time(profile: str, dimension: int, rounds: int, lead: str = '"auto"') -> list[str]:
    """These follow from the emulator's model of the hosts, and not from this machine's speed."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bench.toml")
        path.write_text(shipped_profile(profile).read_text().replace('"auto"', lead))
        scheme = _scheme_for(profile)
        with open_link("emulated", profile=path, dimension=dimension, scheme=scheme) as link:
            rng, reports = np.random.default_rng(0), []
            for _ in range(rounds):
                link.aggregate(rng.normal(size=(link.options.devices, dimension)))
                reports.append(link.report)
    pace = (rounds - 1) / (reports[-1]["clock_s"] - reports[0]["clock_s"])
    late = sum(report["retries_late"] for report in reports)
    found = f"{lead} ({1e3 * reports[-1]['lead_s']:.0f} ms)"
    return [f"`{profile}`", f"{dimension:,}", found, f"{pace:.1f}", f"{late:.0f} of {rounds}"]


def _modem_rows() -> list[list[str]]:
    rng = np.random.default_rng(0)
    burst = Burst(1, 3, 1e6, 915e6, 0.2, 50, symbols=879, active=(0, 1, 2), tracking_level=0.05)
    sent = [burst_symbols(burst, k, complex_normal(rng, (879,), 1e-3), 1) for k in burst.active]
    samples = np.pad(sum(modulate(burst, symbols) for symbols in sent), 100).astype(np.complex64)
    samples += complex_normal(rng, samples.shape, 1e-5)
    silence = complex_normal(rng, (4 * PIECE,), 1e-5)
    tilt = (Resampler(2, 4),) * 2
    work = {
        "Building a data burst": (burst.samples, lambda: modulate(burst, sent[0], resamplers=tilt)),
        "Searching for the preamble": (len(silence), lambda: find_burst(silence, burst)),
        "Decoding a data burst": (len(samples), lambda: receive(samples, burst)),
    }
    return [
        [name, with_spread([count * rate / 1e6 for rate in _calls_per_second(call)], 1)]
        for name, (count, call) in work.items()
    ]


def main(options: RunOptions) -> None:
    rows = [[f"`{name}`", with_spread(_rounds_per_second(name))] for name in SHIPPED_PROFILES]
    print_table("The link on emulated radios, D = 1,758", ["Profile", "Rounds/s"], rows)
    rows = [_in_bench_time(name, 1758, 200) for name in SHIPPED_PROFILES]
    rows += [
        _in_bench_time("four-usrps", 1758, 20, "0.1"),
        _in_bench_time("four-usrps", 200_000, 20),
    ]
    print_table("In the bench's own time", ["Profile", "D", "Lead", "Rounds/s", "Late"], rows)
    print_table("The modem alone", ["", "Million samples/s"], _modem_rows())
