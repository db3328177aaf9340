"""The checks of a page fail when they should."""

import pytest

from tests.docs.page import Page

TEXT = """Carry [reaches](run2.md) **97.7%**
over 10 trials.

| Scheme | Epoch 30 |
|---|---|
| Sort | 93.6 |
"""


def check(text, folder):
    (folder / "page.md").write_text(text, "utf-8")
    page = Page(folder / "page.md")
    page.says("reaches 97.7% over")
    page.exempt_phrases("10 trials")
    page.has_table(["Scheme", "Epoch 30"], [["Sort", 93.6]])
    page.assert_all_checked()


def test_a_page_that_agrees_passes(tmp_path):
    check(TEXT, tmp_path)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (TEXT.replace("97.7", "97.8"), "does not say"),
        (TEXT.replace("10 trials", "110 trials"), "does not say"),
        (TEXT.replace("93.6", "93.7"), "page: Sort . 93.7"),
        (TEXT.replace("Epoch 30", "Epoch 6"), "0 tables"),
        (TEXT + "| Roll | 82.7 |\n", "2 rows, but checks for 1"),
        (TEXT + "\n| Other |\n|---|\n| 1 |\n", "No test checks"),
        (TEXT + "\nRoll loses 15 points.\n", "No test checks"),
    ],
    ids=["prose", "longer number", "cell", "header", "new row", "new table", "new prose"],
)
def test_a_changed_or_unchecked_figure_fails(text, complaint, tmp_path):
    with pytest.raises(AssertionError, match=complaint):
        check(text, tmp_path)
