"""What the doctor says of any bench: its receiver's level, and how quickly and surely it works."""

import math
from collections.abc import Iterator

from fl_bridge.checkup.finding import NOTE, OK, Finding
from fl_bridge.checkup.front_ends import Report
from ota_blocks.modem.faults import CURES
from ota_radios.profile import Profile


def check_level(bench: Profile, report: Report, peaks: tuple[float, float, float]) -> Finding:
    """The ``peaks`` are fractions of the receiver's full scale: too low, best, too high."""
    low, best, high = peaks
    peak, name = report["receiver_peak"], bench.receiver.name
    offset = report["offset_hz"] / bench.air.frequency * 1e6
    text = f"Receiver {name}: peaks at {peak:.2f} of full scale, signal {offset:+.2f} ppm off"
    if low <= peak <= high:
        return Finding(OK, text)
    change = 20 * math.log10(best / peak)
    verb = "Raise" if change > 0 else "Lower"
    return Finding(NOTE, f"{text}. {verb} its gain by {abs(change):.0f} dB.")


def check_pace(bench: Profile, reports: list[Report]) -> Iterator[Finding]:
    first, *rounds = reports
    last = rounds[-1]
    pace = len(rounds) / max(last["clock_s"] - first["clock_s"], 1e-9)
    lead = 1e3 * last["lead_s"]
    text = f"{pace:.1f} rounds a second on the radios' clocks, with a lead of {lead:.0f} ms"
    yield Finding(OK, text + ('. lead = "auto" may be quicker' if bench.air.lead != "auto" else ""))
    for fault, cure in CURES.items():
        count = sum(report[f"retries_{fault}"] for report in rounds)
        if count and fault == "interference":  # what the band holds has been said
            yield Finding(OK, f"{count:.0f} bursts met another user's signal, and were repeated")
        elif count:
            yield Finding(NOTE, f"{count:.0f} bursts were repeated ({fault}). {cure}")
