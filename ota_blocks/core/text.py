"""Text files as people save them: any usual encoding and line ending."""

import codecs
import re

from ota_blocks.core.errors import InputError


def decode_text(raw: bytes) -> tuple[str, str]:
    """Return the text, with plain line ends, and the encoding that it had."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:2]:  # UTF-16 without a mark, which starts with a Latin letter
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return re.sub(r"\r+\n|\r", "\n", raw.decode(encoding)).rstrip("\x1a"), encoding
        except UnicodeDecodeError:
            continue
    raise InputError("this is not text. Save it as UTF-8.")
