import numpy as np
import pytest

from ota_blocks.core.errors import InputError

NUMBERS = np.random.default_rng(0).integers(20, 60, 100) / 2


def table(*forms):
    cells = [forms[n % len(forms)].format(number) for n, number in enumerate(NUMBERS)]
    return {"t": {"a": ["", *cells[1:]], "label": np.arange(100) % 2}}


@pytest.mark.parametrize("form", ["{} km", "{}k", "${}k", "{} m²", "{}°C", "{} sq ft", "USD {}"])
def test_numbers_of_one_unit_are_numbers(read_columns, form):
    data = read_columns(table(form))
    assert data.fingerprint == read_columns(table("{}")).fingerprint
    assert "a is read as numbers, in the unit" in str(data.notes)
    assert [correction.since for correction in data.corrections] == [4]


@pytest.mark.parametrize("forms", [("{} km", "{} mi"), ("{} mW", "{} MW"), ("{}k", "{}k", "{}")])
def test_mixed_units_are_refused(read_columns, forms):
    with pytest.raises(InputError, match=r"column a: .*not all in one unit.*Write them in one"):
        read_columns(table(*forms))


def test_seats_are_categories(read_columns):
    assert "Categories" in str(read_columns(table("{:.0f}A", "{:.0f}B", "{:.0f}C")).notes)
