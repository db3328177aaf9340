"""A key without effect gets one warning that says what would make it count."""

from unittest.mock import Mock

import pytest

from fl_bridge import open_link
from fl_bridge.links.flowgraph import FlowgraphLink
from ota_blocks.core.options import no_idle_warnings
from ota_radios.idle_keys import idle_keys
from ota_radios.profile import SHIPPED_PROFILES, load_profile, shipped_profile

SNR = "snr = 35"


@pytest.fixture
def edited(tmp_path):
    def edit(name, old, new):
        text = shipped_profile(name).read_text()
        (path := tmp_path / "bench.toml").write_text(text.replace(old, new, 1))
        return path

    return edit


def network(line):
    return "[emulation]", f"[network]\n{line}\n[emulation]"


@pytest.mark.parametrize(
    ("name", "old", "new", "key", "need"),
    [
        ("four-usrps-rtl", "gain = 20", 'gain = 20\nantenna = "RX2"', "base: antenna", "a USRP"),
        ("four-usrps", "gain = 30", 'gain = 30\ntime_source = "gpsdo"', "base: time_", "two or"),
        ("four-usrps", *network("wait = 5"), "[network]: wait", 'node = "NAME"'),
        ("four-usrps", *network('keys = "keys"'), "[network]: keys", 'node = "NAME"'),
        ("four-usrps", *network('endpoint = "192.0.2.1:1"'), "endpoint", 'node = "NAME"'),
        ("four-usrps", SNR, "rtl_error = 20", "[emulation]: rtl_error", "an RTL-SDR"),
        ("four-usrps", SNR, "rtl_error = 50", "[emulation]: rtl_error", "an RTL-SDR"),
        ("four-usrps", SNR, "isolation = 40", "isolation", "both sends and receives"),
        ("four-usrps", SNR, 'driver_fault = "tv-driver"', "driver_fault", "an RTL-SDR"),
        ("one-b210", "channels = 2", "channels = 1", "gain_spread", "two or more devices"),
        ("one-b210", SNR, "reference_spread = 1", "reference_spread", '"external"'),
        ("one-b210", SNR, 'unplugged_reference = "base"', "unplugged_reference", '"external"'),
        ("four-usrps", SNR, 'unplugged_pps = "base"', "unplugged_pps", "a transmitting radio"),
    ],
)
def test_an_idle_key_is_named_with_what_it_needs(edited, name, old, new, key, need):
    (warning,) = idle_keys(load_profile(edited(name, old, new)), is_real=False)
    cause, _, cure = warning.partition(" has no effect. It counts only with ")
    assert key in cause
    assert need in cure


@pytest.mark.parametrize("is_real", [False, True])
def test_shipped_profiles_get_no_warning(checkout, is_real):
    for name in (*SHIPPED_PROFILES, checkout / "examples/nodes.toml"):
        assert list(idle_keys(load_profile(name), is_real)) == []


def test_faults_count_only_in_the_emulation(edited):
    faults = 'reference_spread = 1\nunplugged_reference = "base"\nunplugged_pps = "tx0"\nlate = 1'
    profile = load_profile(edited("four-usrps", SNR, faults))
    assert list(idle_keys(profile, is_real=False)) == []
    warnings = list(idle_keys(profile, is_real=True))
    assert [w.endswith("only with --backend emulated.") for w in warnings] == [True] * 4


def test_a_link_warns_once_and_opens(edited, monkeypatch, caplog):
    monkeypatch.setattr(FlowgraphLink, "launch", launch := Mock())
    path = edited("one-b210", SNR, "rtl_error = 20")
    open_link("emulated", profile=path)
    with no_idle_warnings():
        open_link("emulated", profile=path)
    assert (caplog.text.count("rtl_error = 20.0 has no effect"), launch.call_count) == (1, 2)


def test_a_sweep_warns_once_for_all_its_points(edited, ota_fl, data_dir, tmp_path, monkeypatch):
    monkeypatch.setattr("fl_bridge.studies.sweep.run_locally", Mock())
    path = edited("one-b210", SNR, "rtl_error = 20")
    (study := tmp_path / "study.toml").write_text(f'backend = "emulated"\nprofile = "{path}"')
    said = ota_fl("sweep", study, "--trials", 3, "--data-dir", data_dir, "--out", tmp_path / "out")
    assert "3 points" in said.err
    assert said.err.count("rtl_error = 20.0 has no effect") == 1
