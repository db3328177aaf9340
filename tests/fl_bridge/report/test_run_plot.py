import pytest

from fl_bridge.plots.run import draw_run

SUMMARY = {
    "rounds_per_epoch": 10,
    "dataset": "mnist",
    "dataset_stands_in_for": None,
    "setting_changes": [],
    "status": "finished",
}
CONFIG = {"backend": "numpy", "devices": 3, "permutation": "roll", "carry": 0, "phase_noise": 0.0}


@pytest.mark.parametrize(
    ("options", "ending"),
    [
        ({"channel": "rayleigh", "antennas": 1}, "= 0"),
        ({"channel": "rician", "antennas": 8, "spread": 20.0}, "rician, 8 antennas, path loss"),
        ({"antennas": 4, "ota_antennas": 2, "path_loss": 3.0, "ota_path_loss": ""}, ", 2 antennas"),
    ],
    ids=["the paper's", "a cell", "names that a scheme took"],
)
def test_the_title_names_the_channel(options, ending):
    figure = draw_run([{"round": 10, "test_accuracy": 0.5}], SUMMARY, CONFIG | options)
    assert figure.axes[0].get_title().endswith(ending)
