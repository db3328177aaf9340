"""Users' schemes on links: what they are told, and what they compose with."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from fl_bridge import LinkError, open_link
from ota_blocks.channel.model import fading
from ota_blocks.core.frame import Frame
from ota_blocks.schemes import InTurn, Scheme, Whole, from_symbols, make_scheme, option, to_symbols
from ota_blocks.station.controller import SumRequest
from ota_blocks.station.payload import Payload
from ota_blocks.steps.receive import ReceiveStage
from ota_blocks.steps.transmit import TransmitStage

IDEAL = {"phase_noise": 0, "thermal_noise": 0, "threshold": 0}


def estimates(rounds, backend="numpy", **options):
    _, devices, dimension = np.shape(rounds)
    with open_link(backend, devices=devices, dimension=dimension, **options) as link:
        return np.array([link.aggregate(gradients) for gradients in rounds])


def assert_unbiased(draws, mean):
    errors = draws.std(axis=0) / np.sqrt(len(draws))
    assert (np.abs(draws.mean(axis=0) - mean) < 4.5 * errors).all()
    assert (errors < 0.1 * np.abs(mean).max()).all()


class Plain(Scheme):
    def transmit(self, values, round):
        return to_symbols(values)

    def receive(self, total, round):
        return from_symbols(total, round.elements)


@pytest.mark.slow
def test_the_example_is_exact_on_an_ideal_channel_and_unbiased_with_phase_noise(example, rng):
    gradients = rng.normal(size=(3, 41))
    exact = estimates([gradients], scheme=example, repeats=2, **IDEAL)[0]
    np.testing.assert_allclose(exact, gradients.mean(axis=0), atol=1e-5)
    noisy = estimates([gradients] * 2000, scheme=example, phase_noise=0.1, threshold=0.5)
    assert_unbiased(noisy, gradients.mean(axis=0))


def test_the_examples_repeats_divide_the_thermal_noise(example):
    for repeats in (1, 4):
        noise = estimates(
            np.zeros((1, 2, 8000)), scheme=example, repeats=repeats, **IDEAL | {"thermal_noise": 1}
        )
        assert noise.var() == pytest.approx(1 / (2 * 4 * repeats), rel=4 * np.sqrt(2 / 8000))


@pytest.mark.parametrize("knowledge", ["none", "mean", "magnitude", "phase"])
def test_a_device_is_told_as_much_of_its_channel_as_its_scheme_asks(knowledge):
    calls = []

    class Listening(Plain):
        def precoder(self, channel):
            calls.append(channel)
            return np.full(len(channel), 0.5)

    Listening.knowledge = knowledge
    options = IDEAL | {"threshold": 4, "fading_power": 4, "seed": 3}
    (estimate,) = estimates(np.tile([1.0, 0], (1, 9, 1)), scheme=Listening, **options)
    told, gains = calls[0], fading(3, 0, 9, 1, 4)[:, 0]
    strong = gains[np.abs(gains) >= 2]
    assert 0 < len(strong) < 9
    expected = {"none": [1] * 9, "mean": [2] * 9, "magnitude": np.abs(strong), "phase": strong}
    np.testing.assert_allclose(told, expected[knowledge], rtol=1e-6)
    assert complex(*estimate) == pytest.approx(
        sum(gains if len(told) == 9 else strong) / 2, rel=1e-5
    )


def test_the_base_station_is_told_the_share_the_coherence_and_the_noise():
    class Listening(Plain):
        def receive(self, total, round):
            told.update(
                vars(round) | {"rest": [round.share, round.thermal_noise, *round.coherence]}
            )
            return super().receive(total, round)

    told = {}
    options = {"threshold": 0.5, "thermal_noise": 0.3, "assumed_phase_noise": 0.2, "resync": 2}
    estimates(np.ones((2, 3, 5)), scheme=Listening, **options)
    assert [told[name] for name in ("number", "devices", "elements", "symbols")] == [1, 3, 5, 3]
    assert told["rest"] == pytest.approx([np.exp(-0.5), 0.3, 1, np.exp(-0.1), 1])


def test_the_noise_that_a_scheme_is_told_is_that_in_its_sum_under_a_power_limit():
    class Measuring(Plain):
        def receive(self, total, round):
            return np.full(round.elements, total.var() / round.thermal_noise)

    options = IDEAL | {"thermal_noise": 0.01, "power_limit": 0.5}
    ratio = estimates(np.full((1, 1, 8000), 5), scheme=Measuring, **options)[0, 0]
    assert ratio == pytest.approx(1, abs=4.5 / np.sqrt(4000))


@pytest.mark.parametrize(
    ("knowledge", "arriving"),
    [("none", [0.5j, -2]), ("mean", [1j, -1]), ("magnitude", [1j, -1]), ("phase", [1, 1])],
)
def test_on_radios_a_scheme_sees_gains_in_the_unit_of_their_mean(knowledge, arriving):
    gains, told = np.array([0.05j, -0.2]), np.ones(2)
    request = SumRequest(
        Payload.of(np.ones((2, 1), np.complex64)), told > 0, {}, knowledge, told, told, False, False
    )
    factors = request.precoded(gains, peaks=told, amplitude=0.5).factors
    unit = np.sqrt(np.mean(np.abs(gains) ** 2)) if knowledge == "none" else 0.1
    np.testing.assert_allclose(factors * gains * unit / 0.1, arriving, atol=1e-6)


def test_the_fading_power_counts_for_a_scheme_that_may_not_invert_it(caplog):
    matched = type("Matched", (Plain,), {"precoder": lambda self, channel: channel.conj()})
    estimates(np.ones((1, 1, 2)), scheme=matched, fading_power=2, threshold=0)
    assert "no effect" not in caplog.text
    estimates(np.ones((1, 1, 2)), scheme=Plain, fading_power=2, threshold=0)
    assert "fading_power = 2.0 has no effect" in caplog.text


def test_stages_with_different_schemes_are_refused(example):
    frame = Frame(0)
    symbols = TransmitStage(devices=1, dimension=2, scheme=example)(np.ones((1, 2)), frame)
    with pytest.raises(ValueError, match="Give all blocks the same scheme"):
        ReceiveStage(devices=1, dimension=2)(symbols[0], frame)


def test_a_schemes_random_numbers_follow_the_seed_the_round_and_the_purpose():
    class Drawing(Plain):
        def receive(self, total, round):
            return np.array([round.rng(purpose).random() for purpose in "aab"])

    first, again, other = (estimates(np.ones((2, 1, 3)), scheme=Drawing, seed=n) for n in (0, 0, 1))
    assert (first == again).all()
    assert len({*first.ravel(), *other.ravel()}) == 8


@pytest.mark.parametrize("knowledge", ["mean", "magnitude"])
@pytest.mark.slow
def test_a_scheme_without_phase_is_unbiased_at_any_phase_noise(powers, knowledge):
    gradients = np.array([[1, -2, 0.5], [2, 1, -1.5]])
    options = {"knowledge": knowledge, "phase_noise": 3, "fading_power": 2, "threshold": 0.7}
    assert_unbiased(estimates([gradients] * 3000, scheme=powers, **options), gradients.mean(axis=0))


@pytest.mark.parametrize(
    ("carry", "elements", "symbols"), [(0, 41, 82), (9, 4, 8), ("auto", 10, 20), (999, 41, 82)]
)
def test_carry_counts_the_schemes_symbols(powers, carry, elements, symbols):
    with open_link("numpy", devices=1, dimension=41, scheme=powers, carry=carry, **IDEAL) as link:
        assert np.count_nonzero(link.aggregate(np.ones((1, 41)))) == elements
        assert link.report["symbols"] == symbols


def test_only_a_scheme_that_knows_the_fading_needs_pilots(powers, caplog):
    for knowledge, pilots in {"magnitude": 6, "mean": 0}.items():
        with open_link(
            "numpy", devices=3, dimension=2, scheme=powers, knowledge=knowledge, threshold=0.1
        ) as link:
            link.aggregate(np.ones((3, 2)))
        assert link.report["pilots"] == pilots
        assert ("threshold = 0.1 has no effect" in caplog.text) == (not pilots)


@pytest.mark.parametrize(
    "selection",
    [{"permutation": "sort"}, {"carry": 8, "carry_order": "priority", "permutation": "random"}],
    ids=str,
)
def test_selection_composes_with_a_scheme_alike_on_numpy_and_sim(powers, rng, selection):
    rounds = rng.normal(size=(30, 1, 11))  # one device's powers have no cross terms
    found = estimates(rounds, "sim", scheme=powers, **IDEAL, **selection)
    np.testing.assert_array_equal(found, estimates(rounds, scheme=powers, **IDEAL, **selection))
    last = 29 - np.argmax(found[::-1] != 0, axis=0)
    due = [rounds[: n + 1, 0, d].sum() for d, n in enumerate(last)]
    np.testing.assert_allclose(found.sum(axis=0), due, atol=1e-4)


@pytest.mark.parametrize(
    ("knowledge", "profile"), [("magnitude", "one-b210"), ("mean", "four-usrps")]
)
def test_radios_run_the_schemes_precoder(powers, rng, knowledge, profile):
    options = {"scheme": powers, "knowledge": knowledge, "profile": profile, "phase_noise": 2.5}
    with open_link("emulated", dimension=300, **options) as link:
        gradients = rng.normal(size=(link.options.devices, 300))
        gradients *= np.arange(300) % len(gradients) == np.arange(len(gradients))[:, None]
        link.aggregate(gradients)
    assert link.report["nmse_db"] < -15  # each element is one device's, so nothing interferes


def test_radios_leave_the_channel_to_a_scheme_that_does_not_know_it(powers):
    with open_link(
        "emulated", dimension=300, profile="one-b210", scheme=powers, knowledge="none"
    ) as link:
        arrived = 2 * link.aggregate(np.kron(np.eye(2), np.ones(150))).reshape(2, -1).mean(axis=1)
    gains = 10 ** (np.array([link.report[f"device{k}_gain_db"] for k in (0, 1)]) / 10)
    assert abs(gains[0] / gains[1] - 1) > 0.2
    assert arrived == pytest.approx(gains / gains.mean(), rel=0.04)


@pytest.mark.slow
def test_a_scheme_is_given_as_a_name_a_class_or_an_object(example, tmp_path, monkeypatch, rng):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.chdir(tmp_path)
    Path("a_package").mkdir()
    Path("a_package/__init__.py").touch()
    Path("a_package/inner.py").write_text(Path("copy.py").read_text())
    rounds = rng.normal(size=(2, 3, 9))
    expected = estimates(rounds, scheme="copy.py:OwnScheme", repeats=2)
    assert not np.array_equal(expected, estimates(rounds, scheme=example))
    by_module = estimates(rounds, "sim", scheme="a_package.inner:OwnScheme", repeats="2")
    kind = sys.modules["a_package.inner"].OwnScheme
    by_class = estimates(rounds, scheme=kind, repeats=2)
    for found in (by_module, by_class, estimates(rounds, "sim", scheme=kind(repeats=2))):
        np.testing.assert_array_equal(found, expected)
    assert make_scheme(example, repeats=3).symbols(10) == 15


@pytest.mark.slow
def test_a_script_may_hold_its_scheme_if_it_guards_its_main_part(example, spawn, tmp_path):
    code = Path(tmp_path, "copy.py").read_text() + "from fl_bridge import open_link\n"
    Path(tmp_path, "copy.py").unlink()  # beside a script, it would hide Python's own
    use = 'open_link("sim", scheme=OwnScheme).close()'
    for main, status in {f'if __name__ == "__main__": {use}': 0, use: 1}.items():
        (tmp_path / "script.py").write_text(code + main)
        process = spawn(tmp_path / "script.py", program=[sys.executable])
        assert ("Move that code under" in process.communicate(timeout=120)[0]) == status
        assert process.returncode == status


@pytest.mark.slow
def test_a_script_started_by_a_path_through_its_parent_runs_once(example, spawn, tmp_path):
    code = Path(tmp_path, "copy.py").read_text() + "from fl_bridge import open_link\n"
    Path(tmp_path, "copy.py").unlink()
    use = 'open_link("numpy", scheme=OwnScheme).close()\nprint("the end")'
    (tmp_path / "script.py").write_text(code + use)
    process = spawn(tmp_path / ".." / tmp_path.name / "script.py", program=[sys.executable])
    assert process.communicate(timeout=120)[0].count("the end") == 1
    assert process.returncode == 0


def test_an_edited_file_is_loaded_anew(example, tmp_path):
    assert make_scheme(example).repeats == 1
    file = tmp_path / "copy.py"
    file.write_text(file.read_text().replace("option(1,", "option(2,"))
    assert make_scheme(example).repeats == 2


def test_the_example_is_short(checkout):
    path = checkout / "examples/own_scheme.py"
    assert len(path.read_text().splitlines()) < 50
    assert issubclass(runpy.run_path(path)["OwnScheme"], Scheme)


def test_what_cannot_work_is_refused_with_the_cure(example, powers, caplog):
    class Clashing(Plain):
        devices = option(1, Whole(), "Ours.")

    class Local(Plain):
        pass

    class Deaf(Scheme):
        transmit = Plain.transmit

    class Hasty(Plain):
        usual_step = "fast"

    class Endless(Plain, InTurn):
        def payload(self, elements):
            return 1.5

    for backend, options, cause in [
        ("numpy", {"scheme": Clashing}, "has an option devices, which ota-fl needs .* Rename"),
        ("sim", {"scheme": Local}, "top level of a .py file"),
        ("numpy", {"scheme": "cohernt"}, "must be beamforming, blind, coherent.*file.py:name"),
        ("numpy", {"scheme": example, "repeat": 2}, "Did you mean repeats"),
        ("numpy", {"scheme": example, "repeats": 0}, "repeats must be a whole number from 1"),
        ("numpy", {"scheme": example, "wobble": 1}, "OwnScheme has repeats. Leave it out"),
        ("numpy", {"scheme": Deaf}, "Deaf has no method receive"),
        ("numpy", {"wobble": 2}, "unknown option 'wobble'"),
        ("numpy", {"scheme": Hasty}, "usual_step must be a number above 0"),
        ("numpy", {"scheme": Endless}, "Endless.payload returned 1.5 for 1758 elements"),
        ("numpy", {"scheme": example.replace("OwnScheme", "Round")}, "must be a subclass"),
        ("numpy", {"scheme": powers, "carry": 1}, "carry must be at least 2"),
    ]:
        with pytest.raises(ValueError, match=cause):
            open_link(backend, **options)
    with open_link("numpy", scheme=example, estimator="unbiased") as link:
        assert "estimator" not in link.settings
    assert (
        "estimator = unbiased has no effect. It counts only with the scheme coherent" in caplog.text
    )


@pytest.mark.parametrize(
    ("name", "meant"),
    [("knowlege", "knowledge"), ("precode", "precoder"), ("unbiased", "is_unbiased"), ("code", "")],
)
def test_a_misspelt_member_is_warned_of_unless_the_right_one_is_there(caplog, name, meant):
    type("Both", (Plain,), {name: 1, meant: 1, "received": 1})
    assert not caplog.text
    type("Hasty", (Plain,), {name: 1})
    assert (f"Hasty has {name}, and no {meant}" in caplog.text) == bool(meant)


@pytest.mark.parametrize("kind", ["float", "Whole", "(1, 16)"])
def test_a_wrong_kind_of_option_is_named_with_its_line(example, tmp_path, kind):
    file = tmp_path / "copy.py"
    file.write_text(file.read_text().replace("Whole(1, 16)", kind))
    with pytest.raises(ValueError, match=r"in line 20: an option's kind must be Real\(\)"):
        make_scheme(example)


FAULTY = """import sys
import numpy as np
from ota_blocks.schemes import Scheme, from_symbols, to_symbols
class Faulty(Scheme):
    knowledge = "phase"
    def symbols(self, elements):
        return (elements + 1) // 2
    def transmit(self, values, round):
        return to_symbols(values)
    def precoder(self, channel):
        return 1 / channel
    def receive(self, total, round):
        return from_symbols(total, round.elements)
"""
FAULTS = {  # the line that is replaced, by what, the line that is named, and the cause
    "knowledge": (5, 'knowledge = "the future"', 5, "no backend gives"),
    "count": (7, "return elements / 2", 6, "must return a whole number"),
    "shape": (9, "return values", 8, r"the shape \(2, 6\). It must be \(2, 3\): a row for each"),
    "unknown to round": (9, "round.dimension", 9, "It has coherence, devices, elements"),
    "state": (13, "self.sent", 13, "keeps nothing on self. Remember with"),
    "nothing": (9, "pass", 8, "returned NoneType"),
    "exception": (9, "return {}[1]", 9, "raised KeyError"),
    "exit": (9, "sys.exit(3)", 9, "raised SystemExit"),
    "nan": (9, "return to_symbols(np.sqrt(-values))", 9, "made NaN or infinity"),
    "power": (9, "return 1e3 * to_symbols(values)", 8, "too much power: 60 dB"),
    "early": (9, "return round.share", 9, "only the base station knows"),
    "loud precoder": (11, "return 1e3 / channel", 10, "too much power: 60 dB"),
    "complex": (13, "return total.repeat(2)", 12, "array of real numbers"),
    "quiet nan": (13, "return np.full(6, np.nan)", 12, "returned NaN"),
    "noise": (9, "return round.thermal_noise", 9, "so use it in receive"),
}


@pytest.mark.parametrize(
    ("backend", "fault"),
    [
        *(("numpy", fault) for fault in FAULTS),
        *(("sim", fault) for fault in ("count", "exit", "nan")),
        *(("emulated", fault) for fault in ("loud precoder", "noise")),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, backend, fault):
    replaced, code, named, cause = FAULTS[fault]
    lines = FAULTY.splitlines()
    lines[replaced - 1] = lines[replaced - 1].removesuffix(lines[replaced - 1].lstrip()) + code
    (tmp_path / "f.py").write_text("\n".join(lines))
    options = {"scheme": f"{tmp_path}/f.py:Faulty", "devices": 2, "dimension": 6}
    options |= {"profile": "one-b210"} if backend == "emulated" else {}
    kind = ValueError if replaced < 8 else LinkError
    with (
        pytest.raises(kind, match=f"f.py, line {named}: .*{cause}"),
        open_link(backend, **options) as link,
    ):
        link.aggregate(np.ones((2, 6)))


def test_a_diverging_model_is_not_blamed_on_the_scheme():
    link = open_link("numpy", devices=9, dimension=2, scheme=Plain, **IDEAL)
    with link, pytest.raises(FloatingPointError, match="overflowed"):
        link.aggregate(np.full((9, 2), 3e38))


def test_a_renamed_copy_of_a_shipped_scheme_has_its_physics(checkout, tmp_path, rng):
    (tmp_path / "mine.py").write_bytes((checkout / "ota_blocks/schemes/coherent.py").read_bytes())
    rounds, copied = rng.normal(size=(6, 3, 21)), f"{tmp_path}/mine.py:Coherent"
    options = {"carry": 6, "block_symbols": 2, "threshold": 0.7, "permutation": "original"}
    found = estimates(rounds, scheme=copied, **options)
    np.testing.assert_array_equal(found, estimates(rounds, **options))
    with pytest.raises(ValueError, match="the permutation must be original"):
        estimates(rounds, scheme=copied, **options | {"permutation": "roll"})


def test_a_scheme_reads_files_in_the_working_folder_on_sim_too(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("gain.txt").write_text("3")
    code = Path("copy.py").read_text().replace("gain = 1 /", "gain = np.loadtxt('gain.txt') /")
    Path("copy.py").write_text(code)
    np.testing.assert_allclose(
        estimates(np.ones((1, 2, 4)), "sim", scheme=example, **IDEAL), 3, 1e-5
    )


@pytest.mark.parametrize(("scheme", "is_biased"), [("energy", True), ("coherent", False)])
def test_a_link_says_if_csi_error_biases_its_scheme(scheme, is_biased):
    with open_link("numpy", devices=50, dimension=2, scheme=scheme, csi_error=0.1) as link:
        assert ["biased" in warning for warning in link.warnings] == [True] * is_biased
        gain = np.mean([link.aggregate(np.ones((50, 2))) for _ in range(400)])
    assert (gain > 1.15) == is_biased
