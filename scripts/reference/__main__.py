"""Write GRC's block definitions and the reference pages. With --check, only compare."""

import sys
from pathlib import Path

from api_page import api_page
from compatibility_page import compatibility_page
from pages import blocks_page, options_page, profiles_page
from palette import CHANNELS, PALETTE, SCHEMES
from radio_palette import RADIO_PALETTE

from fl_bridge.companion.definition import definition
from ota_blocks.core.files import write_atomically

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = {"ota_blocks/grc": PALETTE + SCHEMES + CHANNELS, "hardware/ota_radios/grc": RADIO_PALETTE}

wanted = {
    ROOT / folder / entry.file_name: definition(entry, "make reference")
    for folder, entries in FOLDERS.items()
    for entry in entries
}
wanted |= {
    ROOT / "docs/reference/options.md": options_page(),
    ROOT / "docs/reference/blocks.md": blocks_page(),
    ROOT / "docs/reference/profiles.md": profiles_page(),
    ROOT / "docs/reference/compatibility.md": compatibility_page(),
    ROOT / "docs/reference/api.md": api_page(),
}
stale = [p for p, text in wanted.items() if not p.exists() or p.read_text("utf-8") != text]
left_over = [p for folder in FOLDERS for p in (ROOT / folder).glob("*.yml") if p not in wanted]
if "--check" in sys.argv and (names := [path.name for path in stale + left_over]):
    sys.exit(f"Out of date, run `make reference`: {', '.join(names)}")
for path in stale:
    write_atomically(path, wanted[path])
for path in left_over:
    path.unlink()
