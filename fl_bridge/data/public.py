"""Where the public data sets are looked for: the user's folder, the cache, Debian, the web."""

import logging
import os
from pathlib import Path

from platformdirs import user_cache_path

from fl_bridge.data import cifar, idx
from fl_bridge.data.download import DownloadError, download
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.values import Flag

DEBIAN_FASHION_MNIST = Path("/usr/share/datasets/fashion-mnist")
_TORCHVISION_FOLDERS = {"mnist": "MNIST", "fashion-mnist": "FashionMNIST", "cifar10": "CIFAR10"}
_HOW_TO_GET = {
    "mnist": "To get MNIST, run once while online, or name a folder with its four IDX files in "
    "--data-dir or OTA_FL_DATA.",
    "fashion-mnist": "To get Fashion-MNIST: sudo apt install dataset-fashion-mnist",
    "cifar10": f"To get CIFAR-10, put {cifar.URL} in a folder and name that in --data-dir.",
}

log = logging.getLogger(__name__)


class UnavailableError(InputError):
    """The data set is not on this machine, and could not be downloaded."""


def locate(name: str, data_dir: str | None, offline: bool) -> list[Path]:
    """Return the files of a public data set. With a folder named, nothing is downloaded."""
    folder = _named_folder(data_dir)
    cache = user_cache_path("ota-fl") / name
    places = [folder or cache]
    if name == "fashion-mnist":
        places.append(DEBIAN_FASHION_MNIST)
    for place in places:
        if files := _search(name, place):
            return files
    if folder:
        raise InputError(f"{folder} does not hold {name}. {_HOW_TO_GET[name]}")
    with blaming("OTA_FL_OFFLINE"):
        offline = offline or Flag().parse(os.environ.get("OTA_FL_OFFLINE") or False)
    reason = "downloading is turned off"
    if not offline:
        try:
            download(name, cache)
            if files := _search(name, cache):
                return files
            reason = "that folder holds other files"
        except DownloadError as error:
            reason = f"the download failed ({error})"
    raise UnavailableError(f"{name} is not in {cache}, and {reason}. {_HOW_TO_GET[name]}")


def locate_default(data_dir: str | None, offline: bool) -> tuple[str, list[Path], bool]:
    """Return the name and files of the data when none is named, and if it stands in for MNIST."""
    folder = _named_folder(data_dir)
    if folder and not _search("mnist", folder):
        for name in ("fashion-mnist", "cifar10"):
            if files := _search(name, folder):
                return name, files, False
    try:
        return "mnist", locate("mnist", data_dir, offline), False
    except UnavailableError as error:
        files = idx.find_files(DEBIAN_FASHION_MNIST)
        if not files:
            raise
        rule = "=" * 79
        log.warning("%s\nUSING FASHION-MNIST IN PLACE OF MNIST\n%s\n%s", rule, error, rule)
        return "fashion-mnist", files, True


def _named_folder(data_dir: str | None) -> Path | None:
    named = data_dir or os.environ.get("OTA_FL_DATA")
    if not named:
        return None
    folder = Path(named).expanduser()
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Correct --data-dir or OTA_FL_DATA.")
    return folder


def _search(name: str, folder: Path) -> list[Path] | None:
    own = folder / _TORCHVISION_FOLDERS[name]
    for place in (own / "raw", own, folder / name, folder / "raw", folder):
        if name == "cifar10":
            if files := cifar.find_files(place):
                return files
        elif (files := idx.find_files(place)) and idx.named_by_labels(files) in (name, None):
            return files
    return None
