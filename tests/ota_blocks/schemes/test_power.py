"""``snr`` gives every scheme the same mean power, and a link says what was really sent."""

import numpy as np
import pytest
from scipy.special import exp1

from fl_bridge import open_link
from ota_blocks.chain import run_stages
from ota_blocks.channel.model import fading
from ota_blocks.channel.stage import ChannelModelStage
from ota_blocks.core.frame import Frame
from ota_blocks.schemes import Round, make_scheme
from ota_blocks.schemes.coherent import Coherent
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.power import precoding_cost
from ota_blocks.steps.precode import InvertChannelStage

AIR = {"devices": 4, "dimension": 20, "thermal_noise": 0.02, "fading_power": 2}
POWER = 0.1  # for 10 dB


class Regularised(Coherent):
    def precoder(self, channel):
        return channel.conj() / (np.abs(channel) ** 2 + 0.1)


def powers(rng, rounds, backend="numpy", **options):
    with open_link(backend, **AIR | options) as link:
        for _ in range(rounds):
            link.aggregate(
                10 ** rng.uniform(-6, 3) * rng.normal(size=(4, 20)) * [[1], [2], [0], [1]]
            )
            yield link.report["power"]


@pytest.mark.parametrize(
    ("threshold", "fading_power", "cost"),
    [(0.01, 1, 4.0379296), (2, 2, 0.2193839 / 2), (1e-9, 1, 20.146050)],  # E1 from tables
)
def test_inversion_costs_the_exponential_integral(threshold, fading_power, cost):
    scheme = GuardedScheme(make_scheme("coherent"))
    assert precoding_cost(scheme, threshold, fading_power) == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "coherent", "threshold": 0.3, "block_symbols": 4},
        {"scheme": "coherent", "threshold": 0.3, "carry": 3},
        {"scheme": "energy", "threshold": 0.3, "repeats": 2},
        {"scheme": "one-bit", "threshold": 0.3},
        {"scheme": Regularised, "threshold": 0},
    ],
    ids=str,
)
@pytest.mark.slow
def test_snr_sets_the_mean_power_over_the_fading(rng, options):
    sent = np.array([*powers(rng, 3000, snr=10, **options)])
    assert abs(sent.mean() - POWER) < 4 * sent.std() / np.sqrt(len(sent)) < 0.07 * POWER


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "energy", "knowledge": "mean", "threshold": 0},
        {"scheme": "vote", "abstain_below": 1e-7},
        {"scheme": "digital", "threshold": 0},
        {"scheme": "coherent", "threshold": 0, "power_limit": 100},
    ],
    ids=str,
)
def test_snr_sets_each_rounds_power_where_no_fade_costs_more(rng, options):
    assert [*powers(rng, 20, "sim", snr=10, **options)] == pytest.approx([POWER] * 20, rel=1e-5)


def test_the_base_station_undoes_the_scale_and_so_scales_the_noise():
    gradients = np.full((2, 20_000), 3.0)
    with open_link("numpy", devices=2, dimension=20_000, snr=10, phase_noise=0) as link:
        estimate = link.aggregate(gradients)
    assert link.report["devices_active"] == 2
    # ρ = P/(μ mean|u|²), and each real part gets half of the noise.
    p, noise = np.exp(-0.01), 4.0379 * 18 / 10 / 2 / 2**2
    assert estimate.mean() == pytest.approx(3 / p, abs=4 * np.sqrt(noise / 20_000))
    assert estimate.var() == pytest.approx(noise / p**2, rel=4 * np.sqrt(2 / 20_000))


def test_without_snr_the_power_is_that_of_the_inverted_values():
    with open_link("numpy", devices=3, dimension=4, threshold=0) as link:
        link.aggregate(np.full((3, 4), 2.0))
    expected = np.mean(8 / np.abs(fading(0, 0, 3, 1, 1.0)) ** 2)
    assert (link.report["power"], "snr" in link.settings) == (pytest.approx(expected), False)


@pytest.mark.parametrize("scheme", ["coherent", "digital"])
def test_a_power_limit_that_undercuts_the_snr_is_said_once(rng, caplog, scheme):
    assert max(powers(rng, 5, snr=10, power_limit=0.05, scheme=scheme)) <= 0.05 + 1e-9
    assert caplog.text.count("keeps the power below") == 1


@pytest.mark.parametrize(
    ("backend", "options", "cause"),
    [
        ("numpy", {"threshold": 0}, "infinite mean power. Raise threshold, or set a power_limit"),
        ("sim", {"threshold": 0, "scheme": "energy"}, "infinite mean power"),
        ("numpy", {"thermal_noise": 0}, "needs a thermal_noise above 0"),
        ("emulated", {"profile": "one-b210"}, "the profile's gains set the power"),
    ],
)
def test_an_snr_that_cannot_be_met_is_refused(backend, options, cause):
    with pytest.raises(ValueError, match=cause):
        open_link(backend, snr=0, **options)


def test_blocks_that_disagree_on_the_noise_are_refused():
    stages = InvertChannelStage(snr=10), ChannelModelStage(thermal_noise=1)
    with pytest.raises(ValueError, match="Give both the same"):
        run_stages(stages, np.zeros((10, 879)), Frame(0, control="hello"))


@pytest.mark.parametrize("scheme", ["vote", "one-bit"])
def test_signs_have_unit_power_before_the_precoder(rng, scheme):
    made = make_scheme(scheme)
    sent = made.transmit(rng.normal(size=(3, 8)), Round(0, 3, 8, made.symbols(8), 0))
    assert np.mean(np.abs(sent) ** 2) == pytest.approx(1)


@pytest.mark.parametrize("cut_off", [0.3, 1, 2.7])
def test_the_cost_of_a_precoder_with_a_cut_off_of_its_own_is_the_exponential_integral(cut_off):
    class CutOff(Coherent):
        def precoder(self, channel):
            return np.where(np.abs(channel) ** 2 >= cut_off, 1 / channel, 0)

    assert precoding_cost(GuardedScheme(CutOff()), 0.01, 1) == pytest.approx(exp1(cut_off), 2e-3)
