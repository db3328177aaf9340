"""Arrays by name: an .npz, a folder of .npy files, or a factory's dictionary."""

import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fl_bridge.data.corrections import Correction
from fl_bridge.data.dataset import MAX_INPUT_VALUES
from fl_bridge.data.names import Name, is_device
from fl_bridge.data.reading import Part, Reading, listed
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.values import suggestion

Fetch = Callable[[str], Array]
"""Gives the array of a key. Those that are not needed are never read."""
Pairs = dict[tuple[str | None, str], tuple[list[str], list[str]]]
"""By role and by the rest of their names: the keys of inputs, and those of labels."""

_POSITIONAL = {"arr_0": "x", "arr_1": "y"}


def read_npz(path: Path, reading: Reading) -> list[Part]:
    with _unpacking("it"):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 8 * MAX_INPUT_VALUES:
                raise InputError("it unpacks to more than a data set may hold in memory")
        file = np.load(path, allow_pickle=False)

    def fetch(key: str) -> Array:
        with _unpacking(key):
            return np.asarray(file[key])

    with file:
        return read_named(file.files, fetch, reading)


def read_npy_files(paths: list[Path], reading: Reading) -> list[Part]:
    by_stem = {path.stem: path for path in paths}

    def fetch(key: str) -> Array:
        with _unpacking(by_stem[key].name):
            return np.load(by_stem[key], mmap_mode="c", allow_pickle=False)

    return read_named(by_stem, fetch, reading)


def read_named(names: Iterable[str], fetch: Fetch, reading: Reading) -> list[Part]:
    keys = list(names)
    pairs = _chosen(_paired(keys), reading)
    if not pairs:
        raise InputError(
            f"it has the arrays {listed(keys) or '(none)'}. Name them x_train, y_train, x_test and "
            "y_test, or x and y. For a pair on each device, add --partition given."
        )
    has_devices = len({rest for role, rest in pairs if role in (None, "train")}) > 1
    parts, used = [], set()
    for (role, rest), (input_keys, label_keys) in pairs.items():
        x = _only(input_keys, fetch, "x", None)
        inputs = fetch(x)
        y = _only(label_keys, fetch, "y", len(inputs) if inputs.ndim else 0)
        owners: Array | str | None = rest if has_devices else None
        if reading.options.device_column and role in (None, "train"):
            used.add(key := _device_key(keys, role, reading.options.device_column))
            if (owners := fetch(key).ravel()).shape != inputs.shape[:1]:
                raise InputError(f"{key} must name one device for each sample of {x}")
        parts.append(Part(f"{x} and {y}", role, inputs, fetch(y), owners))
        used |= {x, y}
    reading.leave_out(key for key in keys if key not in used)
    return parts


def _paired(keys: list[str]) -> Pairs:
    found: Pairs = defaultdict(lambda: ([], []))
    for key in keys:
        role, content, rest = Name.of(_POSITIONAL.get(key, key) if len(keys) == 2 else key)
        if content or role:
            found[role, rest][content == "labels"].append(key)
    return {group: pair for group, pair in found.items() if all(pair)}


def _chosen(pairs: Pairs, reading: Reading) -> Pairs:
    """Keep the plainly named pairs, or else those of the devices."""
    plain = {group: pair for group, pair in pairs.items() if not group[1]}
    rests = {rest for _, rest in pairs if rest}
    if reading.is_by_device and rests and not reading.options.device_column:
        return {g: pair for g, pair in pairs.items() if g[1] or g[0] in ("val", "test")}
    if (None, "") in plain and ("train", "") in plain:
        del plain[None if ("test", "") in plain else "train", ""]
    elif (None, "") in plain and len(plain) > 1:
        reading.corrections.append(Correction("ignored its test arrays", since=3))
    if plain.keys() & {(None, ""), ("train", "")}:
        return plain
    are_devices = all(rest.isdigit() or is_device(rest) for rest in rests)
    return pairs if len(rests) == 1 or are_devices else {}


def _only(keys: list[str], fetch: Fetch, usual: str, samples: int | None) -> str:
    """Choose among keys with one meaning, such as data and images in scikit-learn's digits."""
    keys = [key for key in keys if key.lower().split("_")[0] == usual] or keys
    if len(keys) > 1 and samples is not None:
        keys = [key for key in keys if samples in fetch(key).shape] or keys
    if not all(np.array_equal(fetch(keys[0]).ravel(), fetch(key).ravel()) for key in keys[1:]):
        raise InputError(f"{' and '.join(keys)} differ, and either may be meant. Name one {usual}.")
    return keys[0]


def _device_key(keys: list[str], role: str | None, wanted: str) -> str:
    for key in keys:
        if key.lower() == wanted.lower() or Name.of(key) == Name.of(f"{wanted} {role or ''}"):
            return key
    raise InputError(f"it has no array {wanted} for --device-column. {suggestion(wanted, keys)}")


@contextmanager
def _unpacking(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        if "pickle" in str(error) or "Python objects" in str(error):
            raise InputError(
                f"{what} is pickled, and only plain arrays are read, since a pickle can run code. "
                "Save it after .astype(str) or .astype(float), with all samples of one length."
            ) from None
        raise InputError(f"{what} is cut off or damaged ({error}). Save it again.") from None
