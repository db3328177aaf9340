"""Cells of docs/reference/compatibility.md, against links that are really opened."""

import re
from pathlib import Path

import numpy as np
import pytest

from fl_bridge import open_link

PAGE = Path(__file__).resolve().parent.parent / "docs/reference/compatibility.md"
COLUMNS = {
    "`numpy`": {"backend": "numpy", "devices": 3},
    "`sim`": {"backend": "sim", "devices": 3},
    "Cabled USRPs": {"backend": "emulated", "profile": "four-usrps"},
    "Free-running USRPs": {"backend": "emulated", "profile": "four-usrps-free"},
    "Plutos, HackRFs": {"backend": "emulated", "profile": "three-plutos-rtl"},
}


def cell(row, column):
    lines = [line for line in PAGE.read_text("utf-8").splitlines() if line.startswith("| ")]
    header, *rows = ([text.strip() for text in line.split("|")[1:-1]] for line in lines)
    return {each[0]: each for each in rows}[row][header.index(column)]


def reason(number):
    """Return it as a pattern."""
    text = re.search(rf"^{number}\. (.*)", PAGE.read_text("utf-8"), re.MULTILINE)[1]
    return re.sub("NAME|OPTION|BACKEND", r"\\S+", re.escape(text))


def one_round(column, scheme="energy", is_weighted=False, **options):
    with open_link(**COLUMNS[column], dimension=64, scheme=scheme, **options) as link:
        devices = link.options.devices
        weights = np.arange(1, devices + 1) if is_weighted else None
        return link.aggregate(np.ones((devices, 64)), weights)


@pytest.mark.parametrize(
    ("row", "column", "options"),
    [
        ("`digital`", "`numpy`", {"scheme": "digital"}),
        ("`digital`", "Cabled USRPs", {"scheme": "digital"}),
        ("`coherent`", "Cabled USRPs", {"scheme": "coherent"}),
        ("`coherent`", "Free-running USRPs", {"scheme": "coherent"}),
        ("`antennas`", "`sim`", {"antennas": 4}),
        ("`antennas`", "Plutos, HackRFs", {"antennas": 4}),
        ("`carry`", "Plutos, HackRFs", {"carry": "auto"}),
        ("`carry` with sort", "`sim`", {"carry": "auto", "permutation": "sort"}),
        ("`weight_by` samples", "Free-running USRPs", {"is_weighted": True}),
        ("`learn_on` nodes", "`sim`", {"learn_on": "nodes"}),
    ],
)
def test_a_link_does_what_its_cell_says(row, column, options):
    if (said := cell(row, column)) == "yes":
        assert one_round(column, **options).mean() > 0
    else:
        with pytest.raises(ValueError, match=reason(re.fullmatch(r"no \((\d+)\)", said)[1])):
            one_round(column, **options)


@pytest.mark.parametrize("scheme", ["coherent", "power-control", "vote"])
@pytest.mark.parametrize(
    ("row", "options"),
    [("`antennas`", {"antennas": 4}), ("`weight_by` samples", {"is_weighted": True})],
)
def test_the_last_column_names_the_schemes_that_refuse(row, options, scheme):
    if said := re.search(rf"`{scheme}`.*?\((\d+)\)", cell(row, "Schemes that refuse it")):
        with pytest.raises(ValueError, match=reason(said[1])):
            one_round("`numpy`", scheme, **options)
    else:
        assert one_round("`numpy`", scheme, **options).mean() > 0
