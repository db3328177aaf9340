"""Each option of a link, against the system model written out here. Only the draws are shared."""

import numpy as np
import pytest

from fl_bridge import open_link
from ota_blocks.channel.model import fading, wiener_phase
from ota_blocks.core.randomness import complex_normal, generator
from ota_blocks.link_options import LinkOptions

BASE = {"devices": 3, "dimension": 15, "phase_noise": 0.1, "thermal_noise": 0.01, "threshold": 0.4}
# An option, its value, and what else it needs in order to count.
CASES = [
    ("devices", 4, {}),
    ("devices", 1, {"block_symbols": 3}),
    ("dimension", 16, {}),
    ("dimension", 1, {}),
    ("permutation", "flip", {}),
    ("permutation", "random", {"seed": 3}),
    ("estimator", "unbiased", {}),
    ("estimator", "weighted", {"resync": 3, "block_symbols": 5}),
    ("phase_noise", 0, {"estimator": "unbiased"}),
    ("thermal_noise", 0.5, {}),
    ("fading_power", 2.5, {}),
    ("fading_power", 2.5, {"carry": 3}),
    ("threshold", 1.1, {}),
    ("frequency_offset", (0.01, -0.2, 0.07), {"resync": 5}),
    ("csi_error", 0.2, {"block_symbols": 3}),
    ("power_limit", 0.3, {}),
    ("power_limit", 9, {}),
    ("carry", 3, {}),
    ("carry", "auto", {"phase_noise": 0.3}),
    ("resync", 3, {}),
    ("resync", 2, {"block_symbols": 5}),
    ("block_symbols", 3, {}),
    ("block_symbols", 2, {"carry": 5, "permutation": "original"}),
    ("assumed_phase_noise", 0.3, {"estimator": "unbiased"}),
    ("assumed_phase_noise", 0, {"estimator": "weighted"}),
    ("assumed_phase_noise", 0.3, {"carry": "auto"}),
    ("seed", 7, {"carry": 3, "csi_error": 0.1}),
]


def gradients_for(o):
    return np.random.default_rng(0).normal(size=(10, o.devices, o.dimension))


def by_hand(o):
    """Yield each round's estimate, followed by its airtime and its number of active devices."""
    told = o.phase_noise if o.assumed_phase_noise is None else o.assumed_phase_noise
    carry = int(1.25 / told) if o.carry == "auto" else o.carry
    count = min(2 * carry, o.dimension) or o.dimension
    s = np.arange((count + 1) // 2)
    block, ages = np.divmod(s, o.block_symbols or len(s))
    ages %= o.resync or len(s)
    blocks, c = block[-1] + 1, np.exp(-ages * told / 2)
    gain = {"practical": 1, "unbiased": 1 / c, "weighted": c / np.mean(c**2)}[o.estimator]
    heard = 1 if carry else np.exp(-o.threshold / o.fading_power)
    buffers = 0
    for n, gradients in enumerate(gradients_for(o)):
        order = {
            "original": np.arange(count),
            "flip": np.arange(count)[::-1],
            "roll": np.roll(np.arange(count), 2 * (n % len(s))),
            "random": generator(o.seed, n, "permutation").permutation(count),
        }[o.permutation]
        elements = (n * 2 * carry + order) % o.dimension if count < o.dimension else order
        known = fading(o.seed, n, o.devices, blocks, o.fading_power)
        true = known + complex_normal(generator(o.seed, n, "csi"), known.shape, o.csi_error)
        active = np.abs(known) ** 2 >= o.threshold

        buffers = gradients + (buffers if carry else 0)
        pairs = np.pad(buffers[:, elements], [(0, 0), (0, count % 2)])
        buffers[:, elements] *= ~active[:, block].repeat(2, axis=1)[:, :count]
        x = (pairs[:, ::2] + 1j * pairs[:, 1::2]) * (active / known)[:, block]
        scale = np.sqrt(o.power_limit / max(o.power_limit, np.abs(x).max() ** 2 + 1e-99)) or 1
        phase = wiener_phase(o.seed, n, o.devices, ages, o.phase_noise)
        phase = phase + 2 * np.pi * np.outer(o.frequency_offset, ages)
        y = np.sum(true[:, block] * np.exp(1j * phase) * scale * x, axis=0)
        y += complex_normal(generator(o.seed, n, "thermal"), y.shape, o.thermal_noise)

        estimate = np.zeros(o.dimension)
        estimate[elements] = (gain * y / (heard * o.devices * scale)).view(float)[:count]
        airtime = len(s) + 2 * o.devices * (np.sum(ages == 0) - blocks)
        yield [*estimate, airtime, active.sum() / blocks]


@pytest.mark.parametrize(("name", "value", "needs"), CASES, ids=str)
def test_a_link_option_acts_as_in_the_system_model(name, value, needs):
    options = BASE | needs | {name: value}
    with open_link("numpy", **options) as link:
        found = [
            [*link.aggregate(gradients), link.report["symbols"], link.report["devices_active"]]
            for gradients in gradients_for(LinkOptions.from_mapping(options))
        ]
    expected, without = (
        list(by_hand(LinkOptions.from_mapping(o))) for o in (options, BASE | needs)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)
    assert np.ravel(without) != pytest.approx(np.ravel(expected), abs=0.01)


def test_each_device_draws_a_frequency_offset_of_its_own_once_for_a_seed():
    # The mean of exp(2πj f s) over f ~ N(0, σ²) is exp(−2 (π σ s)²). Each term's size is 1.
    devices, deviation = 4000, 0.03
    gradients = np.tile([1, 0], (devices, 12))
    ideal = {"phase_noise": 0, "thermal_noise": 0, "threshold": 0, "permutation": "original"}

    def two_rounds(seed):
        options = {"devices": devices, "dimension": 24, "frequency_offset": deviation, "seed": seed}
        with open_link("numpy", **ideal, **options) as link:
            return [link.aggregate(gradients).view(np.complex64) for _ in range(2)]

    (first, second), (other, _) = two_rounds(0), two_rounds(1)
    expected = np.exp(-2 * (np.pi * deviation * np.arange(12)) ** 2)
    np.testing.assert_allclose([first, other], [expected] * 2, atol=4 / np.sqrt(devices))
    np.testing.assert_allclose(second, first, atol=1e-4)
    assert np.abs(other - first).max() > 1e-3
