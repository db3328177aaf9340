"""Plans and memories on emulated radios."""

import numpy as np
import pytest

from fl_bridge import open_link
from ota_blocks.schemes import Plan, PlanningScheme, to_symbols
from ota_blocks.schemes.energy import Energy

pytestmark = pytest.mark.slow

ONES = np.ones((3, 200))


class Reciting(PlanningScheme):
    """Its estimate is the noise that its plan was told, over the noise that then came."""

    is_unbiased = False

    def plan(self, channels, reports, round):
        return Plan(1 / channels.gains, {"noise": channels.noise / channels.budget})

    def transmit(self, values, round):
        return to_symbols(values)

    def receive(self, total, round):
        return np.full(round.elements, round.notes["noise"] / np.var(total[20:]))


class FirstTwo(PlanningScheme, Energy):
    def plan(self, channels, reports, round):
        return Plan(np.array([1, 1, 0]) / np.maximum(channels.gains, 1e-3))


def test_the_example_schedules_the_strongest_measured_channels(best, rng, ota_fl, tmp_path):
    options = {"dimension": 200, "scheme": best, "recording": tmp_path / "r"}
    with open_link("emulated", profile="four-usrps", **options) as link:
        gradients = rng.normal(size=(3, 200))
        estimate = link.aggregate(gradients)
    chosen = np.argsort([link.report[f"device{k}_gain_db"] for k in range(3)])[1:]
    assert {k for k in range(3) if link.report[f"device{k}_active"]} == {*chosen}
    assert np.mean((estimate - gradients[chosen].mean(axis=0)) ** 2) < 0.01
    assert ota_fl("replay", tmp_path / "r", "--scheme", "coherent", "--out", tmp_path).status == 0
    np.testing.assert_allclose(np.load(tmp_path / "estimates.npy")[0], estimate, atol=1e-5)


def test_a_plan_is_told_the_noise_for_a_power_10_db_below_the_peak(tmp_path):
    """One symbol sets the scale, so the weakest device's budget is a tenth of that one's power."""
    gradients = np.zeros((3, 4000))
    gradients[:, 0] = 1e-6
    with open_link(
        "emulated", profile="four-usrps", dimension=4000, scheme=Reciting, permutation="original"
    ) as link:
        link.aggregate(gradients)
        gains = 10 ** (np.array([link.report[f"device{k}_gain_db"] for k in range(3)]) / 20)
        gradients[gains.argmin(), 0] = np.sqrt(10) * gains.min() / np.sqrt(np.mean(gains**2))
        ratios = [link.aggregate(gradients)[0] for _ in range(5)]
    assert 10 * np.log10(np.mean(ratios)) == pytest.approx(0, abs=1.5)


@pytest.fixture
def still_room(ota_fl, tmp_path):
    """A free-running bench whose channels do not fade."""
    profile = tmp_path / "bench.toml"
    profile.write_text(ota_fl("profile", "four-usrps-free").out.replace("room = true", ""))
    return profile


def test_a_free_bench_does_not_make_up_for_a_device_that_the_plan_leaves_out(still_room):
    own = np.kron(np.eye(3), np.ones(50))
    with open_link("emulated", profile=still_room, dimension=150, scheme=FirstTwo) as link:
        *_, last = (link.aggregate(own) for _ in range(15))
    np.testing.assert_allclose(last.reshape(3, 50).mean(axis=1), [0.5, 0.5, 0], atol=0.03)


def test_a_replay_has_the_plans_notes_and_the_memory_from_before_the_recording(
    scaling, ota_fl, tmp_path, rng
):
    options = {"dimension": 40, "scheme": scaling, "permutation": "sort"}
    rounds = rng.normal(size=(5, 3, 40))
    with open_link("numpy", devices=3, phase_noise=0, **options) as link:
        link.aggregate(rounds[0]), link.aggregate(rounds[1])
        state = link.state_dict()
        simulated = [link.aggregate(gradients) for gradients in rounds[2:]]
    with open_link("emulated", profile="four-usrps", recording=tmp_path / "r", **options) as link:
        link.load_state_dict(state)
        live = [link.aggregate(gradients) for gradients in rounds[2:]]
    np.testing.assert_allclose(live, simulated, atol=0.3)
    assert ota_fl("replay", tmp_path / "r", "--scheme", scaling, "--out", tmp_path).status == 0
    np.testing.assert_allclose(np.load(tmp_path / "estimates.npy"), live, atol=1e-5)


def test_an_unheard_devices_memory_waits_and_a_plain_divisor_is_made_up_for(
    ota_fl, top_k, tmp_path
):
    file = tmp_path / "sparse.py"
    file.write_text(file.read_text().replace("(round.devices * round.share)", "round.devices"))
    profile = tmp_path / "bench.toml"
    profile.write_text(ota_fl("profile", "four-usrps").out + '\nunplugged_antenna = "tx0"\n')
    gradients = ONES * (np.arange(200) < 20) + 0.5
    with open_link("emulated", profile=profile, dimension=200, scheme=top_k) as link:
        assert link.aggregate(gradients)[:20].mean() == pytest.approx(1.5, rel=0.05)
        assert link.state_dict()["state.memory.residual"][:, -1].tolist() == [0, 0.5, 0.5]


def test_the_reported_weights_are_true_for_a_scheme_that_inverts_nothing(still_room, tmp_path):
    (tmp_path / "loud.py").write_text(
        "from ota_blocks.schemes.energy import Energy\nclass Loud(Energy): knowledge = 'none'"
    )
    scheme, own = f"{tmp_path}/loud.py:Loud", np.kron(np.eye(3), np.ones(100))
    with open_link("emulated", profile=still_room, dimension=300, scheme=scheme) as link:
        true = 3 * link.aggregate(own).reshape(3, 100).mean(axis=1)
    assert np.ptp(true) > 0.3
    reported = [link.report[f"device{k}_weight"] for k in range(3)]
    np.testing.assert_allclose(reported, true, rtol=0.12)


class Measuring(Energy):
    """Its estimate is the noise that it was told, over the noise on symbols that nobody sends."""

    def receive(self, total, round):
        return np.full(round.elements, round.thermal_noise / np.var(total[200:]))


@pytest.mark.parametrize("profile", ["four-usrps", "four-usrps-free"])
def test_a_scheme_is_told_the_measured_noise(profile):
    gradients = np.zeros((3, 1000))
    gradients[:, :20] = 1e3
    options = {"dimension": 1000, "scheme": Measuring, "permutation": "original"}
    with open_link("emulated", profile=profile, **options) as link:
        ratios = [link.aggregate(gradients)[0] for _ in range(5)]
    assert 10 * np.log10(np.mean(ratios)) == pytest.approx(0, abs=1.5)
