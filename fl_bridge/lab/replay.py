"""Running the receiver and the base station's stages on a recording."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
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
from ota_blocks.core.symbols import symbol_count
from ota_blocks.core.values import is_factory
from ota_blocks.link_options import LinkOptions
from ota_blocks.modem.assembly import Assembly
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
    chain = Chain(options)
    stages, length = chain.base_station_stages(), symbol_count(chain.on_air["dimension"])
    assembly = Assembly(length)
    shape = sum(bool(recorded.frame) for recorded in recording.bursts), options.dimension
    rows = []
    order: Fields = {}
    downlink: dict[str, Array] = {}
    with atomic_file(out / ESTIMATES) as file:  # row by row, as they need not fit in memory
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for recorded in recording.bursts:
            reception, fault = _received(recording, recorded)
            rows.append(_row(recorded, reception, fault, counts.total()))
            if recorded.burst.symbols and not recorded.burst.parts:
                assembly = Assembly(length)
            if reception and recorded.burst.symbols and recorded.fault in ("", "interference"):
                with _blaming_annotation(recording, recorded):
                    assembly.add(recorded.burst, reception)
            if not recorded.frame:
                continue
            # An order is sent once, and holds also if its own round cannot be received.
            frame = order | recorded.frame
            order = {"order": frame["order"]} if "order" in frame else {}
            estimate: Array = np.full(options.dimension, np.nan)
            if is_whole := bool(reception) and not assembly.is_missing.any():
                with _blaming_annotation(recording, recorded):
                    symbols = (assembly.symbols * (not frame["blank"])).astype(np.complex64)
                    replayed = recorded_frame.from_json(frame)
                    replayed.downlink = downlink | replayed.downlink
                    estimate, downlink = run_stages(stages, symbols, replayed), replayed.downlink
            file.write(estimate.astype("<f4").tobytes())
            counts["replayed" if is_whole else "lost"] += 1
    write_csv(out / BURSTS, rows)
    return counts


def _received(recording: Recording, recorded: Recorded) -> tuple[Reception | None, str]:
    """Return what the burst shows, and its fault."""
    if recorded.burst.search:
        return None, ""
    try:
        reception = receive(recording.samples(recorded), recorded.burst)
    except SpoiledBurstError as error:
        return None, error.fault
    return reception, "interference" if reception.spoiled.any() else ""


@contextmanager
def _blaming_annotation(recording: Recording, recorded: Recorded) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, ZeroDivisionError) as error:
        raise InputError(
            f"{recording.path}: round {recorded.round}'s annotation is damaged: {error}"
        ) from None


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
