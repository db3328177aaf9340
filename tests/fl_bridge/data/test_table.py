import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from fl_bridge.data.cells import to_numbers
from fl_bridge.data.sheet import Sheet
from ota_blocks.core.errors import InputError

HEADER = ["Länge", "weight", "colour", "Species"]
COLOURS, SPECIES = ["blue", "grün", "red, dark"], ["cat", "élan"]
LENGTHS, WEIGHTS = 1000.25 + 3 * np.arange(30), np.arange(30) / 8 - 1


def rows(number=repr, gap=""):
    body = [
        [
            number(float(length)),
            gap if n == 4 else number(float(weight)),
            COLOURS[n % 3],
            SPECIES[n % 2],
        ]
        for n, (length, weight) in enumerate(zip(LENGTHS, WEIGHTS, strict=True))
    ]
    return [HEADER, *body]


def text(table=None, **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n"} | dialect).writerows(table or rows())
    return out.getvalue()


def comma(number):
    return repr(number).replace(".", ",")


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


WAYS = {
    "a byte order mark": text().encode("utf-8-sig"),
    "UTF-16 with tabs": text(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 without a mark": text().encode("utf-16-le"),
    "Windows-1252": text(lineterminator="\r\n").encode("cp1252"),
    "old Mac line ends": text(lineterminator="\r"),
    "a row of totals": text([*rows(), ["Total:", "24.5", "", "2"], ["", "", "", ""]]),
    "no last line end": text().strip(),
    "semicolons": text(delimiter=";"),
    "bars": text(delimiter="|"),
    "decimal commas": text(rows(comma), delimiter=";"),
    "decimal commas and tabs": text(rows(comma), delimiter="\t"),
    "decimal commas in quotes": text(rows(comma)),
    "points for thousands": text(rows(german), delimiter=";"),
    "commas for thousands": text(rows("{:,}".format)),
    "exponents": text(rows("{:.6E}".format)),
    "all in quotes": text(quoting=csv.QUOTE_ALL),
    "Excel's sep line": "sep=;\n" + text(delimiter=";"),
    "spaces around cells": text([[f" {cell} " for cell in row] for row in rows()], delimiter=";"),
    "a title": "Animals, as weighed in May\n\n" + text(),
    "a spreadsheet's title": text([["Animals", "", "", ""], [""] * 4, *rows()]),
    "comments": "# by the lab\n# scale 2\n" + text(),
    "units": text([HEADER, ["mm", "kg", "", ""], *rows()[1:]]),
    "empty rows": text([*rows()[:9], [], [""] * 4, *rows()[9:], [""] * 4, []]),
    "empty columns": text([["", *row, "", ""] for row in rows()]),
    "pandas' index": text([[n - 1 if n else "", *row] for n, row in enumerate(rows())]),
    "R's row names": text([[n] * bool(n) + row for n, row in enumerate(rows())]),
    "the labels first": text([[row[3], *row[:3]] for row in rows()]),
    "upper case": text([[cell.upper() for cell in row] for row in rows()]),
    "accents of two kinds": text().replace("é", "e\u0301", 3).replace("ü", "u\u0308", 2),
    "gzip": gzip.compress(text().encode()),
    **{f"the gap {gap}": text(rows(gap=gap)) for gap in ("NA", "NaN", "?", "#N/A", "None", " ")},
}


@pytest.fixture
def read(load, tmp_path):
    def read(content, name="t.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(tmp_path / name, **{"label_column": "species"} | options)

    return read


def test_a_table_has_numbers_categories_and_text_labels(read):
    data = read(text())
    inputs, labels = (np.concatenate(parts) for parts in zip(data.train, data.test, strict=True))
    numbers = ((inputs[:, 0] - LENGTHS[0]) / 3).astype(int)
    assert sorted(numbers) == list(range(30))
    assert data.targets.names == tuple(SPECIES)
    np.testing.assert_array_equal(labels, numbers % 2)
    np.testing.assert_array_equal(inputs[:, 2:], np.eye(3)[numbers % 3])
    known = [WEIGHTS[n] for n in numbers[:24] if n != 4]
    np.testing.assert_allclose(
        inputs[:, 1], np.where(numbers == 4, np.mean(known), WEIGHTS[numbers])
    )


@pytest.mark.parametrize("way", WAYS)
def test_a_table_reads_the_same_however_it_was_saved(read, way):
    plain, other = read(text()), read(WAYS[way], "T.CSV")
    for ours, theirs in zip((*other.train, *other.test), (*plain.train, *plain.test), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (text(), {"label_column": None}, "unclear which column.*--label-column"),
        (text(), {"label_column": "speceis"}, "Did you mean Species"),
        (text(), {"label_column": "weight"}, "whole numbers.*--loss"),
        (text(), {"loss": "mse"}, "regression needs numbers"),
        (text(rows(comma)).replace('"', ""), {}, "line 2 has 6 cells.*double quotes"),
        (text(rows(gap="12 kg")), {}, "column weight: it holds numbers, but also '12 kg'"),
        (text(rows(gap="inf")), {}, "infinite"),
        (text() + '1,2,"red', {}, "quote is not closed"),
        ("a\tlabel\n" + "1,234\t0\n2,500\t1\n" * 9, {"label_column": None}, "decimal mark"),
        (text(rows()[:1]), {}, "a row for each sample"),
        ("", {}, "a row for each sample"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not text"),
    ],
    ids=range(12),
)
def test_an_unclear_table_is_refused_with_its_cause(read, content, options, cause):
    with pytest.raises(InputError, match=f"t.csv: .*{cause}"):
        read(content, **options)


def test_columns_are_chosen_by_name_or_number(read):
    assert read(text(rows()[1:]), label_column=4).fingerprint == read(text()).fingerprint
    assert read(text(), label_column="-1").fingerprint == read(text()).fingerprint
    data = read(text(), device_column="colour", ignore_columns="weight")
    assert data.input_shape == (1,)
    np.testing.assert_array_equal(data.owners, (data.train.inputs[:, 0] - LENGTHS[0]) / 3 % 3)


def test_names_and_rows_without_a_label_are_left_out_aloud(read):
    table = [["name", *HEADER], *([f"no. {n}", *row] for n, row in enumerate(rows()[1:]))]
    data = read(text([*table, ["x", 1, 2, "blue", ""]]))
    assert data.fingerprint == read(text()).fingerprint
    assert "1 rows have no label" in str(data.notes)
    assert "free text: name" in str(data.notes)


def test_a_folder_has_a_table_for_each_split_or_device(load, tmp_path):
    header, *body = rows()
    for name, part in [("client10", body[:5]), ("client2", body[5:20]), ("Test", body[20:22])]:
        table = [header, *part]
        table = [row[::-1] for row in table] if name == "Test" else table
        (tmp_path / f"{name}.csv").write_text(text(table), "utf-8")
    data = load(tmp_path, label_column="Species")
    assert np.bincount(data.owners).tolist() == [15, 5]
    assert (data.input_shape, len(data.test.labels)) == ((5,), 2)


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5), st.sampled_from(".,"))
def test_numbers_survive_any_countrys_style(numbers, mark):
    write = german if mark == "," else "{:,}".format
    assert to_numbers([*map(write, numbers)], mark).tolist() == numbers


def test_several_columns_are_targets_and_a_column_of_devices_is_pointed_out(load, tmp_path):
    table = [["x", "client_id", "a", "b"], *([n, n % 3, n % 2, n // 10] for n in range(20))]
    (path := tmp_path / "t.csv").write_text(text(table))
    (tmp_path / "own.py").write_text("def loss(outputs, labels): ...")
    for loss, kind in [("mse", "numbers"), (f"{tmp_path}/own.py:loss", "flags")]:
        data = load(path, label_column="B, a", loss=loss)
        x = data.train.inputs[:, 0]
        assert (data.targets.kind, data.input_shape) == (kind, (2,))
        assert np.array_equal(data.train.labels, np.column_stack([x // 10, x % 2]))
    assert "add --device-column client_id" in " ".join(data.notes)
    own = load(path, label_column="a", loss=loss, targets="yes-no")
    assert own.targets[:2] == ("flags", 1)


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("again", [HEADER, [name.upper() for name in HEADER]])
def test_a_repeated_header_is_no_sample(read, again, quoting):
    data = read(text([*rows()[:9], again, *rows()[9:25], again, *rows()[25:]], quoting=quoting))
    assert data.fingerprint == read(text()).fingerprint
    assert "2 rows repeat the header" in str(data.notes)


def test_a_header_that_comes_again_in_another_order_is_refused(read):
    with pytest.raises(InputError, match="header comes again in another order"):
        read(text([*rows(), HEADER[::-1], rows()[1][::-1]]))


@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize("lines", [(2,), (2, 30), (7, 8), (7, 12)])
def test_a_stray_quote_is_refused_with_its_line(read, lines, column):
    table = [["x", "note", "species"], *([str(n / 4), "ok", SPECIES[n % 2]] for n in range(30))]
    for line in lines:
        table[line - 1][column] = '"' + table[line - 1][column]
    with pytest.raises(InputError, match=f"quote is not closed in line {lines[0]},"):
        read("\n".join(map(",".join, table)))


def test_a_cell_may_have_several_lines(read):
    notes = ["note", *(f'seen, {n}, "twice",,\nfed, and, weighed, at, noon' for n in range(30))]
    table = [[note, *row] for note, row in zip(notes, rows(), strict=True)]
    assert read(text(table)).fingerprint == read(text()).fingerprint


@seed(0)
@settings(max_examples=25)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from(".,")
)
def test_a_number_is_read_to_its_last_bit(numbers, mark):
    content = "".join(f"{number!r};a\n" for number in numbers).replace(".", mark)
    sheet = Sheet(["x", "label"], content.encode(), ";", mark, 0)
    assert sheet.cells[0].tolist() == numbers
