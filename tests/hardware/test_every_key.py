"""Each key of a profile changes what an emulated bench does. A new key needs a case here.

Other tests judge whether the change is right.
"""

import pytest

from ota_blocks.core.errors import LinkError
from ota_blocks.modem.air_options import AirOptions
from ota_radios.emulation import Emulation
from ota_radios.network import Network
from ota_radios.radio import Radio

# A key, its value, and a profile in which it counts.
USRPS, B210, RTL, FREE = "four-usrps", "one-b210", "four-usrps-rtl", "four-usrps-free"
PLUTOS = "three-plutos-rtl"
OF_THE_AIR = [
    ("frequency", 433e6, B210),
    ("sample_rate", 2e6, B210),
    ("lead", 0.5, B210),
    ("amplitude", 0.2, B210),
    ("padding", 1e-3, B210),
]
OF_THE_EMULATION = [
    ("snr", 30, B210),
    ("gain_spread", 3, B210),
    ("receiver_peak", 0.3, B210),
    ("delay_spread", 2, B210),
    ("rtl_error", 10, RTL),
    ("crystal_error", 5, B210),
    ("warm_up", 300, B210),
    ("room", True, B210),
    ("room_speed", 0.1, FREE),
    ("reference_spread", 1, USRPS),
    ("tuning_error", 5, USRPS),
    ("phase_jitter", 0, B210),
    ("iq_image", -25, B210),
    ("lo_leakage", -30, B210),
    ("compression", 6, B210),
    ("isolation", 70, B210),
    ("host_time", 1e-5, B210),
    ("host_latency", 0.02, B210),
    ("late", 1, B210),
    ("underflow", 1, B210),
    ("overflow", 1, B210),
    ("lost_samples", 1, B210),
    ("clipping", 1, B210),
    ("phase_jump", 1, B210),
    ("unplugged_reference", "tx0", USRPS),
    ("unplugged_pps", "tx0", USRPS),
    ("unplugged_antenna", "tx0", USRPS),
    ("rise_time", 300e-6, B210),
    ("cheap_crystal_error", 5, PLUTOS),
]
# These set up a radio, a network or a limit, and leave no trace in a good round.
# The files named test them.
OF_THE_SET_UP = {
    "test_profile_options.py": (
        "timeout endpoint wait role model gain antenna clock_source time_source"
    ),
    "test_impairments.py": "share_tolerance",
    "test_busy_band.py": "interference interference_level other_user",
    "test_cheap_bench.py": "unreported",
    "test_live_air.py": "real_time",
    "families/test_driver_api.py": "address channels",
    "../fl_bridge/lab/test_nodes.py": "name node keys",
    "../fl_bridge/links/test_opening_radios.py": "opening_time driver_fault",
}


def test_no_key_is_without_a_case():
    tried = {key for key, _, _ in OF_THE_AIR + OF_THE_EMULATION}
    keys = {key for kind in (AirOptions, Emulation, Network, Radio) for key in kind.definitions()}
    assert tried | set(" ".join(OF_THE_SET_UP.values()).split()) == keys


@pytest.fixture
def first_round(emulate):
    """Return a bench's first estimate and the time of it, or why there is none."""

    def run(profile, **changes):
        scheme = "energy" if profile in (FREE, PLUTOS) else "coherent"
        try:
            radios = emulate(profile, dimension=20, retries=0, scheme=scheme, **changes)
            return radios.link.aggregate(radios.gradients()).tolist(), radios.air.now
        except LinkError as error:
            return str(error)

    return run


@pytest.fixture(scope="module")
def known_rounds():
    return {}


@pytest.fixture
def usual_round(first_round, known_rounds):
    def find(profile):
        if profile not in known_rounds:
            found = first_round(profile)
            assert found == first_round(profile), "a change would prove nothing"
            assert not isinstance(found, str), found
            known_rounds[profile] = found
        return known_rounds[profile]

    return find


@pytest.mark.slow
@pytest.mark.parametrize(("key", "value", "profile"), OF_THE_AIR)
def test_a_key_of_the_air_changes_a_round(first_round, usual_round, key, value, profile):
    assert first_round(profile, air={key: value}) != usual_round(profile)


@pytest.mark.slow
@pytest.mark.parametrize(("key", "value", "profile"), OF_THE_EMULATION)
def test_a_key_of_the_emulation_changes_a_round(first_round, usual_round, key, value, profile):
    assert first_round(profile, emulation={key: value}) != usual_round(profile)
