"""Where a block takes its settings from: a slider, the run, or an earlier block."""

import numpy as np
import pytest

from fl_bridge import open_link
from ota_blocks import blocks

SHAPE = {"devices": 2, "dimension": 9}
ROUNDS = np.random.default_rng(0).normal(size=(3, 2, 9))


def estimates(*backend, **options):
    with open_link(*backend, **SHAPE, **options) as link:
        return [link.aggregate(gradients) for gradients in ROUNDS]


def test_sliders_and_the_runs_seed_win_over_a_blocks_keywords(serving):
    invert, air = blocks.InvertChannel(**SHAPE, seed=1), blocks.ChannelModel(**SHAPE, seed=1)
    invert.set_threshold(0.6)  # Estimate is not told, and follows the devices
    air.set_phase_noise(0.2)
    air.set_thermal_noise(0.1)
    chain = blocks.MapSymbols(**SHAPE), invert, air, blocks.Estimate(**SHAPE)
    endpoint = serving(blocks.BridgeSource(**SHAPE), *chain, blocks.BridgeSink(9))
    moved = {"threshold": 0.6, "phase_noise": 0.2, "thermal_noise": 0.1, "permutation": "original"}
    np.testing.assert_allclose(
        estimates(connect=endpoint, seed=5), estimates("numpy", seed=5, **moved), rtol=1e-6
    )


@pytest.mark.parametrize("slider", ["phase_noise", "thermal_noise"])
def test_a_slider_acts_in_the_next_round_though_its_noise_was_drawn_ahead(serving, slider):
    air = blocks.ChannelModel(**SHAPE)
    chain = blocks.MapSymbols(**SHAPE), blocks.InvertChannel(**SHAPE), air, blocks.Estimate(**SHAPE)
    endpoint = serving(blocks.BridgeSource(**SHAPE), *chain, blocks.BridgeSink(9))
    with open_link(connect=endpoint, **SHAPE) as link:
        link.aggregate(ROUNDS[0])
        getattr(air, f"set_{slider}")(0.2)
        moved = link.aggregate(ROUNDS[1])
    due = estimates("numpy", permutation="original", **{slider: 0.2})[1]
    np.testing.assert_allclose(moved, due, rtol=1e-6)


def test_a_new_run_starts_with_empty_buffers(serving):
    one = {"devices": 1, "dimension": 4}
    chain = blocks.Carry(**one, carry=1, threshold=0), blocks.Place(dimension=4, carry=1)
    endpoint = serving(blocks.BridgeSource(**one), *chain, blocks.BridgeSink(4))
    for _ in range(2):
        with open_link(connect=endpoint, **one) as link:
            found = [link.aggregate([[1, 2, 3, 4]]).tolist() for _ in range(2)]
        assert found == [[1, 2, 0, 0], [0, 0, 6, 8]]


@pytest.mark.parametrize(
    ("chain", "cause"),
    [
        (
            lambda: [
                blocks.Permute(devices=1, dimension=4, permutation="flip"),
                blocks.Unpermute(dimension=4),
            ],
            "sent with flip, but this block undoes roll",
        ),
        (lambda: [blocks.Unpermute(dimension=4, permutation="sort")], "no order has come for sort"),
        (lambda: [blocks.Place(dimension=4)], "must come through a Carry block"),
    ],
    ids=["another permutation", "no order", "no Carry"],
)
def test_a_block_that_cannot_undo_what_was_done_gives_nan_and_the_cause(
    run_chain, capfd, chain, cause
):
    assert np.isnan(run_chain([[np.ones(4)]], chain(), 4)).all()
    assert cause in capfd.readouterr().err
