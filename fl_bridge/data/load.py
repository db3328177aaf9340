"""From a run's options to its data set."""

from dataclasses import replace
from pathlib import Path

from fl_bridge.data import cifar, idx, own, public
from fl_bridge.data.dataset import Dataset, Split, checked
from fl_bridge.run_options import DATASETS, RunOptions
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.values import is_factory, suggestion


def load_dataset(options: RunOptions) -> Dataset:
    """Return the data as it is stored, not yet scaled."""
    name, is_stand_in = options.dataset, False
    if name is None:
        name, files, is_stand_in = public.locate_default(options.data_dir, options.offline)
    elif name in DATASETS:
        files = public.locate(name, options.data_dir, options.offline)
    else:
        with blaming(name):
            return checked(name, *_read_own(name))
    splits = (cifar if name == "cifar10" else idx).read_splits(files)
    with blaming(files[0].parent):
        return replace(checked(name, *splits), is_stand_in=is_stand_in)


def _read_own(name: str) -> tuple[Split, Split]:
    if is_factory(name):
        return own.call_factory(name)
    path = Path(name)
    if path.is_dir():
        return own.read_image_folder(path)
    if path.is_file():
        return own.read_npz(path)
    raise InputError(f"no such data set, file or folder. {suggestion(path.name.lower(), DATASETS)}")
