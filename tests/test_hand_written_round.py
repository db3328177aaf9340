"""The benchmark's baseline must do the physics that the link does."""

import numpy as np

from fl_bridge.options.run import RunOptions
from ota_blocks.physics.theory import moments


def test_the_hand_written_round_has_the_papers_mean_and_variance(checkout, monkeypatch, rng):
    monkeypatch.syspath_prepend(checkout / "benchmarks")
    from hand_written import hand_written_round

    settings, rounds = {"phase_noise": 0.1, "threshold": 0.3, "thermal_noise": 4.0}, 4000
    gradients, options = rng.normal(1, 1, (5, 24)).astype(np.float32), RunOptions(**settings)
    estimates = np.array([hand_written_round(gradients, rng, options) for _ in range(rounds)])
    mean, variance = moments(gradients, **settings)
    assert estimates.dtype == np.float32
    assert (np.abs(estimates.mean(axis=0) - mean) < 4.5 * np.sqrt(variance / rounds)).all()
    np.testing.assert_allclose(estimates.var(axis=0), variance, rtol=4.5 * np.sqrt(2 / rounds))
