"""Write GRC's block definitions and the reference pages. With --check, only compare."""

import sys
from pathlib import Path

from grc_definitions import definition
from pages import blocks_page, options_page, profiles_page
from palette import PALETTE

from ota_blocks.core.files import write_atomically

ROOT = Path(__file__).resolve().parents[2]

wanted = {ROOT / f"ota_blocks/grc/{entry.id}.block.yml": definition(entry) for entry in PALETTE}
wanted |= {ROOT / "docs/options.md": options_page(), ROOT / "docs/blocks.md": blocks_page()}
wanted[ROOT / "docs/profiles.md"] = profiles_page()
stale = [p for p, text in wanted.items() if not p.exists() or p.read_text("utf-8") != text]
if "--check" in sys.argv and stale:
    sys.exit(f"Out of date, run `make reference`: {', '.join(path.name for path in stale)}")
for path in stale:
    write_atomically(path, wanted[path])
