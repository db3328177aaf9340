"""Numbers that are written with a unit, such as 45000 km, 85k or USD 12."""

import re

from fl_bridge.data.cells import is_number
from fl_bridge.data.reading import listed
from ota_blocks.core.errors import InputError

_QUANTITY = re.compile(
    r"(?P<currency>USD|EUR|GBP|CHF|INR|Rs\.?|R\$|₹)? ?(?P<number>[-+−$€£¥.]*\d[\d.,' ]*?)"
    r" ?(?P<unit>[^\d\s.,+-]\D{0,11}(?<=[ms])[23]|[^\d\s.,+-]\D{0,11})?"
)
_CODE_ENDINGS = {"st", "nd", "rd", "th", *"ABCDEF", *"abcdef"}
"""As in 21st, or the seats 12A and 12C."""
_MOST_UNITS = 6
_TEXTS_COMPARED = 200


def are_quantities(texts: list[str]) -> bool:
    """Whether a column's distinct texts are mostly numbers with units."""
    first = [*map(_parts, filter(None, texts[:_TEXTS_COMPARED]))]
    units = {part[1] for part in first if part}
    are_codes = len(units) > _MOST_UNITS or (len(units) > 1 and units - {""} <= _CODE_ENDINGS)
    return not are_codes and sum(map(bool, first)) >= 0.8 * len(first)


def without_unit(texts: list[str]) -> tuple[list[str], str]:
    """Return the bare numbers, and the unit that they must all have."""
    parts = {text: _parts(text) for text in texts if text}
    examples = {part[1] if part else text: text for text, part in parts.items()}
    if len(examples) > 1:
        raise InputError(
            f"it holds numbers, but not all in one unit: {listed(map(repr, examples.values()))}. "
            "Write them in one unit and empty other cells, or name the column in --ignore-columns."
        )
    return [part[0] if (part := parts.get(text)) else "" for text in texts], next(iter(examples))


def _parts(text: str) -> tuple[str, str] | None:
    found = _QUANTITY.fullmatch(text)
    if not found or not is_number(found["number"]):
        return None
    singular = re.sub(r"(?<=[a-z]{3})s$", "", found["unit"] or "")
    return found["number"], f"{found['currency'] or ''} {singular}".strip()
