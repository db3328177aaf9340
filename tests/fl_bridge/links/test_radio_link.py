import numpy as np
import pytest

from fl_bridge import open_link
from fl_bridge.links import flowgraph
from ota_blocks.core.errors import InputError

GRADIENTS = np.random.default_rng(0).standard_normal((3, 3, 500))


def estimates(backend="emulated", **options):
    with open_link(backend, dimension=500, **options) as link:
        return np.array([link.aggregate(gradients) for gradients in GRADIENTS]), link


def test_the_profile_sets_the_devices_and_the_report_has_the_true_error():
    found, link = estimates(profile="four-usrps", permutation="sort", thermal_noise=2e-8)
    assert (link.options.devices, link.options.phase_noise) == (3, 0)
    mean = GRADIENTS[-1].mean(axis=0)
    nmse = 10 * np.log10(np.sum((found[-1] - mean) ** 2) / np.sum(mean**2))
    assert link.report["nmse_db"] == pytest.approx(nmse, abs=0.01)
    assert nmse <= -25


@pytest.mark.slow
def test_a_seed_decides_the_emulation():
    first, again, other = (estimates(profile="four-usrps", seed=seed)[0] for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert np.abs(first - other).max() > 0.01


@pytest.mark.parametrize("scheme", [{}, {"carry": 100}, {"estimator": "weighted"}])
def test_a_scheme_gives_on_radios_what_it_gives_in_simulation(scheme):
    options = {"phase_noise": 0.002, "seed": 3, "threshold": 0} | scheme
    on_radios, _ = estimates(profile="four-usrps", **options)
    simulated, _ = estimates("numpy", devices=3, **options)
    assert np.sum((on_radios - simulated) ** 2) / np.sum(simulated**2) < 10**-2.5


@pytest.mark.parametrize(
    ("backend", "options", "message"),
    [
        ("usrp", {}, "needs a profile"),
        ("emulated", {}, "needs a profile"),
        ("usrp", {"profile": "four-usrps"}, "placeholder address"),
        ("emulated", {"profile": "one-b210", "devices": 10}, "has 2 devices, not 10"),
        ("emulated", {"profile": "one-b210", "resync": 10}, "resync belongs to the channel model"),
        ("emulated", {"profile": "one-b210", "retry": 1}, "Did you mean retries"),
    ],
)
def test_bad_options_are_refused_before_anything_starts(monkeypatch, backend, options, message):
    monkeypatch.delattr(flowgraph, "RadioProcess")
    with pytest.raises(InputError, match=message):
        open_link(backend, **options)
