"""The weighted mean over the devices that are present, against NumPy's."""

import numpy as np
import pytest
import torch

from fl_bridge import open_link
from ota_blocks.bridge.protocol import reply_to
from ota_blocks.schemes import Scheme, from_symbols, to_symbols

IDEAL = {"devices": 4, "dimension": 6, "phase_noise": 0, "thermal_noise": 0, "threshold": 0}
GRADIENTS = np.random.default_rng(0).normal(size=(4, 6))
WEIGHTS, PRESENT = np.array([1, 5, 3, 2]), np.array([True, False, True, True])
MEAN = np.average(GRADIENTS, 0, WEIGHTS * PRESENT)


class Plain(Scheme):
    """As one is written where nobody falls silent: it never asks for the share."""

    def transmit(self, values, round):
        return to_symbols(values)

    def receive(self, total, round):
        return from_symbols(total, round.elements) / round.devices


@pytest.mark.parametrize(
    ("backend", "options"),
    [
        ("sim", {"permutation": "sort"}),
        ("numpy", {"scheme": "digital", "bits": 32}),
        ("numpy", {"scheme": Plain}),
        ("numpy", {"carry": 3, "power_limit": 0.1}),
    ],
)
def test_an_ideal_link_gives_the_weighted_mean(backend, options):
    unread = np.where(PRESENT[:, None], GRADIENTS, np.nan)
    with open_link(backend, **IDEAL, **options) as link:
        for scale in (1, 1e-300, 1e307):
            np.testing.assert_allclose(link.aggregate(unread, scale * WEIGHTS, PRESENT), MEAN, 1e-4)
        assert link.report["devices_active"] == 3
        for given in ({"weights": WEIGHTS}, {"present": PRESENT}, {"weights": WEIGHTS * PRESENT}):
            expected = np.average(GRADIENTS, 0, *given.values())
            np.testing.assert_allclose(link.aggregate(GRADIENTS, **given), expected, 1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"snr": 10, "thermal_noise": 1},
        {"scheme": "energy", "repeats": 4},
        {"scheme": "energy", "carry": 6, "block_symbols": 2},
    ],
)
def test_with_fades_and_noise_it_is_right_on_average(options):
    with open_link("numpy", **IDEAL | {"threshold": 0.5} | options) as link:
        found = np.array([link.aggregate(GRADIENTS, WEIGHTS, PRESENT) for _ in range(1000)])
    found = found.reshape(-1, 2, 6).mean(axis=1)  # carry sends each element in every other round
    errors = found.std(axis=0) / np.sqrt(len(found))
    assert (np.abs(found.mean(axis=0) - MEAN) < 4 * errors).all()
    assert errors.max() < 0.05


def test_absent_devices_cast_no_vote_and_take_no_power_or_pilots():
    signs = np.array([[1], [-1], [-1], [-1]]) * np.ones(6)
    for scheme in ("vote", "one-bit"):
        with open_link("numpy", **IDEAL, scheme=scheme) as link:
            assert link.aggregate(signs, present=[1, 0, 0, 0]).tolist() == [1] * 6
            with pytest.raises(ValueError, match="cannot weight devices"):
                link.aggregate(signs, WEIGHTS)
    with open_link(
        "numpy", **IDEAL | {"thermal_noise": 1}, snr=20, power_limit=1e9, resync=2
    ) as link:
        link.aggregate(GRADIENTS, present=PRESENT)
        assert link.report == pytest.approx(
            {"power": 100, "pilots": 6, "symbols": 9, "devices_active": 3}
        )


@pytest.mark.parametrize("options", [{"carry": 1}, {"carry": 1, "carry_order": "priority"}])
def test_an_absent_device_keeps_its_carry(options):
    with open_link("numpy", **IDEAL, **options) as link:
        total = link.aggregate(GRADIENTS, WEIGHTS)
        before = link.state_dict()["state.carry.buffers"]
        total += sum(link.aggregate(GRADIENTS, WEIGHTS, PRESENT) for _ in range(4))
        np.testing.assert_array_equal(link.state_dict()["state.carry.buffers"][1], before[1])
        total += sum(link.aggregate(0 * GRADIENTS) for _ in range(100))
    np.testing.assert_allclose(total, np.average(GRADIENTS, 0, WEIGHTS) + 4 * MEAN, 1e-4)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"weights": [1, 2, 3]}, "weights must be 4"),
        ({"weights": [1, -1, 1, 1]}, "from 0 up"),
        ({"weights": [1, np.nan, 1, 1]}, "finite"),
        ({"present": [0, 1, 2, 3]}, "booleans"),
        ({"present": "1111"}, "booleans"),
        ({"weights": [0, 1, 0, 0], "present": PRESENT}, "no device is present"),
        ({"gradients": [torch.ones(6)] * 3 + [torch.ones(2, 3)]}, "one flat vector"),
    ],
)
def test_bad_input_is_refused_and_uses_no_round(given, cause):
    with open_link("numpy", **IDEAL) as link:
        with pytest.raises(ValueError, match=cause):
            link.aggregate(**{"gradients": GRADIENTS} | given)
        assert link.round == 0


def test_a_list_of_tensors_gives_a_tensor():
    rows = [torch.tensor(row, requires_grad=True) for row in GRADIENTS]
    with open_link("numpy", **IDEAL) as link:
        torch.testing.assert_close(
            link.aggregate(rows), torch.tensor(GRADIENTS.mean(0)), rtol=1e-4, atol=0
        )
        rows[1] = None
        estimate = link.aggregate(rows, torch.tensor(WEIGHTS), torch.tensor(PRESENT))
    torch.testing.assert_close(estimate, torch.tensor(MEAN), rtol=1e-4, atol=0)


def test_an_earlier_flowgraph_is_not_left_to_ignore_weights(monkeypatch):
    def earlier_reply(*arguments):
        reply = reply_to(*arguments)
        reply.fields.get("about", {}).pop("weights", None)
        return reply

    monkeypatch.setattr("fl_bridge.links.in_process.reply_to", earlier_reply)
    with open_link("numpy", **IDEAL) as link, pytest.raises(ValueError, match="earlier ota-fl"):
        link.aggregate(GRADIENTS, present=PRESENT)
