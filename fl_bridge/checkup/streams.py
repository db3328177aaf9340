"""What the doctor says of Plutos and HackRFs: their levels, and whether their counts hold."""

import time
from collections.abc import Iterator
from statistics import fmean

import numpy as np

from fl_bridge.checkup.finding import FAIL, NOTE, OK, Finding
from fl_bridge.checkup.front_ends import Report
from fl_bridge.links.link import Link
from ota_blocks.modem.power import decibels
from ota_radios.profile import Profile

COUNT_SECONDS = 60.0
# In dB: how far above the weakest device one may arrive, by its model. It scales its samples
# down by as much, which costs bits, while its carrier stays and fills the receiver.
_MOST_EXCESS = {"hackrf": 10.0, "pluto": 20.0}
_SLACK = 2.0
# A burst is placed to a sample, and the crystals may wander by this fraction between two.
_LEAST_STEP, _WANDER = 4, 2e-6


def check_levels(bench: Profile, reports: list[Report]) -> Iterator[Finding]:
    levels = [
        decibels(fmean(10 ** (report[f"device{k}_gain_db"] / 10) for report in reports))
        for k in range(bench.devices)
    ]
    for device, name in enumerate(bench.device_radios):
        radio, excess = bench.transmitter(name), levels[device] - min(levels)
        if excess > _MOST_EXCESS.get(radio.model, np.inf) + _SLACK:
            gain = max(round(radio.gain - excess), radio.limits.least_transmit_gain)
            yield Finding(
                NOTE,
                f"Device {device} ({name}) arrives {excess:.0f} dB above the weakest, and so uses "
                f"few of its bits. Set its gain = {gain:g}, or raise that of device "
                f"{np.argmin(levels)} ({bench.device_radios[np.argmin(levels)]}).",
            )


def check_counts(bench: Profile, link: Link) -> Iterator[Finding]:
    """Hold each device's count of samples against the receiver's, burst by burst."""
    reports: list[Report] = []
    deadline = time.monotonic() + COUNT_SECONDS
    while time.monotonic() < deadline or len(reports) < 3:
        link.aggregate(np.ones((bench.devices, link.options.dimension)))
        reports.append(link.report)
    for device, name in enumerate(bench.device_radios):
        if bench.transmitter(name).streams:
            yield judge_count(reports, device, name)


def judge_count(reports: list[Report], device: int, name: str) -> Finding:
    heard = [report for report in reports if report[f"device{device}_heard"]]
    if len(heard) < 3:
        return Finding(FAIL, f"Device {device} ({name}) is not heard. Raise its gain.")
    keys = "arrival", f"device{device}_start", f"device{device}_underruns"
    received, sent, underruns = np.diff(
        [[report[key] for key in keys] for report in heard], axis=0
    ).T
    ratio = np.median(received / sent)
    steps = (received - ratio * sent) * (underruns == 0)
    allowed = _LEAST_STEP + _WANDER * sent
    jumps, losses = np.count_nonzero(steps > allowed), np.count_nonzero(steps < -allowed)
    text = (
        f"Device {device} ({name}) in {len(heard)} bursts: {underruns.sum():.0f} underruns that it "
        f"reported, {jumps} that it did not, and {losses} losses of the receiver's samples."
    )
    if jumps > underruns.sum() or jumps + underruns.sum() > 0.05 * len(heard):
        return Finding(
            FAIL,
            f"{text} Its count does not hold. Take load off the host, give the radio a USB port of "
            "its own, or lower `sample_rate`.",
        )
    return Finding(NOTE if jumps else OK, f"{text} Its count holds.")
