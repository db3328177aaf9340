"""From a run's options to its data set."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from fl_bridge.data import cifar, files, idx, public
from fl_bridge.data.assembly import assemble
from fl_bridge.data.corrections import MisreadError
from fl_bridge.data.dataset import Dataset
from fl_bridge.data.layouts import pointing_to_a_function
from fl_bridge.data.reading import Part, Reading
from fl_bridge.options.data import DATASETS
from fl_bridge.options.run import RunOptions
from ota_blocks.core.errors import InputError
from ota_blocks.core.values import is_factory, suggestion


def load_dataset(options: RunOptions) -> Dataset:
    """Return the data as it is stored, not yet scaled."""
    name, reading = options.dataset, Reading(options)
    if name is None or name in DATASETS:
        return _load_public(reading)
    with _refusing(name, reading):
        return assemble(name, read_own(name, reading), reading)


def source_of(options: RunOptions) -> tuple[object, ...]:
    """Return all that :func:`load_dataset` depends on."""
    columns = options.label_column, options.device_column
    features = options.ignore_columns, options.keep_columns
    targets = options.loss, options.targets, options.standardise
    is_by_device = options.partition == "given"
    place = options.dataset, options.data_dir
    return place, options.image_size, is_by_device, columns, features, targets, options.learn_on


def defaults_for(data: Dataset, given: dict[str, Any]) -> dict[str, Any]:
    """Data that comes split by device stays so, unless the user asks for another partition."""
    if data.owners is None or given.get("partition", "given") != "given":
        return {}
    return {"partition": "given", "devices": int(data.owners.max()) + 1}


def _load_public(reading: Reading) -> Dataset:
    options = reading.options
    name, is_stand_in = options.dataset, False
    if name is None:
        name, paths, is_stand_in = public.locate_default(options.data_dir, options.offline)
    else:
        paths = public.locate(name, options.data_dir, options.offline)
    splits = (cifar if name == "cifar10" else idx).read_splits(paths)
    is_that = name == "cifar10" or idx.identify(splits) == name
    sources = ("", "") if is_that else (paths[0].name, paths[2].name)
    with _refusing(paths[0].parent, reading):
        data = assemble(name, files.standard_parts(splits, *sources, reading), reading)
    if is_that:
        return replace(data, is_stand_in=is_stand_in)
    return replace(data, name=str(idx.place_of(paths)), asked_as=name)


def read_own(name: str, reading: Reading) -> list[Part]:
    if is_factory(name):
        from fl_bridge.data.factory import call_factory  # which imports PyTorch

        return call_factory(name, reading)
    path = Path(name)
    with pointing_to_a_function(reading):
        if path.is_dir():
            return files.read_folder(path, reading)
        if path.is_file():
            return files.read_file(path, reading)
    raise InputError(f"no such data set, file or folder. {suggestion(path.name.lower(), DATASETS)}")


@contextmanager
def _refusing(source: object, reading: Reading) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise MisreadError(f"{source}: {error}", reading.corrections) from None
