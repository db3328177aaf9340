import codecs
import json

import pytest

from ota_blocks.core.errors import InputError
from ota_radios.families.usrp import master_clock, rate_problem
from ota_radios.profile import SHIPPED_PROFILES, Profile, load_profile, shipped_profile


@pytest.mark.parametrize(
    ("name", "devices"), [("one-b210", 2), ("four-usrps", 3), ("Four_USRPs_RTL", 4)]
)
def test_shipped_profiles_load_and_cross_to_the_radio_side(name, devices):
    profile = load_profile(name)
    assert profile.devices == devices
    assert Profile.from_mapping(json.loads(json.dumps(profile.as_dict()))) == profile


def test_every_shipped_file_has_a_name():
    assert {path.stem for path in shipped_profile("").parent.iterdir()} == set(SHIPPED_PROFILES)


def test_a_profile_saved_by_powershell_reads_the_same(tmp_path):
    text = shipped_profile("one-b210").read_text().replace("\n", "\r\n")
    (tmp_path / "b.toml").write_bytes(codecs.BOM_UTF16_LE + text.encode("utf-16-le"))
    assert load_profile(tmp_path / "b.toml") == load_profile("one-b210")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("four-usrps-rtl", "915e6", "2.4e9", "base: the RTL-SDR covers 24 to 1766 MHz"),
        ("four-usrps-rtl", "= 1e6", "= 5e5", "base: the RTL-SDR cannot run at 500,000"),
        ("four-usrps-rtl", '"rtl=0"', '"rtl0"', 'must be like "rtl=0"'),
        ("four-usrps-rtl", '"rtl=0"', '"rtl_tcp=pi:99999"', 'must be like "rtl=0"'),
        ("four-usrps-rtl", '"base-station"', '"device"', 'one .* with role = "base-station"'),
        ("four-usrps", "915e6", "915", "frequency must be at least"),
        ("four-usrps", "frequency =", "frequncy =", "Did you mean frequency"),
        ("four-usrps", "sample_rate =", "# ", "sample_rate is missing"),
        ("four-usrps", "= 1e6", "= 20e6", "up to 15,360,000"),
        ("four-usrps", "format_version = 1", "format_version = 2", "Upgrade"),
        ("four-usrps", '"external"', '"mimo"', "B200 has no source mimo"),
        ("four-usrps", "gain = 50", "gain = 95", "at most 89.75 dB"),
        ("four-usrps", "gain = 50", "gain = 50\nchannels = 2", "channels must be at most 1"),
        ("four-usrps", "gain = 50", 'gain = 50\nantenna = "RX2"', "RX2 cannot transmit"),
        ("four-usrps", "gain = 50", "gian = 50", "radio tx0: .*Did you mean gain"),
        ("four-usrps", "ME_1", "ME_0", "tx0 and tx1: they have one address"),
        ("four-usrps", '"tx1"', '"tx0"', "a name of its own"),
        ("four-usrps", '"serial=CHANGE_ME_0"', '""', "address must be like"),
        ("four-usrps", "snr = 35", 'unplugged_pps = "tx"', "no radio is named 'tx'"),
        ("one-b210", '"b210"', '"rtl-sdr"', 'must be like "rtl=0"'),
        ("one-b210", "gain = 30", 'gain = 30\nclock_source = "external"', "same clock_source"),
        ("one-b210", "gain = 30", 'gain = 30\nantenna = "TX/RX"', "busy sending"),
    ],
)
def test_a_bench_that_cannot_work_is_refused(tmp_path, name, old, new, message):
    path = tmp_path / "bench.toml"
    path.write_text(shipped_profile(name).read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=f"bench.toml: .*{message}"):
        load_profile(path)


def test_a_mistyped_name_gets_a_suggestion():
    with pytest.raises(InputError, match=r"Did you mean four-usrps\?"):
        load_profile("four-usrp")


def test_sample_rates_follow_each_models_master_clock():
    rates = [1_000_000, 1_024_000, 2_000_000, 4_000_000]
    assert [not rate_problem("n210", rate) for rate in rates] == [True, False, True, False]
    assert [not rate_problem("x310", rate) for rate in rates] == [True, False, True, True]
    assert [master_clock("b210", rate) for rate in rates] == [16e6, 16.384e6, 16e6, 16e6]
