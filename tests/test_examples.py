import json
import subprocess
import sys

import pytest


def figures_printed_by(script, *flags):
    output = subprocess.check_output([sys.executable, script, *flags], text=True, timeout=200)
    return [float(line.split()[-1]) for line in output.splitlines()]


@pytest.mark.slow
def test_a_link_in_ones_own_loop(checkout):
    (accuracy,) = figures_printed_by(checkout / "examples/own_loop.py")
    assert accuracy > 0.95


@pytest.mark.slow
def test_ones_own_permutation(checkout, ota_fl, data_dir, tmp_path):
    script = checkout / "examples/own_permutation.py"
    original, own = figures_printed_by(script)
    assert own < original / 5
    flags = ["--permutation", f"{script}:largest_first", "--data-dir", data_dir, "--rounds", 3]
    assert ota_fl("run", *flags, "--out", tmp_path).status == 0
    assert f"{script}:largest_first" in (tmp_path / "config.toml").read_text()


@pytest.mark.slow
def test_ones_own_model_and_data(checkout, ota_fl, tmp_path):
    script = checkout / "examples/own_model.py"
    ota_fl("run", "--model", f"{script}:network", "--dataset", f"{script}:blobs", "--out", tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["final_accuracy"] > 0.95


@pytest.mark.slow
def test_the_flower_app_learns(checkout, data_dir):
    flags = ["--data-dir", data_dir, "--rounds", "4"]
    (accuracy,) = figures_printed_by(checkout / "examples/flower_app.py", *flags)
    assert accuracy > 0.6
