"""A table's text: its encoding, its separator, and where its header and its rows begin."""

import csv
import gzip
import re
import zlib
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from fl_bridge.data.cells import MISSING, decimal_mark, is_number
from fl_bridge.data.quotes import check_quotes
from fl_bridge.data.reading import Reading
from fl_bridge.data.sheet import USE_QUOTES, Sheet
from ota_blocks.core.errors import InputError
from ota_blocks.core.text import decode_text

MAX_BYTES = 2**30
LABEL_NAMES = ("label", "labels", "class", "target")
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_HEAD_LINES = 500
_TOTAL = re.compile(r"\W*((grand )?totals?|sum|summe|gesamt|average|mean)\W*", re.IGNORECASE)


class _Line(NamedTuple):
    number: int
    """From 0."""
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def read_sheet(path: Path, reading: Reading) -> Sheet:
    text = _text(path, reading)
    lines = text.split("\n", _HEAD_LINES)
    stated = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)  # as Excel takes it
    head = [""] * bool(stated) + lines[bool(stated) : _HEAD_LINES]
    separator = stated[1] if stated else max(_SEPARATORS, key=lambda s: _regularity(head, s))
    check_quotes(text, separator, reading)
    del text
    header, body = _header_and_body(_split(head, separator), reading)
    decimal = decimal_mark((cell for line in body[:50] for cell in line.cells), separator)
    names = _names(header, body)

    content = _without_total("\n".join(lines[body[0].number :]), separator, reading).encode()
    del lines
    how = _SEPARATORS.get(separator, repr(separator))
    if decimal == "," or (decimal and separator == ";"):
        how += f", with decimal {'commas' if decimal == ',' else 'points'}"
    first = f"The header is line {header.number + 1}" if header else "It has no header"
    reading.notes.append(f"{path.name} is separated by {how}. {first}.")
    return Sheet(names, content, separator, decimal, body[0].number)


def _text(path: Path, reading: Reading) -> str:
    try:
        with path.open("rb") as file:
            is_zipped = file.peek(2)[:2] == b"\x1f\x8b"
            raw = (gzip.GzipFile(fileobj=file) if is_zipped else file).read(MAX_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"it is cut off or damaged ({error}). Save it again.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"a table may have up to {MAX_BYTES:,} bytes. Save it as an .npz.")
    text, encoding = decode_text(raw)
    if "\0" in text:
        raise InputError("this is not text. Save the table as CSV, in UTF-8.")
    if encoding == "cp1252":
        reading.notes.append(f"{path.name} is not UTF-8, and is read as Windows-1252.")
    return text


def _without_total(rows: str, separator: str, reading: Reading) -> str:
    """A spreadsheet may end in a row of sums. A word that begins other rows too is a category."""
    above, _, last = rows.rstrip(f"\n {separator}").rpartition("\n")
    first = last.lstrip(separator).partition(separator)[0]
    if _TOTAL.fullmatch(first) and first not in above:
        reading.leave_out([f'"{last:.40}"'], "below the rows")
        return above
    return rows


def _split(head: list[str], separator: str) -> list[_Line]:
    """Return the lines that hold anything."""
    texts = (f"{text.expandtabs().strip() if separator == ' ' else text}\n" for text in head)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    lines, number = [], 0
    try:
        for cells in reader:
            lines.append(_Line(number, [cell.strip() for cell in cells]))
            number = reader.line_num
    except csv.Error:  # a cell without an end, as a wrong separator makes
        return []
    return [line for line in lines if line.filled]


def _regularity(head: list[str], separator: str) -> float:
    """Return the share of lines that have the commonest number of cells."""
    lines = _split(head, separator)
    if separator == " " and sum(line.cells[0][-1:] in ",;" for line in lines) > len(lines) / 2:
        return 0.0
    widths = Counter(len(line.cells) for line in lines if len(line.cells) > 1)
    return max(widths.values()) / len(lines) if widths else 0.0


def _header_and_body(lines: list[_Line], reading: Reading) -> tuple[_Line | None, list[_Line]]:
    later = lines[len(lines) // 2 :]
    columns: dict[int, list[str]] = {}
    for line in later:
        for number, cell in enumerate(line.cells):
            columns.setdefault(number, []).extend([cell] * (cell not in MISSING))
    width = sum(map(bool, columns.values()))
    if len(lines) < 3 or max(line.filled for line in later) < 2:
        raise InputError(
            "a table needs a row for each sample, and two columns or more, separated by commas, "
            "semicolons or tabs"
        )
    samples = {number: cells[:20] for number, cells in columns.items()}
    numeric = [n for n, cells in samples.items() if 2 * sum(map(is_number, cells)) > len(cells)]
    wanted = {*LABEL_NAMES, (reading.options.label_column or "label").casefold()}

    def numbers_in(line: _Line) -> list[bool]:
        cells = [line.cells[n] for n in numeric if n < len(line.cells)]
        return [is_number(cell) for cell in cells if cell not in MISSING]

    def names_the_labels(line: _Line) -> bool:
        named = {c for c in line.cells if c.casefold() in wanted and not c.isdigit()}
        if line.filled < 2 or not named:
            return False
        others = [other for other in later if other.cells != line.cells]  # a header may repeat
        return any(not any(name in other.cells for other in others) for name in named)

    early = lines[: max(1, len(lines) // 2)]
    full = next((line for line in early if line.filled >= max(2, width - 1)), lines[0])
    first = next(filter(names_the_labels, early), full)
    recurs = any(cell in columns.get(n, ()) for n, cell in enumerate(first.cells))
    counts_up = first.cells == [*map(str, range(len(first.cells)))]  # as pandas names them
    is_header = not all(numbers_in(first)) if numeric else not recurs
    is_header = is_header or names_the_labels(first) or (counts_up and first.filled > 2)
    start = lines.index(first) + is_header
    if numeric and numbers_in(lines[start]) and not any(numbers_in(lines[start])):
        start += 1  # a row of units
    unused = [line for line in lines[:start] if line is not first]
    reading.leave_out(
        (f'"{" ".join(filter(None, u.cells)):.40}"' for u in unused), "above the rows"
    )
    return first if is_header else None, lines[start:]


def _names(header: _Line | None, body: list[_Line]) -> list[str]:
    width = max(len(line.cells) for line in body)
    if not header:
        usual = Counter(len(line.cells) for line in body).most_common(1)[0][0]
        names = [str(number + 1) for number in range(usual)]
    else:
        names = [header.cells[0].lstrip("#% "), *header.cells[1:]]
        names = names[1:] if header.cells[0] == "#" and len(names) > width else names
        firsts = [line.cells[0] for line in body]
        if len(names) == width - 1 and firsts == [str(n + 1) for n in range(len(body))]:
            names = ["", *names] if any(line.cells[-1] for line in body) else names  # as R saves
    for line in body:
        if any(line.cells[len(names) :]):
            raise InputError(
                f"line {line.number + 1} has {len(line.cells)} cells, and the table has "
                f"{len(names)} columns. {USE_QUOTES}"
            )
    return names + [""] * (width - len(names))
