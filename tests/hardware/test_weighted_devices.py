import numpy as np
import pytest

WEIGHTS = np.array([1.0, 2, 4])


def turns(rounds):
    """Each device is absent in every third round."""
    return [np.arange(3) != number % 3 for number in range(rounds)]


@pytest.mark.parametrize("options", [{}, {"carry": 250}])
def test_a_cabled_bench_gives_the_weighted_mean_of_those_present(emulate, options):
    bench = emulate(dimension=500, **options)
    for present in turns(12):
        gradients = bench.gradients()
        mean = np.average(gradients, 0, WEIGHTS * present)
        error = bench.link.aggregate(gradients, WEIGHTS, present) - mean
        report = bench.link.report
        assert report["nmse_db"] == pytest.approx(
            10 * np.log10(error @ error / (mean @ mean)), abs=0.01
        )
        assert report["nmse_db"] < -22
        assert [report[f"device{k}_active"] for k in range(3)] == present.tolist()
        assert bench.link.warnings == []


def test_a_round_of_unheard_devices_alone_estimates_zero(emulate):
    bench = emulate(dimension=500, emulation={"unplugged_antenna": "tx0"})
    assert not bench.link.aggregate(bench.gradients(), present=[1, 0, 0]).any()
    assert bench.link.report["devices_active"] == 0
    assert bench.nmse([1, 2]) < -22


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"carry": 600}])
def test_a_free_bench_holds_each_device_to_its_weight(emulate, options):
    # Fading would scatter the mean of so few rounds by 12%.
    still = {"room": False}
    bench = emulate("four-usrps-free", emulation=still, dimension=300, scheme="energy", **options)
    own = np.kron(np.eye(3), np.ones(100))  # so that the estimate shows each device's weight
    found = [bench.link.aggregate(own, WEIGHTS, present) for present in turns(45)]
    due = np.mean([WEIGHTS * present / (WEIGHTS @ present) for present in turns(3)], axis=0)
    np.testing.assert_allclose(np.reshape(found, (45, 3, 100)).mean(axis=(0, 2)), due, rtol=0.04)
