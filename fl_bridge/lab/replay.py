"""Running the receiver and the base station's stages on a recording."""

import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fl_bridge.lab.recording import Recorded, Recording
from fl_bridge.studies.tables import write_csv
from ota_blocks.bridge.wire import Fields
from ota_blocks.chain import Chain, run_stages
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.files import atomic_file
from ota_blocks.core.values import is_factory
from ota_blocks.link_options import LinkOptions
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.power import decibels
from ota_blocks.modem.receiver import receive
from ota_blocks.modem.reception import Reception
from ota_blocks.schemes.loading import load_scheme, origin_of
from ota_blocks.station import recorded_frame

ESTIMATES, BURSTS = "estimates.npy", "bursts.csv"


log = logging.getLogger(__name__)


def options_for(recording: Recording, scheme: str | None) -> LinkOptions:
    """Return the recording's options. Code that it names is run only if the user names it too."""
    options = recording.options
    if not scheme:
        if is_factory(options.scheme):
            raise InputError(
                f"{recording.path} was made with a scheme that is not shipped, {options.scheme}. "
                "If you have that code and trust it, name it with --scheme."
            )
        return options
    origin = origin_of(load_scheme(scheme))
    if origin.sha256 != recording.scheme_sha256:
        log.warning("%s is not the code that was recorded, so the estimates may differ.", scheme)
    known = load_scheme(scheme).definitions()
    shared = {name: value for name, value in options.scheme_options.items() if name in known}
    return replace(options, scheme=origin.name, scheme_options=shared)


def replay(recording: Recording, options: LinkOptions, out: Path) -> Counter[str]:
    """Write the estimates and a table of the bursts. Count the rounds "replayed" and "lost"."""
    counts = Counter[str]()
    stages = Chain(options).base_station_stages()
    shape = sum(bool(recorded.frame) for recorded in recording.bursts), options.dimension
    rows = []
    order: Fields = {}
    downlink: dict[str, Array] = {}
    with atomic_file(out / ESTIMATES) as file:  # row by row, as they need not fit in memory
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for recorded in recording.bursts:
            reception, fault = None, ""
            try:
                if not recorded.burst.search:
                    reception = receive(recording.samples(recorded), recorded.burst)
            except SpoiledBurstError as error:
                fault = error.fault
            rows.append(_row(recorded, reception, fault, counts.total()))
            if not recorded.frame:
                continue
            # An order is sent once, and holds also if its own round cannot be received.
            frame = order | recorded.frame
            order = {"order": frame["order"]} if "order" in frame else {}
            estimate: Array = np.full(options.dimension, np.nan)
            if reception:
                try:
                    symbols = (reception.symbols * (not frame["blank"])).astype(np.complex64)
                    replayed = recorded_frame.from_json(frame)
                    replayed.downlink = downlink | replayed.downlink
                    estimate, downlink = run_stages(stages, symbols, replayed), replayed.downlink
                except (ValueError, LookupError, TypeError) as error:
                    raise InputError(
                        f"{recording.path}: round {recorded.round}'s annotation is damaged: {error}"
                    ) from None
            file.write(estimate.astype("<f4").tobytes())
            counts["replayed" if reception else "lost"] += 1
    write_csv(out / BURSTS, rows)
    return counts


def _row(recorded: Recorded, reception: Reception | None, fault: str, row: int) -> dict[str, Any]:
    cells: dict[str, Any] = {
        "round": recorded.round,
        "kind": recorded.burst.kind,
        "estimate": row if recorded.frame else "",
        "live_fault": recorded.fault,
        "replay_fault": fault,
    }
    if reception:
        cells["offset_hz"] = round(reception.common_offset, 2)
        cells["receiver_peak"] = round(reception.peak, 4)
        for device, snr in enumerate(reception.snr):
            cells[f"device{device}_snr_db"] = round(decibels(snr), 2)
    return cells
