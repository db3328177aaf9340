import logging
import signal
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
import torch

import fl_bridge
from fl_bridge import RunError, read_results
from fl_bridge.report import page
from ota_blocks.schemes import Real, Scheme, from_symbols, option, to_symbols

QUICK = {"backend": "numpy", "devices": 2, "rounds": 6, "eval_every": 2}


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def arrays(rng):
    inputs = rng.normal(size=(200, 3)).astype(np.float32)
    return inputs, (inputs[:, 0] > 0).astype(int)


def gain_scheme(usual=1.0):
    """As in a notebook, no file has it at its top level."""

    class Gain(Scheme):
        gain = option(usual, Real(), "")

        def transmit(self, values, round):
            return to_symbols(values)

        def receive(self, total, round):
            return self.gain * from_symbols(total, round.elements) / round.devices

    return Gain


def test_train_does_what_the_command_does(ota_fl, arrays):
    np.savez("d.npz", x=arrays[0], y=arrays[1])
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in QUICK.items()]
    assert (
        ota_fl("run", "--config", "cotaf", "--dataset", "d.npz", *flags, "--out", "a").status == 0
    )
    rows = []
    run = fl_bridge.train(config="cotaf", dataset=Path("d.npz"), callback=rows.append, **QUICK)
    pd.testing.assert_frame_equal(run.metrics, pd.read_csv("a/metrics.csv"), check_dtype=False)
    pd.testing.assert_frame_equal(pd.DataFrame(rows), run.metrics, check_dtype=False)
    assert (run.folder / "config.toml").read_text() == Path("a/config.toml").read_text()
    assert (run.summary["in_memory"], run.metrics["round"].dtype) == ([], int)
    with pytest.raises(ValueError, match="no mse.csv .* tables devices, metrics"):
        _ = run.mse


def test_a_live_model_starts_from_its_own_weights_and_stays_as_it_is(arrays, ota_fl):
    model, before = torch.nn.Linear(3, 2), [array.copy() for array in arrays]
    start = {name: value.clone() for name, value in model.state_dict().items()}
    run = fl_bridge.train(model=model, dataset=arrays, learning_rate=1e-3, out="a", **QUICK)
    assert 0 < (run.state_dict()["weight"] - start["weight"]).abs().max() < 0.02
    assert torch.equal(model.weight, start["weight"])
    assert all(map(np.array_equal, arrays, before))

    assert run.summary["in_memory"] == ["model", "dataset"]
    assert "cannot repeat the run" in Path("a/config.toml").read_text().splitlines()[0]
    again = ota_fl("run", "--config", "a/config.toml")
    assert (again.status, "no file holds it" in again.err) == (2, True)


def test_the_summary_says_how_to_scale_inputs_for_the_trained_model(arrays):
    model, data = torch.nn.Linear(3, 2), (10 + arrays[0] * np.float32([5, 1, 9]), arrays[1])
    run = fl_bridge.train(model=model, dataset=(data, data), **QUICK)
    model.load_state_dict(run.state_dict())
    scaled = (data[0] - run.summary["input_offset"]) / run.summary["input_scale"]
    loss = torch.nn.functional.cross_entropy(
        model(torch.tensor(scaled).float()), torch.tensor(data[1])
    )
    assert loss.item() == pytest.approx(run.metrics.test_loss.iloc[-1], 1e-4)


def test_a_dataset_gives_what_its_arrays_give(arrays):
    tensors = torch.utils.data.TensorDataset(*map(torch.from_numpy, arrays))
    a, b = (fl_bridge.train(dataset=each, **QUICK).metrics for each in (arrays, tensors))
    pd.testing.assert_frame_equal(a, b)


def test_a_class_that_is_defined_again_is_the_one_that_runs(arrays):
    ideal = QUICK | {"dataset": arrays, "channel": "awgn", "phase_noise": 0}
    for given, nmse in [
        ({"scheme": gain_scheme(2)}, 1),
        ({"scheme": gain_scheme(3)}, 4),
        ({"scheme": gain_scheme(3), "gain": 4}, 9),
        ({"scheme": gain_scheme(3)(gain=5)}, 16),
    ]:
        assert fl_bridge.train(**given, **ideal).metrics.nmse[0] == pytest.approx(nmse, 0.01)


def test_ctrl_c_is_the_callers_and_the_run_resumes(arrays, monkeypatch, usual_ctrl_c):
    monkeypatch.setattr("fl_bridge.training.loop.CHECKPOINT_SECONDS", 0)
    given = QUICK | {"dataset": arrays, "model": torch.nn.Linear(3, 2), "scheme": gain_scheme()}

    def state():
        handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
        return handlers, logging.root.handlers.copy(), logging.root.level

    def interrupt(row):
        assert state() == before
        if row["round"] == 4:
            signal.raise_signal(signal.SIGINT)

    before, generator = state(), torch.get_rng_state()
    with pytest.raises(KeyboardInterrupt):
        fl_bridge.train(callback=interrupt, out="a", **given)
    assert torch.equal(generator, torch.get_rng_state())
    resumed = fl_bridge.train(resume=True, out="a", **given)
    pd.testing.assert_frame_equal(resumed.metrics, fl_bridge.train(**given).metrics)


def test_what_was_guessed_is_shown_unless_progress_is_off(arrays, capsys, caplog):
    caplog.set_level(logging.WARNING, "fl_bridge")
    for progress in (True, False):
        fl_bridge.train(dataset=arrays, progress=progress, **QUICK)
        assert ("a fixed fifth" in capsys.readouterr().err) == progress


def test_a_run_that_diverges_raises_with_its_results(arrays):
    with pytest.raises(RunError, match="diverged") as caught:
        fl_bridge.train(dataset=arrays, learning_rate=1e6, **QUICK)
    assert caught.value.results.summary["status"] == "diverged"


@pytest.mark.parametrize(
    ("call", "options", "cause"),
    [
        ("train", {"learning_rat": 1}, "Did you mean learning_rate"),
        ("train", {"model": 3}, "a class or a function"),
        ("train", {"dataset": np.ones((9, 2))}, "needs labels too"),
        ("sweep", {"callback": print}, "only train takes"),
        ("train", {"callback": 3}, "must be a function"),
        ("train", {"scheme": gain_scheme(), "backend": "sim"}, "or use the backend numpy"),
        ("train", {"scheme": gain_scheme(), "learn_on": "nodes"}, "Nodes cannot be given"),
        ("sweep", {"scheme": gain_scheme(), "backend": "sim"}, "or use the backend numpy"),
        ("sweep", {"scheme": gain_scheme(), "scheduler": "tcp://127.0.0.1:1"}, "A cluster cannot"),
        ("sweep", {"snr": [0, 10]}, "Move it into vary"),
        ("sweep", {"vary": {"scheme": [gain_scheme()()]}}, "a setting of its own"),
        ("sweep", {"vary": ["snr"]}, "a dict of lists"),
        ("sweep", {"settings": {"snr": 1}}, "a list of dicts"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_are_exceptions_with_the_cure(arrays, call, options, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(fl_bridge, call)(**QUICK | {"dataset": arrays} | options)


def test_check_takes_a_class(capsys, monkeypatch):
    monkeypatch.setattr("fl_bridge.checkup.scheme.BIAS_ROUNDS", 200)
    with pytest.raises(ValueError, match="found a fault"):
        fl_bridge.check(scheme=gain_scheme(), gain=2)
    said = capsys.readouterr().out
    assert ("It is biased" in said, "sim was not tried" in said) == (True, True)


@pytest.mark.slow
def test_workers_get_the_callers_objects(arrays, monkeypatch):
    monkeypatch.setattr(page, "_write_figures", lambda *_: [])
    ideal = {"channel": "awgn", "phase_noise": 0, "jobs": 2}
    vary = {"scheme": [gain_scheme(2), gain_scheme(3)]}
    errors = fl_bridge.mse(vary=vary, dimension=8, rounds=40, **ideal).mse
    np.testing.assert_allclose(errors.bias, [1, 4], rtol=1e-3)

    given = QUICK | ideal | {"dataset": arrays, "out": "s"}
    for gain in (2, 4):  # the second call must not find the first's points, which have its names
        settings = [{"label": "a", "scheme": gain_scheme(gain)}, {"label": "b"}]
        metrics = fl_bridge.sweep(settings=settings, **given).metrics
        assert metrics.label.tolist() == ["a"] * 3 + ["b"] * 3
        assert metrics.nmse[0] == pytest.approx((gain - 1) ** 2, 0.01)
    assert len([path for path in Path("s").iterdir() if path.is_dir()]) == 3
    assert read_results("s").results.status.tolist() == ["finished"] * 2


@pytest.mark.slow
def test_a_script_needs_no_guard_until_it_is_loaded(spawn, checkout, ota_fl):
    Path("script.py").write_text(
        (checkout / "examples/own_scheme.py").read_text()
        + "import fl_bridge\n"
        + "data = np.random.default_rng(0).normal(size=(200, 3)), np.arange(200) % 2\n"
        + f"found = fl_bridge.sweep(scheme=OwnScheme, dataset=data, **{QUICK})\n"
        + "print('symbols', found.metrics.symbols.max(), found.summary['common']['scheme'])\n"
    )
    said, _ = spawn("script.py", program=[sys.executable]).communicate(timeout=200)
    assert said.count("symbols 2310 ") == 1, said
    assert said.endswith("script.py:OwnScheme\n")
    assert "Move that call under" in ota_fl("check", "--scheme", "script.py:OwnScheme").err


def test_code_from_a_file_is_recorded_by_its_file(checkout, arrays, monkeypatch):
    monkeypatch.syspath_prepend(checkout / "examples")
    monkeypatch.delitem(sys.modules, "own_scheme", raising=False)
    run = fl_bridge.train(scheme=__import__("own_scheme").OwnScheme, dataset=arrays, **QUICK)
    assert run.summary["scheme"] == f"{checkout}/examples/own_scheme.py:OwnScheme"
    assert (run.summary["in_memory"], [*run.summary["file_hashes"]]) == (["dataset"], ["scheme"])


@pytest.mark.slow
def test_the_tutorial_runs(checkout, data_dir, tmp_path, monkeypatch):
    monkeypatch.setenv("OTA_FL_DATA", str(data_dir))
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.read(checkout / "examples/tutorial.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert any(r"\begin{tabular}" in output.get("text", "") for output in outputs)
