"""Each block alone, between stock blocks that know nothing of frames."""

import numpy as np
import pytest

from fl_bridge import open_link
from ota_blocks import blocks
from ota_blocks.channel import model as channel


@pytest.mark.parametrize("devices", [1, 3])
def test_permute_counts_the_rounds(run_chain, rng, devices):
    values = rng.normal(size=(6, devices, 7)).astype(np.float32)
    out = run_chain([[values]], [blocks.Permute(devices=devices, dimension=7)], values.size)
    expected = [np.roll(g, 2 * (n % 4), axis=1) for n, g in enumerate(values)]
    np.testing.assert_array_equal(out, np.ravel(expected))


@pytest.mark.parametrize("permutation", ["original", "flip", "roll", "sort", "random"])
def test_unpermute_undoes_permute(run_chain, rng, permutation):
    values = rng.normal(size=(5, 9)).astype(np.float32)
    shared = {"dimension": 9, "permutation": permutation, "seed": 4}
    chain = [blocks.Permute(devices=1, **shared), blocks.Unpermute(**shared)]
    np.testing.assert_array_equal(run_chain([[values]], chain, values.size), values.ravel())


def test_mapping_pads_each_device(run_chain):
    out = run_chain([[np.arange(1.0, 7)]], [blocks.MapSymbols(devices=2, dimension=3)], 4)
    assert out.tolist() == [1 + 2j, 3, 4 + 5j, 6]


def test_inversion_divides_by_the_channel_or_stays_silent(run_chain):
    block = blocks.InvertChannel(devices=4, dimension=6, threshold=0.7, seed=1)
    out = run_chain([[np.full((9, 4, 3), 1 + 2j)]], [block], 108).reshape(9, 4, 3)
    gains = np.array([channel.fading(1, n, 4, 1, 1.0) for n in range(9)])
    expected = np.where(np.abs(gains) ** 2 >= 0.7, (1 + 2j) / gains, 0) * np.ones(3)
    assert 0 < np.count_nonzero(expected) < expected.size
    np.testing.assert_allclose(out, expected, rtol=1e-5)


def test_inversion_holds_a_power_limit(run_chain):
    block = blocks.InvertChannel(devices=4, dimension=6, power_limit=0.25)
    out = run_chain([[np.full((9, 4, 3), 5 + 0j)]], [block], 108).reshape(9, 12)
    np.testing.assert_allclose(np.abs(out).max(axis=1) ** 2, 0.25, rtol=1e-5)


def test_the_channel_fades_turns_and_adds(run_chain):
    offsets = [0.01, -0.2]
    block = blocks.ChannelModel(
        devices=2, dimension=16, phase_noise=0, thermal_noise=0, frequency_offset=offsets
    )
    out = run_chain([[np.ones((2, 8), complex)]], [block], 8)
    turns = np.exp(2j * np.pi * np.outer(offsets, np.arange(8)))
    np.testing.assert_allclose(out, (channel.fading(0, 0, 2, 1, 1.0) * turns).sum(0), atol=1e-5)


@pytest.mark.parametrize(("estimator", "growth"), [("practical", 0), ("unbiased", 0.05)])
def test_the_estimator_applies_its_gain(run_chain, estimator, growth):
    block = blocks.Estimate(
        devices=4, dimension=5, estimator=estimator, phase_noise=0.1, threshold=0.6, fading_power=2
    )
    out = run_chain([[np.full(3, 4 + 8j)]], [block], 5)
    expected = np.array([1, 2, 1, 2, 1]) * np.exp(0.3 + growth * np.array([0, 0, 1, 1, 2]))
    np.testing.assert_allclose(out, expected, rtol=1e-6)


def test_carry_and_place_deliver_the_sums_in_turn(run_chain):
    chain = [
        blocks.Carry(devices=1, dimension=4, carry=1, threshold=0),
        blocks.Place(dimension=4, carry=1),
    ]
    out = run_chain([[np.ones(12)]], chain, 12)
    assert out.reshape(3, 4).tolist() == [[1, 1, 0, 0], [0, 0, 2, 2], [2, 2, 0, 0]]


def device(index, **inversion):
    shape = {"devices": 1, "dimension": 11}
    invert = blocks.InvertChannel(**shape, first_device=index, threshold=0.3, **inversion)
    return blocks.Permute(**shape), blocks.MapSymbols(**shape), invert


def base_station():
    return [
        blocks.ChannelModel(devices=3, dimension=11, inputs=3, phase_noise=0.1),
        blocks.Estimate(devices=3, dimension=11, threshold=0.3),
        blocks.Unpermute(dimension=11),
    ]


def test_devices_drawn_one_by_one_equal_the_link(run_chain, rng):
    values = rng.normal(size=(8, 3, 11))
    out = run_chain([[values[:, k], *device(k)] for k in range(3)], base_station(), 88)
    with open_link("numpy", devices=3, dimension=11, phase_noise=0.1, threshold=0.3) as link:
        np.testing.assert_allclose(out, np.ravel([link.aggregate(g) for g in values]), atol=1e-5)


def test_separate_power_limits_give_nan_and_a_message_not_a_wrong_sum(run_chain, capfd):
    branches = [[np.full(11, 9.0), *device(k, power_limit=1)] for k in range(3)]
    assert np.isnan(run_chain(branches, base_station(), 11)).all()
    assert "one common scale" in capfd.readouterr().err


def test_blocks_of_different_sizes_say_so(run_chain, capfd):
    chain = [blocks.Permute(devices=2, dimension=8), blocks.MapSymbols(devices=2, dimension=4)]
    assert np.isnan(run_chain([[np.ones(16)]], chain, 4)[:4]).all()
    assert "same devices and dimension" in capfd.readouterr().err


def test_a_wrong_keyword_is_named():
    with pytest.raises(ValueError, match="Permute has no option 'permutaton'. Did you mean perm"):
        blocks.Permute(permutaton="roll")


def test_after_a_sound_model_later_blocks_need_none_of_its_values(run_chain, rng):
    shape, channel = {"devices": 3, "dimension": 11}, {"threshold": 0.9, "fading_power": 3}
    chain = [
        blocks.SoundModel(**shape, **channel, seed=4, snr=10, thermal_noise=0.1),
        blocks.MapSymbols(**shape),
        blocks.InvertChannel(**shape),
        blocks.ChannelModel(**shape, phase_noise=0, thermal_noise=0.1, seed=4),
        blocks.Estimate(**shape),
    ]
    values = rng.normal(size=(8, 3, 11))
    out = run_chain([[values]], chain, 88)
    rest = {"phase_noise": 0, "thermal_noise": 0.1, "snr": 10, "permutation": "original"}
    with open_link("numpy", **shape, **channel, **rest, seed=4) as link:
        np.testing.assert_allclose(out, np.ravel([link.aggregate(g) for g in values]), atol=1e-5)


def test_a_plan_without_a_sounding_names_the_block_to_add(run_chain, checkout, capfd):
    scheme = f"{checkout}/examples/own_plan.py:BestDevices"
    chain = [blocks.Transmit(devices=2, dimension=4, scheme=scheme)]
    assert np.isnan(run_chain([[np.ones(8)]], chain, 4)).all()
    assert "Put a Sound Model block" in capfd.readouterr().err
