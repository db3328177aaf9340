"""The commands, on emulated radios that share no clock."""

import json
import re

import numpy as np
import pytest

from fl_bridge import open_link
from fl_bridge.checkup.bench import check_bench
from fl_bridge.lab import measure
from fl_bridge.options.run import read_config
from ota_radios.profile import shipped_profile

EMULATED = "--backend", "emulated", "--profile"


@pytest.mark.slow
def test_a_run_with_carry_resumes_and_reports_its_radios(ota_fl, data_dir, tmp_path):
    text = shipped_profile("four-usrps-free").read_text() + 'unplugged_antenna = "tx1"'
    (profile := tmp_path / "bench.toml").write_text(text)
    flags = "--scheme", "energy", "--carry", 200, "--data-dir", data_dir, "--out", tmp_path
    assert ota_fl("run", *EMULATED, profile, *flags, "--rounds", 3).status == 0
    assert ota_fl("run", "--resume", "--out", tmp_path, "--rounds", 6).status == 0
    assert ota_fl("report", tmp_path).status == 0
    assert (tmp_path / "figures" / "radios.png").exists()
    (note,) = json.loads((tmp_path / "summary.json").read_text())["notes"]
    assert "Device 1 has been silent" in note["text"]


@pytest.mark.slow
def test_a_seed_decides_the_estimates_and_a_replay_gives_them(ota_fl, tmp_path, rng):
    options = {"profile": "four-usrps-rtl-free", "scheme": "energy", "dimension": 100}
    gradients, live = rng.standard_normal((8, 4, 100)), []
    for name in "ab":
        with open_link("emulated", recording=tmp_path / name, **options) as link:
            live.append([link.aggregate(each) for each in gradients])
            link.state_dict()
    np.testing.assert_array_equal(*live)
    assert ota_fl("replay", tmp_path / "a", "--out", tmp_path / "out").status == 0
    np.testing.assert_allclose(np.load(tmp_path / "out" / "estimates.npy"), live[0], atol=1e-5)
    assert ",search," in (tmp_path / "out" / "bursts.csv").read_text()


@pytest.mark.slow
def test_measure_finds_added_phase_noise_and_the_crystals(ota_fl, tmp_path, monkeypatch):
    monkeypatch.setattr(measure, "BURSTS", 10)
    flags = "--phase-noise", 0.002, "--out", tmp_path
    assert ota_fl("measure", *EMULATED, "four-usrps-free", *flags).status == 0
    found = json.loads((tmp_path / "measurement.json").read_text())
    assert found["mean"]["phase_noise"] == pytest.approx(0.002, rel=0.2)
    assert read_config(tmp_path / "measured.toml")["scheme"] == "energy"
    # At this seed the crystals are 3.6 ppm apart.
    assert np.ptp([d["offset_hz"] for d in found["devices"]]) == pytest.approx(3.6 * 915, rel=0.1)


def findings(tmp_path, emulation=""):
    (path := tmp_path / "bench.toml").write_text(
        shipped_profile("four-usrps-free").read_text() + emulation
    )
    return list(check_bench("emulated", str(path)))


@pytest.mark.slow
def test_the_doctor_shows_each_radio_over_time_and_does_not_judge_by_nmse(tmp_path):
    found = findings(tmp_path)
    assert {finding.verdict for finding in found} == {"ok"}, found
    charts = r"\nclock +[▁-█]{24} .* ppm.*\ntiming +[▁-█]{24} .*\npower +[▁-█]{24} "
    assert sum(bool(re.search(charts, finding.text)) for finding in found) == 3
    assert "due weights" in found[-1].text


@pytest.mark.slow
def test_the_doctor_names_a_device_that_is_not_heard(tmp_path, monkeypatch):
    monkeypatch.setattr("fl_bridge.checkup.free_bench.ROUNDS", 5)
    failed = [
        text
        for verdict, text in findings(tmp_path, 'unplugged_antenna = "tx1"')
        if verdict == "FAIL"
    ]
    assert ["Device 1 (tx1) is not heard" in text for text in failed] == [True]
