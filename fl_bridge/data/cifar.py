"""The binary version of CIFAR-10. Its Python version is a pickle, which we do not open."""

import tarfile
import zlib
from pathlib import Path

import numpy as np

from fl_bridge.data.dataset import Split
from ota_blocks.core.errors import InputError

ARCHIVE = "cifar-10-binary.tar.gz"
URL = f"https://www.cs.toronto.edu/~kriz/{ARCHIVE}"
MD5 = "c32a1d4ab5d03f1284b67883e8d87530"

_FOLDER = "cifar-10-batches-bin"
_BATCHES = [*(f"data_batch_{number}.bin" for number in range(1, 6)), "test_batch.bin"]
_PICKLES = ("cifar-10-batches-py", "cifar-10-python.tar.gz", "data_batch_1")
_RECORD = np.dtype([("label", np.uint8), ("image", np.uint8, (3, 32, 32))])


def find_files(folder: Path) -> list[Path] | None:
    """Return the six batches or their archive, or None if the folder has neither."""
    for place in (folder, folder / _FOLDER):
        if any((place / name).exists() for name in _BATCHES):
            return [place / name for name in _BATCHES]
    if (folder / ARCHIVE).exists():
        return [folder / ARCHIVE]
    if any((folder / name).exists() for name in _PICKLES):
        root = str(folder.parent if (folder / "data_batch_1").exists() else folder)
        unpack = "" if Path(root, _PICKLES[0]).exists() else ", download=True"
        raise InputError(
            f"{folder} has CIFAR-10's Python version. Those files are pickles, which can run code, "
            f"so ota-fl never loads them. Put {URL} there. Or, if you trust them, save this as "
            "cifar.py, and give --dataset cifar.py:data\n\n"
            "from torchvision.datasets import CIFAR10\n"
            "def data():\n"
            f"    return [CIFAR10({root!r}, train{unpack}) for train in (True, False)]"
        )
    return None


def read_splits(files: list[Path]) -> tuple[Split, Split]:
    batches = []
    try:
        if len(files) == 1:
            with tarfile.open(files[0]) as archive:
                for name in _BATCHES:
                    member = archive.extractfile(f"{_FOLDER}/{name}")
                    batches.append((files[0], member.read() if member else b""))
        else:
            batches = [(path, path.read_bytes()) for path in files]
    except (OSError, EOFError, KeyError, zlib.error, tarfile.TarError) as error:
        raise InputError(f"cannot read {files[0].parent}: {error}. Get {URL} again.") from None
    longest = max(len(content) for _, content in batches)
    for path, content in batches:
        if not content or len(content) % _RECORD.itemsize or len(content) < longest:
            raise InputError(f"{path} is cut off. Get {URL} again.")
    *training, test = (np.frombuffer(content, _RECORD) for _, content in batches)
    train = np.concatenate(training)
    return Split(train["image"], train["label"]), Split(test["image"], test["label"])
