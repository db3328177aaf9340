"""Running the receiver and the base station's stages on a recording."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from fl_bridge.lab.recording import Recorded, Recording
from fl_bridge.studies.tables import write_csv
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.files import atomic_file
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.receiver import Reception, receive
from ota_blocks.stages.chain import base_station_stages, run_stages
from ota_blocks.stages.stage import Frame
from ota_blocks.station.stages import decibels

ESTIMATES, BURSTS = "estimates.npy", "bursts.csv"


def replay(recording: Recording, out: Path) -> Counter[str]:
    """Write the estimates and a table of the bursts. Count the rounds "replayed" and "lost"."""
    options, counts = recording.options, Counter[str]()
    stages = base_station_stages(options)
    shape = sum(bool(recorded.frame) for recorded in recording.bursts), options.dimension
    rows = []
    order: Frame = {}
    with atomic_file(out / ESTIMATES) as file:  # row by row, as they need not fit in memory
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for recorded in recording.bursts:
            reception, fault = None, ""
            try:
                reception = receive(recording.samples(recorded), recorded.burst)
            except SpoiledBurstError as error:
                fault = error.fault
            rows.append(_row(recorded, reception, fault, counts.total()))
            if not recorded.frame:
                continue
            # An order is sent once, and holds also if its own round cannot be received.
            frame = order | recorded.frame | {"settings": {"carry_order": options.carry_order}}
            order = {"order": frame["order"]} if "order" in frame else {}
            estimate: Array = np.full(options.dimension, np.nan)
            if reception:
                try:
                    symbols = (reception.symbols * (not frame["blank"])).astype(np.complex64)
                    estimate = run_stages(stages, symbols, frame)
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
        "kind": "data" if recorded.burst.symbols else "sounding",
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
