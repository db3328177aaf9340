"""What a user learns while radios are opened, and when that fails."""

import logging
import re
import zipfile
from pathlib import Path

import pytest

from fl_bridge import LinkError, open_link
from fl_bridge.links import radio_process
from ota_radios.emulator.complaints import LIBRTLSDR, UHD
from ota_radios.families import FAMILIES, explanations
from ota_radios.profile import load_profile, shipped_profile


@pytest.fixture
def bench(tmp_path):
    def write(emulation, name="four-usrps-rtl"):
        (path := tmp_path / "bench.toml").write_text(shipped_profile(name).read_text() + emulation)
        return path

    return write


@pytest.mark.parametrize(
    ("driver", "fault", "cure"),
    [
        (UHD, "no-images", "uhd_images_downloader"),
        (UHD, "no-udev-rule", "uhd-usrp.rules"),
        (UHD, "in-use", "uhd_find_devices"),
        (UHD, "old-fpga", "uhd_image_loader"),
        (UHD, "small-buffers", "net.core.rmem_max"),
        (LIBRTLSDR, "no-udev-rule", "rtl-sdr.rules"),
        (LIBRTLSDR, "tv-driver", "dvb_usb_rtl28xxu"),
    ],
)
def test_each_complaint_has_one_cause_and_its_cure(driver, fault, cure):
    (explanation,) = explanations("\n".join(driver[fault]))
    assert cure in explanation


def test_the_lines_that_we_know_are_in_the_installed_drivers():
    # apt's, also when conda's GNU Radio is tested
    names = "uhd", "rtlsdr", "gnuradio-osmosdr", "iio"
    files = [next(Path("/usr/lib").glob(f"*/lib{name}.so.*")) for name in names]
    texts = [text for file in files for text in re.findall(rb"[ -~]{12,}", file.read_bytes())]
    words = b"\n".join(texts).decode().replace("usb_open error %d", "usb_open error -3")
    words = words.replace("interface error %d", "interface error -6")
    patterns = [line for family in FAMILIES for line in family.known_lines]
    assert [p for p in patterns if not re.search(p.rpartition(".*")[2], words)] == []


@pytest.mark.slow
def test_a_run_that_cannot_open_a_radio_gives_the_cause_and_keeps_the_log(
    bench, ota_fl, data_dir, tmp_path
):
    flags = "run", "--backend", "emulated", "--data-dir", data_dir, "--out", tmp_path / "run"
    failed = ota_fl(*flags, "--profile", bench('driver_fault = "tv-driver"'))
    assert failed.status == 1
    assert re.search(
        r"(?s)radio base .*error -6\nLikely cause: .*blacklist.*driver.log", failed.err
    )

    warned = ota_fl(*flags, "--profile", bench('driver_fault = "small-buffers"'), "--rounds", 1)
    assert (warned.status, warned.err.count("rmem_max"), "blacklist" in warned.err) == (0, 1, False)
    log = (tmp_path / "run" / "driver.log").read_text()
    assert log.index("error -6") < log.index("could not be resized")


def test_bad_options_leave_no_folder_behind(ota_fl, data_dir, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--backend", "emulated", "--profile", "one-b210", "--data-dir", data_dir
    assert ota_fl("run", *flags, "--resync", 5).status == 2
    assert not list(tmp_path.glob("runs/*"))


def test_each_radio_has_a_deadline_of_its_own_and_is_announced(bench, monkeypatch, caplog):
    waits, real = [], radio_process.select.select
    monkeypatch.setattr(radio_process.select, "select", lambda *a: waits.append(a[3]) or real(*a))
    with caplog.at_level(logging.INFO), open_link("emulated", profile=bench("", "one-b210")):
        assert caplog.messages == ["Opening radio devices (1 of 2)", "Opening radio base (2 of 2)"]
        assert waits == [60] * 3


@pytest.mark.slow
def test_a_radio_that_does_not_open_in_time_is_named(bench, monkeypatch):
    def impatient(message, *step):
        monkeypatch.setattr(radio_process, "START_SECONDS", 1)

    monkeypatch.setattr(radio_process.log, "info", impatient)
    with pytest.raises(LinkError, match=r"Opening radio tx0 \(1 of 5\) took more than 1 s"):
        open_link("emulated", profile=bench("opening_time = 600"))


@pytest.mark.slow
def test_the_doctors_report_holds_a_trial_and_no_secret(bench, ota_fl, tmp_path):
    profile = bench('# the password is swordfish\n[network]\nkeys = "my-keys"', "one-b210")
    flags = "doctor", "--backend", "emulated", "--profile", profile, "--report", tmp_path / "r.zip"
    said = ota_fl(*flags)
    assert said.status == 0
    with zipfile.ZipFile(tmp_path / "r.zip") as archive:
        archive.extractall(folder := tmp_path / "unpacked")
    files = {file.name: file.read_bytes() for file in folder.iterdir()}
    assert sorted(files) == sorted(re.findall(r"(?m)^  (\S+): ", said.out))
    assert len(files) == 6
    assert not any(re.search(b"swordfish|my-keys", content) for content in files.values())
    assert re.search(b"(?s)GNU Radio 3.*UHD 4.*median NMSE", files["doctor.txt"])
    assert load_profile(folder / "profile.toml").radios == load_profile(profile).radios
    assert files["rounds.csv"].count(b"\n") == 22
    assert ota_fl("replay", folder, "--out", tmp_path / "replayed").status == 0

    again = ota_fl(*flags)
    assert (again.status, again.out, "exists already" in again.err) == (2, "", True)


@pytest.mark.slow
def test_the_report_of_a_failed_trial_has_the_drivers_words(bench, ota_fl, tmp_path):
    flags = "--backend", "emulated", "--profile", bench('driver_fault = "no-images"')
    said = ota_fl("doctor", *flags, "--report", tmp_path / "r.zip")
    assert (said.status, "Likely cause: UHD lacks" in said.out) == (1, True)
    with zipfile.ZipFile(tmp_path / "r.zip") as archive:
        assert archive.namelist() == ["doctor.txt", "profile.toml", "driver.log"]
        assert b"Could not find path for image" in archive.read("driver.log")
