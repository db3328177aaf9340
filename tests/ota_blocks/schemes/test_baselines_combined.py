"""The field's baselines together with the other features."""

import inspect
import re
import shutil

import numpy as np
import pytest

from fl_bridge import LinkError, open_link
from ota_blocks.schemes.loading import load_scheme
from tests.ota_blocks.schemes.test_shipped import COLUMN, assert_mean, draws

BASELINES = {
    "power-control": {},
    "beamforming": {"antennas": 2},
    "blind": {"antennas": 16},
    "gbma": {},
    "ncairfl": {"antennas": 16},
}
EACH = pytest.mark.parametrize("scheme", BASELINES)


def opened(backend, scheme, **options):
    usual = {"devices": 5, "dimension": 12, "snr": 50, "spread": 10, "phase_noise": 0}
    return open_link(backend, **{"scheme": scheme} | usual | BASELINES[scheme] | options)


@EACH
def test_it_is_one_file_on_the_public_interface(scheme, tmp_path, rng):
    kind = load_scheme(scheme)
    copy = shutil.copy(inspect.getfile(kind), tmp_path / "copy.py")
    assert set(re.findall(r"^(?:from|import) (\S+)", copy.read_text("utf-8"), re.MULTILINE)) == {
        "numpy",
        "ota_blocks.schemes",
    }
    options = {"devices": 5, "dimension": 12, "snr": 10} | BASELINES[scheme]
    with (
        open_link("numpy", scheme=scheme, **options) as shipped,
        open_link("numpy", scheme=f"{copy}:{kind.__name__}", **options) as own,
    ):
        for values in rng.normal(size=(3, 5, 12)):
            np.testing.assert_array_equal(own.aggregate(values), shipped.aggregate(values))
        assert not own.warnings
        assert shipped.is_unbiased == (scheme != "power-control")


@pytest.mark.slow
@EACH
@pytest.mark.parametrize("options", [{}, {"carry": 3}, {"block_symbols": 4}], ids=str)
def test_it_gives_the_weighted_mean_of_those_present(scheme, options):
    """That is 2.5. Without the weights it would be 1.5, and with the absent device far less."""
    values = np.outer([4, 1, -50, 1, 0], np.ones(12))
    with opened("numpy", scheme, **options) as link:
        found = [link.aggregate(values, [4, 2, 1, 2, 0], [1, 1, 0, 1, 1]) for _ in range(240)]
    assert_mean(np.reshape(found[24:], (18, -1)), 2.5, resolves=0.4)


@EACH
def test_it_resumes_exactly(scheme, rng):
    rounds = rng.normal(size=(6, 5, 12))
    options = {"carry": 4, "carry_order": "priority", "snr": 10, "phase_noise": 0.1}
    with opened("numpy", scheme, **options) as whole, opened("numpy", scheme, **options) as resumed:
        for values in rounds[:3]:
            whole.aggregate(values)
        resumed.load_state_dict(whole.state_dict())
        for values in rounds[3:]:
            np.testing.assert_array_equal(resumed.aggregate(values), whole.aggregate(values))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["power-control", "beamforming", "blind", "gbma"])
def test_phase_noise_shrinks_late_symbols_and_carry_ends_in_time(scheme):
    options = {"scheme": scheme, "phase_noise": 0.1, "snr": 50} | BASELINES[scheme]
    found = draws("numpy", np.ones(5), 200, 42, permutation="original", **options)
    assert_mean(found[:, 40:], np.exp(-20 * 0.1 / 2), resolves=0.15)
    with open_link("numpy", carry="auto", **options) as link:
        assert np.count_nonzero(link.aggregate(np.ones((10, 1758)))) == 2 * int(1.25 / 0.1)


@pytest.mark.parametrize(
    ("scheme", "symbols", "pilots"),
    [
        ("power-control", 6 + 5, 20),
        ("beamforming", 6 + 5, 20),
        ("blind", 6, 2),
        ("gbma", 6, 20),
        ("ncairfl", 12, 0),
    ],
)
def test_airtime_counts_reports_and_the_pilots_of_each_block(scheme, symbols, pilots):
    with opened("numpy", scheme, block_symbols=3) as link:
        link.aggregate(np.ones((5, 12)))
    assert (link.report["symbols"], link.report["pilots"]) == (symbols, pilots)


@EACH
@pytest.mark.parametrize("size", [0, 1e-20, 1e15])
def test_the_unit_of_the_values_does_not_count(scheme, size, rng):
    values = rng.normal(size=(5, 12))
    with opened("numpy", scheme, snr=20) as usual, opened("numpy", scheme, snr=20) as scaled:
        found, wanted = scaled.aggregate(size * values), size * usual.aggregate(values)
    np.testing.assert_allclose(found, wanted, rtol=1e-2, atol=1e-3 * (size or 1))


@pytest.mark.parametrize("scheme", ["power-control", "gbma"])
def test_antennas_are_refused_where_they_have_no_use(scheme):
    with pytest.raises((ValueError, LinkError), match="2 antennas. Use beamforming, blind"):
        draws("numpy", COLUMN, 1, scheme=scheme, antennas=2)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["power-control", "beamforming", "gbma"])
def test_it_crosses_an_emulated_bench_with_one_clock(scheme, rng):
    values = rng.normal(size=(3, 200))
    with open_link("emulated", profile="four-usrps", dimension=200, scheme=scheme) as link:
        found = link.aggregate(values, [1, 2, 1])
    wanted = np.average(values, axis=0, weights=[1, 2, 1])
    assert np.mean((found - wanted) ** 2) < 0.01 * np.mean(wanted**2)


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["four-usrps", "four-usrps-free"])
def test_ncairfl_crosses_emulated_benches_and_is_replayed(profile, ota_fl, tmp_path):
    options = {"scheme": "ncairfl", "dimension": 2000, "recording": tmp_path / "r"}
    with open_link("emulated", profile=profile, **options) as link:
        found = np.array([link.aggregate(np.ones((3, 2000))) for _ in range(8)])
        kept = link.state_dict()["state.memory.unsent"].mean()
    # A room's fading does not average out so soon.
    assert found.sum(axis=0).mean() + kept == pytest.approx(8, 0.5 if "free" in profile else 0.03)
    assert ota_fl("replay", tmp_path / "r", "--out", tmp_path).status == 0
    np.testing.assert_allclose(np.load(tmp_path / "estimates.npy"), found, atol=1e-3)


@pytest.mark.parametrize(
    ("scheme", "profile", "cause"),
    [
        ("blind", "four-usrps", "a bench has one receiver"),
        ("power-control", "four-usrps-free", "needs each device's phase"),
        ("beamforming", "four-usrps-free", "needs each device's phase"),
        ("gbma", "four-usrps-free", "needs each device's phase"),
    ],
)
def test_a_bench_that_it_cannot_run_on_is_refused(scheme, profile, cause):
    with pytest.raises(ValueError, match=cause):
        open_link("emulated", scheme=scheme, profile=profile)
