"""Reading TOML as people save it: any usual encoding, line ending and spelling of keys."""

import logging
import re
import sys
from pathlib import Path
from typing import Any

from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.text import decode_text

MAX_BYTES = 2**20

log = logging.getLogger(__name__)


def read_toml(path: Path, format_version: int = 1) -> dict[str, Any]:
    """Return a file's tables, with keys in lower case and with underscores.

    The file's own ``format_version`` (1 if it states none) is checked and removed.
    """
    with blaming(path):
        try:
            with path.open("rb") as file:
                raw = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None
        if len(raw) > MAX_BYTES:
            raise InputError(f"larger than {MAX_BYTES:,} bytes. Is it the right file?")
        text, encoding = decode_text(raw)
        table = _with_clean_keys(_parse(text))
        if encoding == "cp1252" and not repr(table).isascii():  # any code page decodes as this one
            if not raw.decode(errors="ignore").isascii():
                raise InputError("it mixes UTF-8 with another encoding. Save it as UTF-8.")
            log.warning("%s is read as Windows-1252. If it is not that, save it as UTF-8.", path)
        if not table:
            log.warning("%s sets nothing.", path)
        check_format_version(table.pop("format_version", 1), format_version)
        return table


def check_format_version(stated: object, newest: int) -> None:
    if str(stated).strip() not in [str(version) for version in range(1, newest + 1)]:
        raise InputError(
            f"it has format version {stated!r}, and this release reads up to {newest}. "
            "Upgrade ota-fl."
        )


def _parse(text: str) -> dict[str, Any]:
    # Late, so that a host without tomli can start, and is then told what it lacks.
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        raise InputError(f"{error}: {line.strip():.120}\n{_hint(line)}") from None


def _hint(line: str) -> str:
    if re.search(r"=\s*[-+]?\d+,\d|\d,0\d", line):
        return "Write numbers with a decimal point and no commas."
    if "\\" in line:
        return "Write paths with / or in 'single quotes'."
    if re.search("[“”‘’\xa0]", line):
        return "Replace typographic quotes and no-break spaces by plain ones."
    return 'Each key stands once, as key = value, with words in "quotes".'


def _with_clean_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_clean_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for key, item in value.items():
        name = key.strip().lower().replace("-", "_")
        if name in table:
            raise InputError(f"{name} is given twice, in different spellings. Keep one.")
        table[name] = _with_clean_keys(item)
    return table
