"""Columns that name groups of rows, dates and times, and the features that resemble them."""

import numpy as np
import pandas as pd
import pytest

from ota_blocks.core.errors import InputError

RNG = np.random.default_rng(0)
GROUP = np.arange(600) // 10
SHUFFLED, UNEVEN = RNG.permutation(GROUP), RNG.integers(0, 60, 600)
LABEL_OF = RNG.permutation(60) % 2
NOISE = RNG.normal(size=600)
WORDS = np.array([f"na{a}{b}" for a in "bcdfgh" for b in "aeiouybcdf"])
SHARED = "held-out fifth shares groups with the training rows, by the column"


@pytest.fixture
def read(read_columns):
    return lambda name, values, labels, **options: read_columns(
        {"t": {name: values, "x": NOISE, "label": labels}}, **options
    )


@pytest.mark.parametrize(
    ("name", "values", "labels"),
    [
        ("patient_id", 1000 + UNEVEN, UNEVEN // 30),
        ("patient_id", WORDS[UNEVEN], LABEL_OF[UNEVEN] ^ (RNG.random(600) < 0.1)),
        ("a", 1000 + SHUFFLED, LABEL_OF[SHUFFLED]),
        ("a", [f"P{n:03}" for n in np.sort(UNEVEN)], np.sort(UNEVEN) // 30),
    ],
)
def test_an_identifier_that_repeats_is_left_out(read, name, values, labels):
    data = read(name, values, labels)
    assert data.input_shape == (1,)
    assert f"{SHARED} {name}," in str(data.notes)
    assert [(name in fault, since) for fault, since in data.corrections] == [(True, 4)]


def test_a_group_gives_a_number_away_too(read):
    assert read("a", SHUFFLED, NOISE[SHUFFLED], loss="mse").input_shape == (1,)
    assert read("a", UNEVEN, UNEVEN / 30, loss="mse").input_shape == (2,)


@pytest.mark.parametrize(
    ("name", "values", "labels"),
    [
        ("a", RNG.choice(10**6, 60)[UNEVEN], LABEL_OF[UNEVEN]),
        ("a", SHUFFLED, SHUFFLED // 30),
        ("a", WORDS[UNEVEN], LABEL_OF[UNEVEN]),
        ("a", WORDS[SHUFFLED // 3], LABEL_OF[SHUFFLED // 3]),
        ("day", GROUP // 2, GROUP // 20),
        ("Subject", UNEVEN // 10, UNEVEN // 30),
        ("a", 1.7e9 + 60 * SHUFFLED + RNG.random(600), SHUFFLED // 20),
        ("a", np.arange(600) / 2 + RNG.random(600) / 10, GROUP // 20),
    ],
)
def test_the_user_decides_on_what_may_name_groups(read, name, values, labels):
    with pytest.raises(InputError, match=f"column {name}.*--ignore.*--keep") as refusal:
        read(name, values, labels)
    assert [correction.since for correction in refusal.value.corrections] == [4]
    assert read(name, values, labels, keep_columns=name).input_shape > (1,)


def test_shared_groups_are_named_unless_the_user_splits(read_columns):
    table = {"who": WORDS[GROUP], "x": NOISE, "label": LABEL_OF[GROUP]}
    assert f"{SHARED} who," in str(read_columns({"t": table}, ignore_columns="who").notes)
    table["set"] = np.where(GROUP < 50, "train", "test")
    assert SHARED not in str(read_columns({"t": table}, ignore_columns="who").notes)


@pytest.mark.parametrize(
    ("name", "values", "labels", "width"),
    [
        ("patient_age", UNEVEN, UNEVEN > 40, 1),
        ("count", np.where(GROUP, UNEVEN, 100 + np.arange(600)), GROUP == 0, 1),
        ("claim", (GROUP < 20) * UNEVEN, (GROUP < 20) * LABEL_OF[UNEVEN], 1),
        ("hour", np.arange(600) % 24, np.arange(600) % 24 > 8, 1),
        ("town", WORDS[UNEVEN // 3], LABEL_OF[UNEVEN // 3], 20),
        ("colour", WORDS[GROUP // 10], GROUP // 30, 6),
        ("store_id", UNEVEN, GROUP // 30, 1),
        ("band", [f"Decile {n}" for n in UNEVEN // 6], GROUP // 30, 10),
        ("band", np.resize(["10-19", "20-29", "30-39"], 600), GROUP // 30, 3),
        ("dilution", np.resize(["1:10", "1:20", "1:40"], 600), GROUP // 30, 3),
    ],
)
def test_real_features_stay(read, name, values, labels, width):
    data = read(name, values, labels)
    assert (data.input_shape, data.corrections) == ((width + 1,), ())


@pytest.mark.parametrize(
    "form",
    ["%F", "%FT%TZ", "%d.%m.%Y", "%m/%d/%y %H:%M", "%d-%b-%y", '"%B %d, %Y"', "%a %d %b", "%H:%M"],
)
def test_dates_and_times_are_never_categories(read, form):
    times = pd.date_range("2024-01-01", periods=6, freq="25h").strftime(form)[UNEVEN // 10]
    data = read("a", times, GROUP // 30)
    assert data.input_shape == (1,)
    assert "dates or times: a." in str(data.notes)
    assert [correction.since for correction in data.corrections] == [4]
    with pytest.raises(InputError, match=r"no categories.*as a number"):
        read("a", times, GROUP // 30, keep_columns="a")
