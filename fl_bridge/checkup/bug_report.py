"""The one file that a user attaches to a report of a first trial."""

import csv
import io
import json
import platform
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fl_bridge.checkup.front_ends import Report
from ota_blocks.core.errors import InputError
from ota_blocks.core.files import atomic_file
from ota_blocks.station.recorder import DATA, META
from ota_radios.profile import FORMAT_VERSION, load_profile

RECORDING_MEGABYTES = 15
CONTENTS = {
    "doctor.txt": "the system, the versions, the paths of Python and the profile, and the findings",
    "profile.toml": "the profile's values, with the radios' serial numbers and addresses",
    "driver.log": "all that the drivers printed, on the nodes too",
    "rounds.csv": "what was measured in each known sum",
    f"recording{DATA}": "the receiver's samples during those bursts, with whatever else it heard",
    f"recording{META}": "the time and layout of each burst",
}


class BugReport:
    """Collects in a ``scratch`` folder, and then writes a zip file at ``path``."""

    def __init__(self, path: Path, scratch: Path) -> None:
        if path.exists():
            raise InputError(
                f"{path} exists already. Give --report a new file, such as report.zip."
            )
        if not path.parent.is_dir():
            raise InputError(f"there is no folder {path.parent}. Give --report another place.")
        self._path, self._scratch = path, scratch

    def link_options(self) -> dict[str, Any]:
        return {
            "driver_log": self._scratch / "driver.log",
            "recording": self._scratch / "recording",
            "record_limit": RECORDING_MEGABYTES,
        }

    def write(self, transcript: list[str], profile: str | None, reports: list[Report]) -> str:
        """Return what the user is told of it."""
        files = {file.name: file.read_bytes() for file in self._scratch.iterdir()}
        files["doctor.txt"] = "\n".join([platform.platform(), *transcript, ""]).encode(
            errors="replace"
        )
        files |= dict(_profile_file(profile)) | dict(_rounds_file(reports))
        names = [name for name in CONTENTS if name in files]
        with atomic_file(self._path) as file, zipfile.ZipFile(file, "w") as archive:
            for name in names:
                content = files[name] if name.endswith(DATA) else _without_home(files[name])
                archive.writestr(name, content, zipfile.ZIP_DEFLATED)
        listed = "".join(f"\n  {name}: {CONTENTS[name]}" for name in names)
        return (
            f"Wrote {self._path}, to attach to a bug report. It holds:{listed}\n"
            "It holds no keys and no training data, and has been sent nowhere."
        )


def _without_home(text: bytes) -> bytes:
    """The home folder's name is often the user's."""
    return text.replace(bytes(Path.home()) + b"/", b"~/")


def _profile_file(name: str | None) -> Iterator[tuple[str, bytes]]:
    """Written anew from its values, as a comment or a mistaken line might hold a secret."""
    try:
        values = load_profile(name or "").as_dict()
    except InputError:  # the findings say why
        return
    if "keys" in values["network"]:
        values["network"]["keys"] = "keys"
    tables = [("[[radio]]", radio) for radio in values.pop("radio")]
    tables += [(f"[{title}]", values.pop(title)) for title in ("emulation", "network")]
    lines = []
    # A radio host has no TOML writer, and these values read the same in JSON.
    for title, table in [(f"format_version = {FORMAT_VERSION}", values), *tables]:
        lines += [
            title,
            *(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in table.items()),
            "",
        ]
    yield "profile.toml", "\n".join(lines).encode(errors="replace")


def _rounds_file(reports: list[Report]) -> Iterator[tuple[str, bytes]]:
    if reports:
        writer = csv.DictWriter(text := io.StringIO(), reports[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(reports)
        yield "rounds.csv", text.getvalue().encode()
