"""docs/results/radios.md against the kept data. Its other figures are from the benchmarks."""

from tests.docs.kept import Study, difference, number
from tests.docs.page import Page

DEVICES = {"four-usrps-free": 3, "four-usrps-rtl-free": 4}


def test_the_free_running_table_agrees_with_the_data():
    page, study = Page("docs/results/radios.md"), Study("free-running")
    rows = []
    for profile, devices in DEVICES.items():
        emulated = study.trials(profile=profile)
        ideal = study.trials(label="ideal channel", devices=devices)
        assert emulated.option("devices") == devices
        accuracy = f"{number(emulated.accuracy(1).mean())}%"
        rows.append([f"`{profile}`", accuracy, difference(emulated, ideal, 1)])
    page.has_table(["Profile", "Accuracy", "Against an ideal channel, in points"], rows)
    page.says(f"in {study.trial_count} trials")
