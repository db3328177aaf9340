"""Tables: which columns give the labels, the splits, the devices and the features."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from fl_bridge.data.cells import MISSING, is_number
from fl_bridge.data.columns import distinct_texts, find_column, find_columns
from fl_bridge.data.dataset import Column, Columns, Split
from fl_bridge.data.features import read_features
from fl_bridge.data.groups import Grouping, Labels, grouping_of
from fl_bridge.data.identifiers import Rows
from fl_bridge.data.names import is_device
from fl_bridge.data.reading import Part, Reading, listed
from fl_bridge.data.same_columns import features_like, places_of
from fl_bridge.data.split_column import find_splits
from fl_bridge.data.stacking import Table, read_sheets, stacked
from fl_bridge.data.table_labels import label_columns, labelled_rows, read_labels
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError


def read_tables(files: dict[Path, tuple[str | None, str | None]], reading: Reading) -> list[Part]:
    """Read files, each with its role and its device, as one table: they share the categories."""
    options, reading.is_table = reading.options, True
    sheets = read_sheets(list(files), reading)
    names = sheets[0].names
    hosts = reading.schema.columns if reading.schema else None
    if hosts and not options.label_column:
        targets = places_of(hosts.labels, names)
    else:
        targets = label_columns(names, options.label_column)
    wanted = [options.device_column] if options.device_column else []
    device = [find_column(names, name, "--device-column") for name in wanted]
    ignored = find_columns(names, options.ignore_columns, "--ignore-columns")
    kept = find_columns(names, options.keep_columns, "--keep-columns")
    taken = {*targets, *device, *ignored}
    columns = [n for n in range(len(names)) if n not in taken]

    table = stacked(sheets, targets, reading)
    if clashes := listed(table.title(n) for n in kept if n in taken):
        raise InputError(
            f"--keep-columns names {clashes}, which holds the labels or the devices, or is in "
            "--ignore-columns. Name it in only one."
        )
    table = table.only(labelled_rows(table, targets, sheets, reading))
    del sheets

    roles = np.array([role or "" for role, _ in files.values()])[table.origins]
    if splits := find_splits(table, [n for n in columns if n not in kept], roles, reading):
        column, stated = splits
        columns.remove(column)
        reading.notes.append(f"The splits are the column {table.title(column)}.")
        roles = np.where(stated == "", roles, stated)
        if count := np.count_nonzero(roles == ""):
            reading.notes.append(f"{count:,} rows have no split, and are left out.")
        table, roles = table.only(roles != ""), roles[roles != ""]

    labels = read_labels(table, targets, reading)
    devices = _device_names(table.cells[device[0]]) if device else None
    reading.notes.append(f"The labels are the column {listed(map(table.title, targets))}.")
    if hosts:
        inputs = features_like(table, hosts.features, reading)
        return _parts(files, table.origins, roles, devices, Split(inputs, labels))
    part_numbers = _part_numbers(table.origins, roles, devices)
    sample = Labels(labels, options.target_kind == "numbers")
    inputs, used, groups = read_features(
        table, columns, kept, Rows.of(table.origins, part_numbers, labels), sample, reading
    )
    reading.columns = Columns(used, tuple(Column(names[n], n) for n in targets))
    holds_out = not (reading.is_for_tests or reading.schema)
    if holds_out and not np.isin(roles, ("val", "test")).any():
        groups += [n for n in (*device, *ignored) if _names_groups(table, n, sample)]
        if groups:
            reading.notes.append(
                "The held-out fifth shares groups with the training rows, by the column "
                f"{listed(map(table.title, groups))}, so the score may not hold for new groups. "
                "To test on those, add a column that says train or test for each whole group."
            )
    for name in (names[number] for number in columns if not device and not reading.is_for_tests):
        if is_device(re.sub(r"(?i)[ _]?id$", "", name) + "1"):
            reading.notes.append(f"To give each {name} a device, add --device-column {name}.")
    return _parts(files, table.origins, roles, devices, Split(inputs, labels))


def _parts(
    files: dict[Path, tuple[str | None, str | None]],
    origins: Array,
    roles: Array,
    devices: Array | None,
    whole: Split,
) -> list[Part]:
    """Return a part for each role in each file."""
    parts = []
    for origin, (path, (file_role, owner)) in enumerate(files.items()):
        for role in np.unique(roles[origins == origin]):
            rows = (origins == origin) & (roles == role)
            owners = owner if devices is None else _owners(devices[rows], role)
            source = path.name if role == (file_role or "") else f"the {role} rows"
            own = slice(None) if rows.all() else rows
            inputs, labels = whole.inputs[own], whole.labels[own]
            parts.append(Part(source, str(role) or None, inputs, labels, owners))
    return parts


def _names_groups(table: Table, column: int, labels: Labels) -> bool:
    """For a column that is no feature, and so must not be refused for what it holds."""
    cells = table.cells[column]
    if cells.dtype.kind in "iuf":
        values = cells.replace([np.inf, -np.inf], np.nan).to_numpy(float)
    else:
        rows, texts = distinct_texts(cells)
        values = np.array(texts, object)[rows]
    return grouping_of(table.names[column], values, labels) is not Grouping.NONE


def _device_names(cells: pd.Series) -> Array:
    """NA is a gap among numbers, and a name among names, as for North America."""
    are_numbered = all(is_number(text) for text in distinct_texts(cells)[1] if text)
    rows, texts = distinct_texts(cells, MISSING if are_numbered else MISSING - {"NA"})
    return np.array(texts)[rows]


def _part_numbers(origins: Array, roles: Array, devices: Array | None) -> Array:
    """Give the rows of one file, split and device one number."""
    keys = pd.DataFrame({"file": origins, "role": roles, "device": 0})
    if devices is not None:
        keys["device"] = devices
    return keys.groupby(list(keys)).ngroup().to_numpy()


def _owners(devices: Array, role: str) -> Array | None:
    if role in ("val", "test"):
        return None
    if (devices == "").any():
        raise InputError("some rows have no device in --device-column. Fill those cells.")
    return devices
