"""Measure each transmitter's offset, phase noise and SNR, and write the bench's twin.

With the backend radios this transmits. --config takes the measured.toml that it writes, and
--channel the trace.npz.
"""

import argparse

from fl_bridge.options.flags import add_flags, add_radio_backend, given_flags, given_radio_backend
from fl_bridge.options.run import RunOptions
from ota_blocks.core.errors import blaming
from ota_blocks.core.files import write_arrays, write_atomically
from ota_blocks.core.values import Whole

CONFIG, FIGURES, PLOT = "measured.toml", "measurement.json", "phase_variance.png"
TRACE = "trace.npz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", required=True, metavar="PATH", help="The bench's profile.")
    add_radio_backend(parser, "Measure the real radios, or their emulation. (default: radios)")
    parser.add_argument(
        "--phase-noise",
        default="none",
        metavar="X",
        help="Add this much digitally at each transmitter. (default: none)",
    )
    parser.add_argument(
        "--trace-rounds", default="200", metavar="N", help="Soundings in the trace. (default: 200)"
    )
    add_flags(parser, RunOptions, ["seed", "retries", "out"])


def main(arguments: argparse.Namespace) -> int:
    backend = given_radio_backend(arguments) or "radios"
    given = given_flags(arguments, RunOptions)
    with blaming("--trace-rounds"):
        rounds = int(Whole(1, 10**6).parse(arguments.trace_rounds))

    from fl_bridge.lab import findings
    from fl_bridge.lab.measure import measure
    from fl_bridge.lab.plot import draw_variance_by_lag
    from fl_bridge.plots.style import rendered
    from fl_bridge.training.folder import DRIVER_LOG, results_folder
    from ota_radios.profile import load_profile

    profile = load_profile(given["profile"])
    with results_folder(given.pop("out", None), "measure", [CONFIG, FIGURES, PLOT, TRACE]) as out:
        measured = measure(backend, profile, given | {"driver_log": out / DRIVER_LOG}, rounds)
        print(findings.as_text(measured))
        fits = {f"{k} ({device.radio})": device.own for k, device in enumerate(measured.devices)}
        plot = draw_variance_by_lag(fits, measured.base_station, backend)
        write_atomically(out / PLOT, rendered(plot, "png"))
        write_atomically(out / FIGURES, findings.as_json(measured))
        write_arrays(out / TRACE, measured.trace)
        write_atomically(out / CONFIG, findings.as_config(measured))
    print(f"Results: {out}")
    return 0
