"""Several antennas at the base station."""

import numpy as np
import pytest
from scipy import stats

from fl_bridge import open_link
from ota_blocks.schemes import Plan, PlanningScheme, from_symbols, to_symbols
from ota_blocks.schemes.energy import Energy
from tests.ota_blocks.channels.conftest import QUIET, assert_mean, estimates


@pytest.mark.parametrize(
    ("backend", "antennas", "blocks"),
    [
        ("numpy", 1, 0),
        ("numpy", 4, 0),
        ("numpy", 8, 2),
        pytest.param("sim", 4, 0, marks=pytest.mark.slow),
    ],
)
def test_the_variance_of_energy_falls_with_the_antennas(backend, antennas, blocks):
    """Each symbol is CN(0, its devices' sum + σ²) on each antenna, so |y|² is exponential."""
    values, noise = np.array([[3.0], [1], [-2], [-0.5]]), 0.5
    link = {"scheme": "energy", "knowledge": "mean", "phase_noise": 2.5, "thermal_noise": noise}
    link |= {"antennas": antennas, "block_symbols": blocks, "spread": 20}
    draws = estimates(np.repeat(values, 2, axis=1), 3000, backend, **link)
    assert_mean(draws, values.mean())
    due = ((4 + noise) ** 2 + (2.5 + noise) ** 2) / (4**2 * antennas)
    assert_mean((draws - values.mean()) ** 2, due)


def test_antennas_make_the_vote_surer():
    """The energies are sums of N exponentials, of means 3 and 1."""
    votes = np.array([[1.0], [1], [1], [-1]])
    for antennas in (1, 4):
        draws = estimates(votes, 2000, scheme="vote", antennas=antennas, **QUIET)
        assert_mean(draws == 1, stats.f.sf(1 / 3, 2 * antennas, 2 * antennas))


class Matched(PlanningScheme):
    def plan(self, channels, reports, round):
        combiner = channels.by_antenna[0]
        return Plan(1 / (channels.by_antenna @ combiner.conj()), combiner=combiner)

    def transmit(self, values, round):
        return to_symbols(values)

    def receive(self, total, round):
        return from_symbols(total, round.elements) / (round.devices * round.share)


@pytest.mark.parametrize(
    "options",
    [{}, {"block_symbols": 3}, {"subcarriers": 4, "cyclic_prefix": 4, "sample_rate": 5e6}],
)
def test_a_plans_combiner_makes_one_antenna_of_several(options, rng):
    values = rng.normal(size=(3, 20))
    link = {"scheme": Matched, "antennas": 4, "channel": "room"} | QUIET | options
    np.testing.assert_allclose(estimates(values, 3, **link), [values.mean(axis=0)] * 3, atol=1e-4)


class Unconjugated(Matched):
    def plan(self, channels, reports, round):
        combiner = np.exp(1j * np.arange(channels.by_antenna.shape[1]))
        gains = np.where(channels.available, channels.by_antenna @ combiner, 1)
        return Plan(1 / gains, combiner=combiner)


class Conjugated(Unconjugated):
    def plan(self, channels, reports, round):
        plan = super().plan(channels, reports, round)
        return Plan(plan.factors, combiner=plan.combiner.conj())


@pytest.mark.slow
@pytest.mark.parametrize(("name", "verdict"), [("Conjugated", "ok  "), ("Unconjugated", "FAIL")])
def test_check_tries_a_combiner_on_several_antennas(ota_fl, name, verdict):
    assert f"{verdict}  On 4 antennas" in ota_fl("check", "--scheme", f"{__file__}:{name}").out


class OwnReceiver(Energy):
    def receive(self, total, round):
        return 2 * super().receive(total, round)


class NoCombiner(Matched):
    def plan(self, channels, reports, round):
        return Plan(1 / channels.gains)


@pytest.mark.parametrize(
    ("scheme", "cure"),
    [
        ("coherent", "Use beamforming, blind, energy, ncairfl or vote, or a PlanningScheme"),
        ("digital", "Use beamforming, blind, energy, ncairfl or vote"),
        (OwnReceiver, "receive_on_antennas"),
        (NoCombiner, "combiner=m"),
    ],
)
def test_a_scheme_that_does_not_say_how_is_never_run_on_one(scheme, cure):
    with (
        pytest.raises(ValueError, match=cure),
        open_link("numpy", scheme=scheme, antennas=2) as link,
    ):
        link.aggregate(np.ones((10, 1758)))
