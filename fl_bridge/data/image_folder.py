"""A folder of images: which of its subfolders are splits, devices and classes."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fl_bridge.data.corrections import Correction
from fl_bridge.data.names import Name, is_device
from fl_bridge.data.pixels import read_images
from fl_bridge.data.reading import Part, Reading, listed
from fl_bridge.data.tree import Tree
from ota_blocks.core.errors import InputError

SUFFIXES = (".bmp", ".gif", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp")
_LAYOUT = "Arrange the images as train/CLASS/* and test/CLASS/*, or as CLASS/*."


class _Group(NamedTuple):
    """The images of one split and one device."""

    source: str
    role: str | None
    device: str | None
    classes: dict[str, Tree]


def read_image_folder(whole: Tree, reading: Reading) -> list[Part]:
    tree = whole.only(SUFFIXES)
    while len(tree.folders) == 1 and tree.folders[0].folders and not _role(tree.folders[0]):
        tree = tree.folders[0]  # as an archive unpacks
    groups = list(_groups(tree, "", None, None, reading))
    if reading.schema and any(group.role == "train" for group in groups):
        tests = [group for group in groups if group.role in ("val", "test")]
        reading.leave_out((group.source for group in tests), "as only the training host tests")
        groups = [group for group in groups if group not in tests]
    if any(group.role == "test" for group in groups):  # before their images are read in vain
        reading.leave_out((g.source for g in groups if g.role == "val"), "as there is a test set")
        groups = [group for group in groups if group.role != "val"]
    numbers = _class_numbers(groups, reading)

    _note_the_rest(whole, groups, reading)
    files = [{k: sorted(tree.all_files()) for k, tree in g.classes.items()} for g in groups]
    images = read_images([path for own in files for k in own for path in own[k]], reading)
    parts = []
    for group, own in zip(groups, files, strict=True):
        labels = np.array([numbers[name] for name in own for _ in own[name]])
        share, images = images[: len(labels)], images[len(labels) :]
        source = group.source or "a folder for each class"
        parts.append(Part(source, group.role, share, labels, group.device))
    return parts


def _groups(
    tree: Tree, source: str, role: str | None, device: str | None, reading: Reading
) -> Iterator[_Group]:
    if len(tree.folders) == 1 and tree.folders[0].name.lower() == tree.name.lower() and role:
        tree = tree.folders[0]  # train/train/CLASS
    splits = {} if role else _splits(tree, reading)
    others = [folder for folder in tree.folders if folder not in splits.values()]
    devices = [] if device or "train" in splits else _devices(others, role, reading)
    if splits and "train" not in splits and not devices and not reading.is_for_tests:
        reading.corrections.append(Correction("took its splits for classes", since=3))
        raise InputError(
            f"it has {listed(f.name for f in tree.folders)}, but no folder that is named for "
            f"training. {_LAYOUT}"
        )
    for own_role, folder in splits.items():
        yield from _groups(folder, f"{source}{folder.name}/", own_role, device, reading)
    for folder in devices:
        yield from _groups(folder, f"{source}{folder.name}/", role, folder.name, reading)
    if splits or devices:
        unused = (f"{source}{folder.name}/" for folder in others if folder not in devices)
        reading.leave_out(unused, "as no split with a folder for each class")
    elif not role and (inner := _splits_within_classes(tree, reading)):
        yield from (_Group(f"{source}CLASS/{r}/", r, device, inner[r]) for r in inner)
    else:
        _warn_if_nested(tree, reading)
        yield _Group(source, role, device, {folder.name: folder for folder in tree.folders})


def _role(folder: Tree) -> str | None:
    return Name.of(folder.name).role


def _splits(tree: Tree, reading: Reading) -> dict[str, Tree]:
    """A split has folders in it. One without, such as train/ beside car/, is a class."""
    named = [folder for folder in tree.folders if _role(folder)]
    candidates = [folder for folder in named if folder.folders]
    if not candidates and len(named) == len(tree.folders) and len({*map(_role, named)}) > 1:
        reading.corrections.append(Correction("took its splits for classes", since=3))
        raise InputError(f"{listed(f.name for f in named)} have no folders for classes. {_LAYOUT}")
    if len({*map(_role, named)}) < 2 and len(tree.folders) > 1:  # test_tube/ may be a class
        candidates = [folder for folder in candidates if not Name.of(folder.name).rest]
    splits = {}
    for role in dict.fromkeys(str(_role(folder)) for folder in candidates):
        rivals = [folder for folder in candidates if _role(folder) == role]
        plain = [folder for folder in rivals if not Name.of(folder.name).rest]
        best = [folder for folder in rivals if folder.name.lower() == role] or plain or rivals
        if best[0].name.lower() != role:
            reading.corrections.append(
                Correction(f"did not take the folder {best[0].name} for a split", since=3)
            )
        if len(best) > 1:
            raise InputError(
                f"{listed(f.name for f in best)} may each be the {role} set. Keep one."
            )
        splits[role] = best[0]
    return splits


def _devices(folders: list[Tree], role: str | None, reading: Reading) -> list[Tree]:
    nested = [folder for folder in folders if folder.folders]
    devices = [folder for folder in nested if reading.is_by_device or is_device(folder.name)]
    if len(devices) < 2 or (role in ("val", "test") and len(devices) < len(folders)):
        return []
    reading.corrections.append(Correction("took its devices' folders for classes", since=3))
    return devices


def _splits_within_classes(tree: Tree, reading: Reading) -> dict[str, dict[str, Tree]]:
    """Return the classes by split, if the layout is CLASS/train/* and CLASS/test/*."""
    found: dict[str, dict[str, Tree]] = {}
    for folder in tree.folders:
        for inner in folder.folders:
            if (role := _role(inner)) and not Name.of(inner.name).rest:
                found.setdefault(role, {})[folder.name] = inner
    if "train" not in found:
        return {}
    reading.corrections.append(Correction("did not see the splits within its folders", since=3))
    if len(found["train"]) < len(tree.folders) or any(t.folders for t in found["train"].values()):
        raise InputError(
            f"{listed(found['train'])} hold splits of their own. Name one in --dataset, or add "
            "--partition given if each is a device."
        )
    return found


def _warn_if_nested(tree: Tree, reading: Reading) -> None:
    inner = Counter(each.name for folder in tree.folders for each in folder.folders)
    if shared := [name for name, count in inner.items() if count > 1]:
        reading.notes.append(
            f"The folders {listed(f.name for f in tree.folders)} are taken for classes. If they "
            f"are devices, with the classes {listed(shared)}, add --partition given."
        )


def _class_numbers(groups: list[_Group], reading: Reading) -> dict[str, int]:
    """Folders in different splits that differ only in letter case are one class."""
    names: list[str] = []
    is_shared_out = reading.is_for_tests or reading.schema  # any class may be elsewhere
    for group in (group for group in groups if is_shared_out or group.role in (None, "train")):
        known = {name.casefold() for name in names}
        names += [name for name in group.classes if name.casefold() not in known]
    if len(names) < (1 if reading.schema else 2):
        raise InputError(f"it needs one subfolder for each class, and at least two. {_LAYOUT}")
    reading.class_names = names = sorted(names)
    numbers = {name.casefold(): n for n, name in enumerate(names)}
    numbers |= {name: n for n, name in enumerate(names)}
    for group in groups:
        for name in group.classes:
            if name not in numbers and name.casefold() not in numbers:
                raise InputError(
                    f"the class {name} of {group.source} has no training images. Add some, or "
                    "move that folder away."
                )
            numbers.setdefault(name, numbers.get(name.casefold(), 0))
    return numbers


def _note_the_rest(whole: Tree, groups: list[_Group], reading: Reading) -> None:
    def relative(path: object) -> str:
        return str(path).removeprefix(f"{whole.path}/")

    classes = [
        inner for group in groups for tree in group.classes.values() for inner in tree.walk()
    ]
    if any(tree.hidden_folders for tree in classes):
        reading.corrections.append(Correction("read the images in hidden folders", since=3))
    with_images = {tree.path: tree for tree in whole.only(SUFFIXES).walk()}
    empty = [t for t in whole.walk() if t.path not in with_images and t.path.parent in with_images]
    reading.leave_out((f"{relative(tree.path)}/" for tree in empty), "without images")
    reading.leave_out(map(relative, (p for t in whole.walk() for p in t.hidden_folders)), "hidden")
    strays = (f for f in whole.all_files() if f.suffix.lower() not in SUFFIXES)
    reading.leave_out(map(relative, strays), "as no images of a known type")
    above = {parent for tree in classes for parent in tree.path.parents} - {t.path for t in classes}
    loose = (file for path, tree in with_images.items() if path in above for file in tree.files)
    reading.leave_out(map(relative, loose), "as in no class's folder")
