"""The README's headline table against the kept data."""

from tests.docs.kept import Study, number
from tests.docs.page import Page


def test_the_headline_table_agrees_with_the_data():
    countermeasures = Study("countermeasures")
    headline = [
        countermeasures.trials(label="no phase noise"),
        countermeasures.trials(label="sort"),
        countermeasures.trials(label="carry"),
        Study("energy").trials(dataset="mnist", phase_noise=2.5),
    ]
    (table,) = (t for t in Page("README.md").tables if "symbols" in t.header[-1].lower())
    assert [[row[-2].rstrip(" %"), row[-1]] for row in table.rows] == [
        [number(trials.accuracy(30).mean()), number(trials.per_round("symbols"), 0)]
        for trials in headline
    ]
