"""A page of the manual, whose figures a test ticks off one by one.

To hold another page to its data, add a file like ``test_channels.py``::

    def test_the_page_agrees_with_the_data():
        page = Page("docs/results/NAME.md")
        carry = Study("countermeasures").trials(label="carry")
        page.has_table(["Scheme", "Epoch 30"], [["Carry", interval(carry.accuracy(30))]])
        page.says(f"over {carry.count} trials")
        page.exempt_phrases("95%")
        page.assert_all_checked()

Leave out the last line to check only a part of a page, as ``test_readme.py`` does. Bold type, line
breaks, link targets and code blocks are ignored.
"""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_TABLE = re.compile(r"(?:^\|.*\n?)+", re.MULTILINE)


@dataclass
class Table:
    header: list[str]
    rows: list[list[str]]
    is_checked: bool = False

    @classmethod
    def parse(cls, text):
        header, _rule, *rows = (
            [cell.strip() for cell in re.split(r"(?<!\\)\|", line.strip())[1:-1]]
            for line in text.splitlines()
        )
        return cls(header, rows)


class Page:
    def __init__(self, path):
        self.path = path
        text = (ROOT / path).read_text("utf-8").replace("**", "")
        text = re.sub(r"^```.*?^```", "", text, flags=re.MULTILINE | re.DOTALL)
        text = re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", text)
        self.tables = [Table.parse(found) for found in _TABLE.findall(text)]
        self._prose = " ".join(_TABLE.sub("", text).split())
        self._checked_positions = set()

    def has_table(self, header, rows):
        """Assert that the table with this header has these rows, in this order, and no others."""
        table = self._table(header)
        expected = [[str(cell) for cell in row] for row in rows]
        wrong = [
            f"page: {' | '.join(found)}\ndata: {' | '.join(due)}"
            for found, due in zip(table.rows, expected, strict=False)
            if found != due
        ]
        assert not wrong, "\n".join([f"{self.path}, table {header}:", *wrong])
        assert len(table.rows) == len(expected), (
            f"{self.path}, table {header}: {len(table.rows)} rows, but checks for {len(expected)}"
        )
        table.is_checked = True

    def says(self, phrase):
        """Assert that the prose has this phrase, whose figures were computed from the data."""
        whole_numbers = rf"(?<![\d−+]){re.escape(phrase)}(?![.,]?\d)"
        matches = list(re.finditer(whole_numbers, self._prose))
        assert matches, f"{self.path} does not say {phrase!r}"
        for match in matches:
            self._checked_positions.update(range(*match.span()))

    def exempt_table(self, header):
        """List a table as not from kept data."""
        self._table(header).is_checked = True

    def exempt_phrases(self, *phrases):
        """List phrases whose numbers are not from kept data, such as settings and citations."""
        for phrase in phrases:
            self.says(phrase)

    def assert_all_checked(self):
        """Assert that each table, and each number in the prose, was checked or is exempt."""
        unchecked = [f"table {table.header}" for table in self.tables if not table.is_checked]
        for number in re.finditer(r"[0-9]+", self._prose):
            if not self._checked_positions.issuperset(range(*number.span())):
                context = self._prose[max(number.start() - 30, 0) : number.end() + 30]
                unchecked.append(f"{number.group()} in {context!r}")
        assert not unchecked, "\n".join([f"No test checks these in {self.path}:", *unchecked])

    def _table(self, header):
        found = [table for table in self.tables if table.header == header]
        assert len(found) == 1, f"{self.path} has {len(found)} tables with the header {header}"
        return found[0]
