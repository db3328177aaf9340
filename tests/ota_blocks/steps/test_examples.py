"""Copies of the two examples, from the command line."""

import signal
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("example", ["top_k", "best"])
def test_it_is_short_and_passes_the_check(request, ota_fl, example):
    scheme = request.getfixturevalue(example)
    assert len(Path(scheme.rpartition(":")[0]).read_text().splitlines()) < 50
    result = ota_fl("check", "--scheme", scheme)
    assert (result.status, result.out.count("  ok "), result.err) == (0, 6, "")


@pytest.mark.parametrize(
    ("right", "wrong", "finding"),
    [
        ("(round.devices * round.share)", "round.sending.sum()", "With carry"),
        ("Plan(factors)", "Plan(factors * channels.available.all())", "With absent devices"),
    ],
)
def test_the_check_finds_what_goes_wrong_only_with_missing_devices(
    best, ota_fl, tmp_path, right, wrong, finding
):
    file = tmp_path / "best.py"
    file.write_text(file.read_text().replace(right, wrong))
    result = ota_fl("check", "--scheme", best)
    assert (result.status, f"FAIL  {finding}" in result.out) == (1, True), result.out


def test_a_killed_run_with_memory_and_a_plan_resumes_to_an_unbroken_one_on_another_backend(
    top_k, best, ota_fl, spawn, wait_until, data_dir, tmp_path
):
    (tmp_path / "both.py").write_text(
        "from best import BestDevices\nfrom sparse import TopK\nclass Both(BestDevices, TopK):\n"
        "    transmit = TopK.transmit"
    )
    flags = ["--scheme", f"{tmp_path}/both.py:Both", "--data-dir", data_dir, "--eval-every", 20]
    killed, whole = tmp_path / "killed", tmp_path / "whole"
    assert ota_fl("run", *flags, "--rounds", 30, "--out", killed).status == 0
    size = (killed / "metrics.csv").stat().st_size
    run = spawn("run", "--resume", "--out", killed, "--rounds", 10**6)
    wait_until(lambda: (killed / "metrics.csv").stat().st_size > 2 * size)
    run.send_signal(signal.SIGKILL)
    run.wait(30)
    last = 20 * len((killed / "metrics.csv").read_text().splitlines())
    assert ota_fl("run", "--resume", "--out", killed, "--rounds", last).status == 0
    assert ota_fl("run", *flags, "--backend", "numpy", "--rounds", last, "--out", whole).status == 0
    assert (killed / "metrics.csv").read_text() == (whole / "metrics.csv").read_text()
