"""A third family has a place, and the shipped ones open their own drivers."""

import shutil
import subprocess
import sys

import pytest
from gnuradio import uhd

from ota_radios.drivers import emulated_drivers, real_drivers
from ota_radios.emulator.air import Air
from ota_radios.families import usrp
from ota_radios.profile import load_profile, shipped_profile

MADE_UP = """
from ota_blocks.core.errors import InputError
from ota_radios.families.family import Family, Model

def check(radio, bench):
    if not radio.address.startswith("jar:"):
        raise InputError('address must be like "jar:1"')

def open_receiver(profile, listener, stand_in):
    from gnuradio import blocks, gr
    print("opened", profile.receiver.address, "with the stand-in", stand_in)
    return blocks.null_source(gr.sizeof_gr_complex), 1

def rate_problem(model, sample_rate):
    return "" if sample_rate == 10**6 else "1 MS/s"

MODELS = {"firefly": Model(0, (800e6, 950e6), 0, 25)}
FAMILY = Family("a Firefly", MODELS, check, rate_problem, open_receiver)
"""
# It opens only the made-up receiver, and no transmitter.
TRIAL = """
import sys
from pathlib import Path
from ota_blocks.core.errors import InputError
from ota_radios.idle_keys import idle_keys
from ota_radios.profile import load_profile, shipped_profile

def bench(old="", new=""):
    text = shipped_profile("four-usrps-rtl").read_text().replace("CHANGE_ME", "UNUSED")
    text = text.replace('"rtl-sdr"', '"firefly"').replace("rtl=0", "jar:7")
    Path("bench.toml").write_text(text.replace(old, new))
    return load_profile("bench.toml")

def refusal(attempt, *arguments):
    try:
        attempt(*arguments)
    except InputError as error:
        print(error)

for change in [("jar:7", "serial=7"), ("915e6", "1e9"), ("= 1e6", "= 2e6"), ("= 20", "= 26")]:
    refusal(bench, *change)
print(*idle_keys(bench("gain = 20", 'antenna = "RX2"\\ngain = 20'), is_real=False))
print("drivers so far:", {"gnuradio", "pmt", "osmosdr"} & set(sys.modules) or None)

from ota_radios.chains import ReceiverChain
from ota_radios.drivers import real_drivers
from ota_radios.emulator.air import Air

ReceiverChain(bench(), None, real_drivers(bench()))
refusal(Air, bench(), 0)
"""


@pytest.fixture(scope="module")
def printed(checkout, tmp_path_factory):
    """What a copy of the package says once it has the family's file, and its entry in the tuple."""
    folder = tmp_path_factory.mktemp("family")
    families = shutil.copytree(checkout / "hardware/ota_radios", folder / "ota_radios") / "families"
    (families / "firefly.py").write_text(MADE_UP)
    listing = (families / "__init__.py").read_text()
    entry = "from ota_radios.families import firefly\nFAMILIES = (firefly.FAMILY, "
    (families / "__init__.py").write_text(listing.replace("FAMILIES = (", entry))
    program = f"import sys; sys.path[:0] = {[str(folder), str(checkout)]}\n{TRIAL}"
    return subprocess.check_output(
        [sys.executable, "-c", program], cwd=folder, text=True, timeout=120
    )


@pytest.mark.parametrize(
    "expected",
    [
        'radio base: address must be like "jar:1"',
        "the FIREFLY covers 800 to 950 MHz",
        "cannot run at 2,000,000 S/s, but at 1 MS/s",
        "gain must be at most 25 dB",
        "antenna = RX2 has no effect. It counts only with a USRP.",
        "rtl_error = 50.0 has no effect. It counts only with an RTL-SDR.",
        "opened jar:7 with the stand-in None",
        "the emulator has no stand-in for the FIREFLY",
    ],
)
def test_a_third_family_is_one_file_and_one_entry(printed, expected):
    assert expected in printed


def test_limits_are_checked_without_gnu_radio(printed):
    assert "drivers so far: None" in printed


def test_real_usrps_are_opened_through_gr_uhd(monkeypatch, tmp_path):
    text = shipped_profile("one-b210").read_text()
    (path := tmp_path / "bench.toml").write_text(text.replace("type=b200", "serial=STAND_IN"))
    profile = load_profile(path)
    stand_ins = emulated_drivers(Air(profile, 0))[usrp.FAMILY]
    monkeypatch.setattr(uhd, "usrp_sink", stand_ins.sink)
    monkeypatch.setattr(uhd, "usrp_source", stand_ins.source)
    driver = real_drivers(profile)[usrp.FAMILY]
    sink, _ = usrp.open_transmitter(profile, profile.transmitters[0], driver)
    source, outputs = usrp.open_receiver(profile, None, driver)
    assert (sink.get_gain(1), source.get_gain(0), outputs) == (50, 30, 2)
