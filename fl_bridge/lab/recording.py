"""Reading what `ota_blocks.station.recorder` wrote, in any sample format that SigMF has."""

import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import sigmf
from sigmf.error import SigMFError

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.toml_file import check_format_version
from ota_blocks.link_options import LinkOptions
from ota_blocks.modem.burst import Burst
from ota_blocks.schemes.option_names import nested
from ota_blocks.station import recorded_frame
from ota_blocks.station.recorder import DATA, FORMAT_VERSION, META

_ARCHIVES = (".sigmf", ".tar", ".tgz", ".gz", ".xz", ".zip")
_OPTIONS_OF_VERSION_1 = {
    "devices",
    "dimension",
    "permutation",
    "scheme",
    "phase_noise",
    "threshold",
    "carry",
    "carry_order",
    "assumed_phase_noise",
    "seed",
    "thermal_noise",
    "fading_power",
    "frequency_offset",
    "csi_error",
    "power_limit",
    "resync",
    "block_symbols",
}


class Recorded(NamedTuple):
    """One burst."""

    round: int
    burst: Burst
    fault: str
    frame: Fields | None
    """What the base station's stages knew, if the burst was applied."""
    start: int
    length: int


class Recording:
    def __init__(self, path: Path) -> None:
        self.path = _metadata_file(path)
        with self._reading():
            self._file = sigmf.fromfile(self.path, skip_checksum=True)
            about = self._file.get_global_info()
            if "ota_fl:format_version" not in about:
                raise InputError("it was not made by ota-fl, so its bursts are not described")
            check_format_version(version := about["ota_fl:format_version"], FORMAT_VERSION)
            self.options = _options_in(about, version)
            self.scheme_sha256 = about.get("ota_fl:scheme_sha256", "")
            self.hardware = str(about.get("core:hw", "unknown radio"))
            self.bursts = [
                Recorded(
                    int(note["ota_fl:round"]),
                    Burst.from_json(note["ota_fl:burst"]),
                    str(note["ota_fl:fault"]),
                    _frame_in(note, version),
                    int(note["core:sample_start"]),
                    int(note["core:sample_count"]),
                )
                for note in self._file.get_annotations()
                if "ota_fl:burst" in note  # viewers add annotations of their own
            ]
            if any(b.start + b.length > self._file.sample_count for b in self.bursts):
                raise InputError(
                    f"its {DATA} file is missing or cut off, or core:datatype is not its type"
                )

    def samples(self, recorded: Recorded) -> Array:
        with self._reading():
            return self._file.read_samples(recorded.start, recorded.length)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with blaming(self.path), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what it warns of is checked above
            try:
                yield
            except InputError:
                raise
            except (SigMFError, OSError, ValueError, LookupError, TypeError) as error:
                raise InputError(f"it is empty or damaged ({error}). Copy it again.") from None


def _options_in(about: Fields, version: int) -> LinkOptions:
    options = about["ota_fl:options"]
    if version == 1:  # its scheme's options stand among the link's
        options = nested(options, options.keys() - _OPTIONS_OF_VERSION_1)
    return LinkOptions.from_mapping(options)


def _frame_in(note: Fields, version: int) -> Fields | None:
    frame = note.get("ota_fl:frame")
    return recorded_frame.upgraded(frame) if frame and version == 1 else frame


def _metadata_file(path: Path) -> Path:
    """A recording may be named by either of its files, by their stem, or by its run's folder."""
    if not path.is_dir():
        found = [Path(str(path).removesuffix(META).removesuffix(DATA) + META)]
    elif len(found := sorted(path.glob(f"*{META}"))) > 1:
        raise InputError(f"{path} holds several. Name one: {', '.join(f.name for f in found)}")
    if found and found[0].is_file():
        return found[0]
    for file in filter(Path.is_file, [path, Path(f"{path}.sigmf"), *sorted(path.glob("*.sigmf*"))]):
        if file.name.endswith(DATA):
            raise InputError(f"{file} has no {META} file beside it. Copy that too.")
        if file.name.lower().endswith(_ARCHIVES):
            tool = "unzip" if file.suffix.lower() == ".zip" else "tar -xf"
            raise InputError(
                f"{file} is an archive. Unpack it with `{tool} {shlex.quote(str(file))}`, "
                f"and name the {META} file in it."
            )
    raise InputError(f"there is no recording at {path}. `ota-fl run --record` makes one.")
