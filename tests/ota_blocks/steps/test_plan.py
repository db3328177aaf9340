"""Schemes that plan, and the divisor of those that do not."""

import numpy as np
import pytest

from fl_bridge import LinkError, open_link
from ota_blocks.chain import run_stages
from ota_blocks.channel.model import fading
from ota_blocks.core.frame import Frame
from ota_blocks.schemes import Plan, PlanningScheme, Scheme, from_symbols, to_symbols
from ota_blocks.steps.precode import InvertChannelStage
from ota_blocks.steps.sound import SoundModelStage

QUIET = {"phase_noise": 0, "thermal_noise": 0}


class Inverting(PlanningScheme):
    def plan(self, channels, reports, round):
        return Plan(1 / channels.gains)

    def transmit(self, values, round):
        return to_symbols(values)

    def receive(self, total, round):
        return from_symbols(total, round.elements) / (round.devices * round.share)


class PowerControl(Inverting):
    """Weak devices send at full power, and strong ones invert: Cao et al., arXiv:1906.06858."""

    is_unbiased = False

    def report(self, values, round):
        return np.mean(np.abs(to_symbols(values)) ** 2, axis=1)

    def plan(self, channels, reports, round):
        powers = reports[:, 0]
        reach = np.abs(channels.gains) * np.sqrt(channels.budget / powers)
        p, r = powers[np.argsort(reach)], np.sort(reach)
        root = np.min((channels.noise + np.cumsum(p * r**2)) / np.cumsum(p * r))
        return Plan(np.minimum(reach, root) / channels.gains, {"root": root})

    def receive(self, total, round):
        return super().receive(total / round.notes["root"], round)


@pytest.mark.parametrize(("snr", "sum_mse"), [(0, 2.35), (10, 0.755)])
def test_power_control_has_the_error_of_an_independent_calculation(rng, snr, sum_mse):
    rounds = rng.normal(size=(600, 10, 100)) * np.sqrt(0.5)
    options = {"devices": 10, "dimension": 100, "phase_noise": 0, "snr": snr}
    with open_link("numpy", scheme=PowerControl, **options) as link:
        errors = [2 * np.mean((10 * link.aggregate(g) - g.sum(axis=0)) ** 2) for g in rounds]
        assert (link.report["symbols"], link.report["pilots"]) == (50 + 10, 20)
    assert np.mean(errors) == pytest.approx(sum_mse, abs=4 * np.std(errors) / np.sqrt(600))


@pytest.mark.parametrize("knowledge", ["none", "mean", "magnitude", "phase"])
def test_a_plan_is_told_what_its_knowledge_allows(knowledge):
    told = []

    class Listening(Inverting):
        def report(self, values, round):
            return values[:, :2] + 1

        def plan(self, channels, reports, round):
            told.extend([channels, reports])
            return Plan(np.ones(3))

    Listening.knowledge = knowledge
    options = {"fading_power": 4, "thermal_noise": 0.5, "snr": 10, "seed": 3, "threshold": 100}
    with open_link("numpy", devices=3, dimension=4, scheme=Listening, **options) as link:
        link.aggregate(np.arange(12).reshape(3, 4), present=[True, False, True])
        assert (link.report["devices_active"], link.report["symbols"]) == (2, 2 + 2 * 2)
    (channels, reports), gains = told, fading(3, 0, 3, 1, 4)[:, 0]
    expected = {"none": 1, "mean": 2, "magnitude": np.abs(gains), "phase": gains}[knowledge]
    np.testing.assert_allclose(channels.gains, expected * np.array([1, 0, 1]), rtol=1e-6)
    assert (channels.available.tolist(), channels.mean_gains.tolist()) == ([1, 0, 1], [4] * 3)
    assert (channels.noise, channels.budget) == (0.5, pytest.approx(1.25))
    assert reports.tolist() == [[1, 2], [0, 0], [9, 10]]


def test_the_example_sums_the_strongest_present_over_their_number(best, rng):
    gradients, weights = rng.normal(size=(5, 6)), np.array([1.0, 2, 3, 0, 5])
    with open_link("numpy", devices=5, dimension=6, scheme=best, **QUIET) as link:
        for number in range(10):
            chosen = np.argsort(np.abs(fading(0, number, 5, 1, 1)[:, 0]) * (weights > 0))[-2:]
            mean = weights[chosen] @ gradients[chosen] / (2 * weights.sum() / 4)
            np.testing.assert_allclose(link.aggregate(gradients, weights), mean, atol=1e-5)


@pytest.mark.parametrize(("snr", "size", "power"), [(20, 1e-3, 10), (20, 1e3, 10), (None, 1e3, 1)])
def test_the_loudest_device_of_a_plan_sends_at_the_budget(snr, size, power):
    options = {"thermal_noise": 0.1, "snr": snr, "scheme": Inverting}
    with open_link("numpy", devices=4, dimension=2, **options) as link:
        link.aggregate(np.full((4, 2), size))
    costs = np.abs(fading(0, 0, 4, 1, 1)) ** -2
    assert link.report["power"] == pytest.approx(power * costs.mean() / costs.max(), rel=1e-5)


def test_scheduling_keeps_each_devices_weight_on_average(best):
    weights = np.array([0.5, 0.3, 0.1, 0.1])
    with open_link("numpy", devices=4, dimension=4, scheme=best, **QUIET) as link:
        draws = np.array([link.aggregate(np.eye(4), weights) for _ in range(1000)])
    assert (np.abs(draws.mean(axis=0) - weights) < 4 * draws.std(axis=0) / np.sqrt(1000)).all()


def test_without_an_snr_a_plan_is_never_made_louder():
    with open_link("numpy", devices=1, dimension=2, scheme=Inverting) as link:
        link.aggregate([[0.01, 0]])
    assert link.report["power"] == pytest.approx(1e-4 / abs(fading(0, 0, 1, 1, 1).item()) ** 2)


def test_with_carry_a_device_that_is_left_out_sends_its_values_later(best, rng):
    rounds = np.concatenate([rng.normal(size=(10, 4, 21)), np.zeros((60, 4, 21))])
    with open_link("numpy", devices=4, dimension=21, scheme=best, carry=4, **QUIET) as link:
        delivered = sum(link.aggregate(gradients) for gradients in rounds)
    np.testing.assert_allclose(delivered, rounds.sum(axis=0).mean(axis=0), atol=1e-4)


def test_each_coherence_block_is_planned_and_gets_its_own_notes(estimates, rng):
    class Weakest(Inverting):
        def plan(self, channels, reports, round):
            least = np.abs(channels.gains).min()
            return Plan(least / channels.gains, {"least": least, "same": np.arange(2)})

        def receive(self, total, round):
            assert (round.notes["least"].shape, round.notes["same"].tolist()) == ((5,), [0, 1])
            return super().receive(total / round.notes["least"], round)

    rounds = rng.normal(size=(3, 4, 10))
    found = estimates(rounds, scheme=Weakest, block_symbols=2, **QUIET)
    np.testing.assert_allclose(found, rounds.mean(axis=1), atol=1e-5)


def test_a_plan_of_nobody_estimates_zero(estimates):
    idle = type("Idle", (Inverting,), {"plan": lambda *_: Plan(np.zeros(2))})
    assert not estimates(np.ones((1, 2, 2)), scheme=idle).any()


@pytest.mark.parametrize(
    ("method", "result", "cause"),
    [
        ("plan", np.ones(3), r"must return Plan\(factors\)"),
        ("plan", Plan(np.ones(3) > 0), "returned a mask"),
        ("plan", Plan(np.ones(2)), r"It must be \(3,\): a factor for each device"),
        ("plan", Plan(np.full(3, np.inf)), "factors with something other than finite numbers"),
        ("plan", Plan(np.ones(3), {"mode": "fast"}), "mode with something other than finite"),
        ("report", np.ones((3, 65)), "at most 64 numbers"),
        ("report", 1.0, "must return a NumPy array"),
        ("report", np.full(3, np.nan), "returned NaN"),
    ],
)
def test_a_faulty_plan_or_report_is_named(estimates, method, result, cause):
    faulty = type("Faulty", (Inverting,), {method: lambda *_: result})
    with pytest.raises(LinkError, match=f"test_plan.py, line .*{cause}"):
        estimates(np.ones((1, 3, 2)), scheme=faulty)


@pytest.mark.parametrize("with_carry", [False, True])
def test_numpy_and_sim_agree(scaling, best, estimates, rng, with_carry):
    rounds = rng.normal(size=(6, 3, 21))
    options = {"scheme": best, "carry": 5, "snr": 10} if with_carry else {"scheme": scaling}
    here, there = (estimates(rounds, backend, **options) for backend in ("numpy", "sim"))
    np.testing.assert_array_equal(here, there)


class ByAll(Scheme):
    def transmit(self, values, round):
        return to_symbols(values)

    def receive(self, total, round):
        return from_symbols(total, round.elements) / round.devices


class Looking(ByAll):
    def receive(self, total, round):
        assert round.share > 0
        return super().receive(total, round)


class ByShare(ByAll):
    def receive(self, total, round):
        return super().receive(total / round.share, round)


class BySenders(ByAll):
    def receive(self, total, round):
        return from_symbols(total, round.elements) / round.sending.sum()


class ByPilot(Scheme):
    def symbols(self, elements):
        return elements + 1

    def transmit(self, values, round):
        return np.column_stack([values, np.ones(round.devices)])

    def receive(self, total, round):
        return total[:-1].real / total[-1].real


class ByNote(Inverting):
    def plan(self, channels, reports, round):
        return Plan(1 / channels.gains, {"count": channels.available.sum()})

    def receive(self, total, round):
        return from_symbols(total, round.elements) / round.notes["count"]


@pytest.mark.parametrize("scheme", [ByAll, Looking, ByShare, BySenders, ByPilot, ByNote])
def test_absent_devices_are_made_up_for_once_however_a_scheme_divides(estimates, rng, scheme):
    rounds, present = rng.normal(size=(2, 4, 6)), [True, False, False, True]
    found = estimates(rounds, scheme=scheme, present=present, threshold=0, **QUIET)
    np.testing.assert_allclose(found, rounds[:, present].mean(axis=1), atol=1e-5)


def test_a_value_that_the_sounding_overrules_is_warned_of_and_not_recorded():
    stages, frame = [SoundModelStage(threshold=0.2), InvertChannelStage(threshold=0.3)], Frame(0)
    frame.control = "hello"
    run_stages(stages, np.zeros((10, 1758)), frame)
    assert frame.telemetry.settings["threshold"] == 0.2
    assert "threshold = 0.3 has no effect: Sound Model has 0.2" in frame.telemetry.warnings[0]


def test_a_misspelt_report_or_note_is_named(estimates, caplog):
    def transmit(self, values, round):
        return round.notes["root"]

    hasty = type("Hasty", (Inverting,), {"reports": None, "transmit": transmit})
    assert "Hasty has reports, and no report" in caplog.text
    with pytest.raises(LinkError, match="the plan has no note 'root'. It has none"):
        estimates(np.ones((1, 2, 2)), scheme=hasty)


def test_a_device_that_is_never_chosen_is_named_once(best, estimates, caplog):
    estimates(np.ones((60, 3, 2)), scheme=best)
    assert "never chosen" not in caplog.text
    unfair = type("Unfair", (Inverting,), {"plan": lambda *_: Plan(np.array([1, 0, 1]))})
    estimates(np.ones((60, 3, 2)), scheme=unfair)
    assert caplog.text.count("never chosen device 1, whose data is therefore not learned") == 1
