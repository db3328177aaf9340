"""Choosing the reader for a user's file or folder. Those that are slow to import come late."""

import zipfile
from pathlib import Path

from fl_bridge.data import cifar, idx
from fl_bridge.data.arrays import read_npy_files, read_npz
from fl_bridge.data.dataset import Split
from fl_bridge.data.names import Name, is_device
from fl_bridge.data.reading import Part, Reading, listed
from fl_bridge.data.tree import Tree
from ota_blocks.core.errors import InputError, blaming

_TABLES = (".csv", ".tsv", ".csv.gz", ".tsv.gz")
_NOT_READ = {
    ".xlsx .xls .xlsm .ods .numbers": "it is a spreadsheet. Save it as CSV.",
    ".pkl .pickle .pt .pth .joblib": "it is a pickle, which can run code when read.",
    ".npy": "it is one array. Name the folder that holds x.npy and y.npy, or save an .npz.",
    ".py": "name its function too, as file.py:function.",
    ".zip .tar .tgz .7z .rar": "it is an archive. Unpack it, and name the folder.",
    ".mat .h5 .hdf5 .parquet .feather .json .jsonl .arff": "this format is not read.",
}


def read_file(path: Path, reading: Reading) -> list[Part]:
    if path.suffix.lower() == ".npz" or _holds_arrays(path):
        return read_npz(path, reading)
    if found := idx.files_beside(path):
        return standard_parts(idx.read_splits(found), found[0].name, found[2].name, reading)
    if path.name.startswith(("cifar-10", "data_batch_", "test_batch")) and not _is_table(path):
        return read_folder(path.parent, reading)
    for suffixes, cause in _NOT_READ.items():
        if Path(path.name.lower().removesuffix(".gz")).suffix in suffixes.split():
            raise InputError(cause)
    from fl_bridge.data.table import read_tables

    return read_tables({path: (None, None)}, reading)


def read_folder(folder: Path, reading: Reading) -> list[Part]:
    for place in (folder, folder / "raw"):
        if found := idx.find_files(place):
            return read_file(found[0], reading)
    if found := cifar.find_files(folder):
        return standard_parts(cifar.read_splits(found), "five batches", "test_batch", reading)
    from fl_bridge.data import image_folder

    tree = Tree.of(folder)
    images, others = tree.only(image_folder.SUFFIXES), tree.all_files()
    data = [file for file in others if _is_table(file) or file.suffix.lower() in (".npz", ".npy")]
    if images.folders and len(images.all_files()) > len(data) / 2:
        return image_folder.read_image_folder(tree, reading)
    if len(images.files) > len(data):
        raise InputError("its images have no labels. Put them in one subfolder for each class.")
    if not data:
        if len(tree.folders) == 1:
            return read_folder(tree.folders[0].path, reading)
        raise InputError(
            "it holds no images in a folder for each class, and no .csv, .npz, .npy, IDX or "
            f"CIFAR-10 files. It has: {listed(file.name for file in others) or 'nothing'}."
        )
    if all(file.suffix.lower() == ".npy" and file.parent == folder for file in data):
        return read_npy_files(data, reading)
    return _read_several(_places(folder, data, reading), reading)


def standard_parts(
    splits: tuple[Split, Split], train: str, test: str, reading: Reading
) -> list[Part]:
    """For IDX and CIFAR-10, whose labels are known to be the numbers of classes."""
    count = max(int(split.labels.max(initial=0)) for split in splits) + 1
    reading.class_names = [*map(str, range(count))]
    return [Part(train, "train", *splits[0]), Part(test, "test", *splits[1])]


def _is_table(path: Path) -> bool:
    return path.name.lower().endswith(_TABLES)


def _holds_arrays(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return all(name.endswith(".npy") for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


def _places(
    folder: Path, paths: list[Path], reading: Reading
) -> dict[Path, tuple[str | None, str | None]]:
    """Return the role and the device that each file's name and folders give it."""
    places = {}
    for path in paths:
        steps = [*path.relative_to(folder).parts[:-1], path.name.partition(".")[0]]
        names = [Name.of(step) for step in steps]
        rests = [name.rest for name in names if name.rest]
        devices = [rest for rest in rests if is_device(rest) or reading.is_by_device]
        role = next((name.role for name in names if name.role), None)
        is_device_file = devices and not reading.options.device_column
        places[path] = role, devices[0] if is_device_file else None
    named = {path: place for path, place in places.items() if any(place)}
    if len(places) > 1 and not named:
        raise InputError(
            f"it holds {listed(path.name for path in paths)}. Name one in --dataset, call them "
            "train and test, or add --partition given if each is a device."
        )
    reading.leave_out(path.name for path in places if named and path not in named)
    return named or places


def _read_several(
    places: dict[Path, tuple[str | None, str | None]], reading: Reading
) -> list[Part]:
    if all(map(_is_table, places)):
        from fl_bridge.data.table import read_tables

        return read_tables(places, reading)
    parts = []
    for path, (role, device) in places.items():
        with blaming(path.name):
            if path.suffix.lower() != ".npz":
                raise InputError("several files must all be tables, or all be .npz")
            found = read_npz(path, reading)
        for part in found:
            owners = part.owners if device is None else device
            parts.append(part._replace(source=path.name, role=part.role or role, owners=owners))
    return parts
