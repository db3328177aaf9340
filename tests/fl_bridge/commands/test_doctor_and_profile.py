import re
import subprocess
import sys

import pytest

from fl_bridge.checkup.bench import check_bench
from fl_bridge.checkup.installation import check_windows
from fl_bridge.cli import main
from ota_radios.profile import SHIPPED_PROFILES, load_profile, shipped_profile

ABORTING = "import os, sys; print({!r}, file=sys.stderr); os.abort()"
WITHOUT_TORCH = """
import sys
sys.modules["torch"] = sys.modules["gnuradio.gr"] = None
from fl_bridge.cli import main
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize("name", SHIPPED_PROFILES)
def test_a_printed_profile_loads(capsys, tmp_path, name):
    assert main(["profile", name]) == 0
    (tmp_path / "bench.toml").write_text(capsys.readouterr().out)
    assert load_profile(tmp_path / "bench.toml") == load_profile(name)
    assert main(["profile"]) == 0
    assert name in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["profile", "b210"], "must be one of one-b210"),
        (["doctor", "--backend", "emulated"], "needs --profile"),
        (["doctor", "--backend", "sim", "--profile", "one-b210"], "must be one of radios, usrp"),
    ],
)
def test_bad_arguments_are_named(capsys, arguments, message):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_doctor_passes_an_emulated_bench_without_importing_torch_or_gnu_radio():
    arguments = ["doctor", "--profile", "four-usrps-rtl", "--backend", "emulated"]
    printed = subprocess.check_output(
        [sys.executable, "-c", WITHOUT_TORCH, *arguments], text=True, timeout=300
    )
    for expected in (
        "emulated radios",
        "Device 3 (tx3)",
        "known sums",
        "All is well",
    ):
        assert expected in printed
    # The dongle's crystal has been warming up for some seconds.
    assert float(re.search(r"(\S+) ppm off", printed)[1]) == pytest.approx(-50, abs=0.07)


def test_doctor_fails_without_gnu_radio(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("OTA_FL_RADIO_PYTHON", str(tmp_path / "python"))
    assert main(["doctor"]) == 1
    assert "FAIL  OTA_FL_RADIO_PYTHON names" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("emulation", "verdict", "advice"),
    [
        ("snr = 'loud'", "FAIL", "snr must be a finite number"),
        ('unplugged_antenna = "tx1"', "FAIL", "Device 1 (tx1) is not heard"),
        ("gain_spread = 25", "FAIL", "Raise its gain by 25 dB"),
        ("snr = 18", "FAIL", "should be below -20 dB"),
        # The DC offset lifts the peaks to 0.12, and the doctor aims at 0.5.
        ("receiver_peak = 0.1\nlate = 0.1", "note", "Raise its gain by 12 dB"),
    ],
)
def test_doctor_says_what_to_change(tmp_path, emulation, verdict, advice):
    radios = shipped_profile("four-usrps").read_text().split("[emulation]")[0]
    (tmp_path / "bench.toml").write_text(f"{radios}[emulation]\n{emulation}")
    findings = list(check_bench("emulated", str(tmp_path / "bench.toml")))
    assert [f.verdict for f in findings if advice in f.text] == [verdict], findings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("qt", "verdict", "words"),
    [
        (None, "ok", "builds GNU Radio's displays"),
        ("import no_such_qt", "note", "No Qt"),
        (ABORTING.format("QWidget: Must construct a QApplication before a QWidget"), "FAIL", "_0"),
        (ABORTING.format("undefined symbol"), "FAIL", "undefined symbol\nInstall"),
    ],
)
def test_doctor_tries_a_qt_sink_in_a_child(monkeypatch, tmp_path, qt, verdict, words):
    monkeypatch.delenv("DISPLAY", raising=False)
    if qt:
        (tmp_path / "PyQt5.py").write_text(qt)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (finding,) = check_windows()
    assert finding.verdict == verdict
    assert words in finding.text
