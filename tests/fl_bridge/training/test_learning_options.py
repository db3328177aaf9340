"""Each option of learning, against a linear model in NumPy that torch.optim steps."""

import json
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from matplotlib.figure import Figure
from torch.optim import lr_scheduler

from fl_bridge import Link, open_link
from fl_bridge.compute.general import GeneralLearner
from fl_bridge.data.dataset import Dataset, Split, Targets
from fl_bridge.data.partition import Batches, partition
from fl_bridge.options.run import RunOptions
from fl_bridge.training.participation import turnout
from ota_blocks.link_options import LinkOptions

INPUTS = np.random.default_rng(0).normal(1, 2, size=(108, 4)).astype(np.float32)
LABELS = INPUTS[:, :3].argmax(axis=1)
TRAIN, TEST = slice(48), slice(48, None)
DATA = Dataset("", Split(INPUTS[TRAIN], LABELS[TRAIN]), None, Targets("classes", 3), "", ())
START = np.sin(np.arange(12.0)).reshape(3, 4)
MODEL = """
import torch
def make():
    model = torch.nn.Linear(4, 3, bias=False)
    model.weight.data = torch.arange(12.0).sin().reshape(3, 4)
    return model
"""
BASE = {"devices": 3, "batch_size": 4, "epochs": 2, "phase_noise": 0.3, "threshold": 0.3}
WHOLE_LINK = {
    "permutation": "original",
    "estimator": "weighted",
    "thermal_noise": 0.01,
    "seed": 2,
    "fading_power": 2,
    "frequency_offset": 0.02,
    "csi_error": 0.1,
    "power_limit": 0.5,
    "carry_order": "priority",
    "resync": 2,
    "block_symbols": 3,
    "assumed_phase_noise": 0.25,
}
# An option, its value, and what else it needs in order to count.
CASES = [
    ("learning_rate", 0.3, {}),
    ("batch_size", 3, {}),
    ("local_steps", 2, {"learning_rate": 0.3}),
    ("epochs", 1, {}),
    ("rounds", 11, {}),
    ("eval_every", 3, {}),
    ("sort_every", 3, {"permutation": "sort"}),
    ("sort_batches", 3, {"permutation": "sort"}),
    ("partition", "iid", {}),
    ("alpha", 50, {"partition": "dirichlet"}),
    ("standardise", False, {}),
    ("seed", 1, {}),
    ("optimizer", "momentum", {}),
    ("optimizer", "adam", {"learning_rate": 0.01}),
    ("momentum", 0.5, {"optimizer": "momentum"}),
    ("weight_decay", 0.5, {}),
    ("weight_decay", 0.5, {"optimizer": "adam", "learning_rate": 0.01}),
    ("lr_schedule", "cosine", {"local_steps": 2, "learning_rate": 0.3}),
    *(("lr_schedule", name, {}) for name in ("linear", "step", "exponential", "inverse-sqrt")),
    ("decay_rounds", 3, {"lr_schedule": "step"}),
    ("decay_factor", 0.1, {"lr_schedule": "exponential"}),
    ("warmup_rounds", 4, {}),
    ("local_learning_rate", 0.5, {"local_steps": 2}),
    ("participation", 0.6, {}),
    ("weight_by", "samples", {"partition": "dirichlet", "participation": 0.6}),
    ("carry", "auto", WHOLE_LINK),
]


@pytest.fixture
def run(ota_fl, tmp_path, monkeypatch):
    """Train on the data above. Results go to tmp_path, without the plot, which takes longest."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    (model := tmp_path / "linear.py").write_text(MODEL)
    arrays = {"x_train": INPUTS[TRAIN], "y_train": LABELS[TRAIN]}
    np.savez(data := tmp_path / "data.npz", **arrays, x_test=INPUTS[TEST], y_test=LABELS[TEST])

    def start(**options):
        options = {"backend": "numpy", "model": f"{model}:make", "dataset": data} | options
        options["out"] = tmp_path
        flags = [
            {False: f"--no-{name}", True: f"--{name}"}[value]
            if isinstance(value, bool)
            else f"--{name.replace('_', '-')}={value}"
            for name, value in options.items()
        ]
        result = ota_fl("run", *flags)
        result.summary = json.loads((tmp_path / "summary.json").read_text())
        return result

    return start


def pytorchs(o, total, per_epoch):
    """Return the weights as a tensor, and PyTorch's optimiser and schedule for them."""
    weights, usual = torch.tensor(START), {"lr": o.learning_rate, "weight_decay": o.weight_decay}
    optimiser = torch.optim.Adam([weights], **usual)
    if o.optimizer != "adam":
        optimiser = torch.optim.SGD(
            [weights], momentum=o.momentum * (o.optimizer != "sgd"), **usual
        )
    span = o.decay_rounds or per_epoch
    kind, *arguments = {
        "constant": (lr_scheduler.StepLR, 1, 1),
        "cosine": (lr_scheduler.CosineAnnealingLR, total),
        "linear": (lr_scheduler.LinearLR, 1, 0, total),
        "step": (lr_scheduler.StepLR, span, o.decay_factor),
        "exponential": (lr_scheduler.ExponentialLR, o.decay_factor ** (1 / span)),
        "inverse-sqrt": (lr_scheduler.LambdaLR, lambda n: np.sqrt(span / (span + n))),
    }[o.lr_schedule]
    if warm := o.warmup_rounds:
        kind, *arguments = lr_scheduler.LinearLR, 1 / warm, 1, warm - 1
    return weights, optimiser, kind(optimiser, *arguments)


def by_hand(options):
    """Return the weights, the rows of metrics.csv, and the mean |g| of the first and last epoch."""
    o = RunOptions.from_mapping(options)
    x = (INPUTS - INPUTS[TRAIN].mean(0)) / INPUTS[TRAIN].std(0) if o.standardise else INPUTS
    per_epoch = 48 // (o.devices * o.local_steps * o.batch_size)
    total, batches = o.rounds or o.epochs * per_epoch, Batches.of(DATA, o)
    owned = partition(LABELS[TRAIN], o.devices, o.partition, o.alpha, o.seed)

    def chances(weights, rows):
        odds = np.exp(x[rows] @ weights.T)
        return odds / odds.sum(axis=1, keepdims=True)

    def updates(indices):
        assert indices.shape == (o.devices, o.local_steps, o.batch_size)
        rate = (
            schedule.get_last_lr()[0] * (o.local_learning_rate or o.learning_rate) / o.learning_rate
        )
        for steps, own in zip(indices, owned, strict=True):
            assert np.isin(steps, own).all()
            local = weights
            for rows in steps:
                errors = chances(local, rows) - np.eye(3)[LABELS[rows]]
                local = local - rate * errors.T @ x[rows] / o.batch_size
            yield (weights - local).ravel() / rate

    tensor, optimiser, schedule = pytorchs(o, total, per_epoch)
    weights, table, since_test, sizes, symbols = tensor.numpy(), [], [], [], 0
    counts = np.array([len(own) if o.weight_by == "samples" else 1 for own in owned])
    names = options.keys() & {*LinkOptions.definitions(), "estimator"}
    of_link = {name: options[name] for name in names}
    with open_link("numpy", dimension=12, **of_link) as link:
        for n in range(total):
            sent = np.array([*updates(batches.of_round(n))])
            if o.permutation == "sort" and n % (o.sort_every or per_epoch) == 0:
                extra = [[*updates(more)] for more in batches.extra(n, o.sort_batches - 1)]
                assert len(extra) == o.sort_batches - 1
                link.resort(np.abs([sent, *extra]).mean(axis=0))
            drawn = turnout(o, counts, n).present if o.participation < 1 else np.ones(3, bool)
            assert drawn.sum() == round(3 * o.participation)
            estimate, mean = (
                link.aggregate(sent, counts, drawn),
                np.average(sent, 0, counts * drawn),
            )
            tensor.grad = torch.tensor(estimate.reshape(3, 4), dtype=float)
            optimiser.step()
            schedule.step()

            sizes.append(np.abs(sent[drawn]).mean(axis=0))
            symbols += link.report["symbols"]
            active = link.report["devices_active"]
            since_test.append([np.sum((estimate - mean) ** 2), np.sum(mean**2), active])
            if (n + 1) % per_epoch == 0 or (n + 1) % o.eval_every == 0 or n + 1 == total:
                (error, power, active), since_test = np.mean(since_test, axis=0), []
                found = chances(weights, TEST)
                accuracy = np.mean(found.argmax(axis=1) == LABELS[TEST])
                loss = -np.log(found[np.arange(60), LABELS[TEST]]).mean()
                epoch = n // per_epoch + 1
                table.append([n + 1, epoch, accuracy, loss, error / power, active, symbols])
    last = sizes[(total - 1) // per_epoch * per_epoch :]
    return weights, table, np.mean(sizes[:per_epoch], axis=0), np.mean(last, axis=0)


@pytest.mark.parametrize(("name", "value", "needs"), CASES, ids=[case[0] for case in CASES])
def test_a_learning_option_acts_as_in_federated_sgd(run, tmp_path, name, value, needs):
    options = BASE | needs | {name: value}
    result = run(**options)
    assert (result.status, result.summary["setting_changes"]) == (0, [])
    metrics = np.genfromtxt(tmp_path / "metrics.csv", delimiter=",", names=True, ndmin=1)
    columns = ["round", "epoch", "test_accuracy", "test_loss", "nmse", "devices_active", "symbols"]
    sizes = np.load(tmp_path / "gradient_magnitudes.npz")
    weights = torch.load(tmp_path / "model.pt")["weight"].numpy()
    found = weights, metrics[columns].tolist(), sizes["first"], sizes["last"]

    found, expected, without = (
        np.concatenate(parts, axis=None)
        for parts in (found, by_hand(options), by_hand(BASE | needs))
    )
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)
    assert without != pytest.approx(expected, abs=1e-3)


def test_a_live_flowgraph_is_shown_each_tests_accuracy(run, monkeypatch):
    shown = []
    monkeypatch.setattr(Link, "show_progress", lambda _, *point: shown.append(point))
    run(**BASE)
    expected = [(row[0] / 8, row[2]) for row in by_hand(BASE)[1]]
    np.testing.assert_allclose(shown, expected)


def test_each_change_of_a_setting_is_recorded_once_with_its_round(run, monkeypatch):
    moves = {2: {"threshold": 0.5}, 4: {"phase_noise": 0.1}, 6: {"threshold": BASE["threshold"]}}

    def aggregate(link, gradients, **_):
        link.round += 1
        link.options = replace(link.options, **moves.get(link.round, {}))
        return gradients.mean(axis=0)

    monkeypatch.setattr(Link, "aggregate", aggregate)
    summary = run(**BASE).summary
    assert summary["setting_changes"] == [{"round": n, **moves[n]} for n in moves]
    assert summary["symbols"] == 0  # this link reports none


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"learning_rate": 1e30, "thermal_noise": 1e30}, "round 0: its weights are no longer"),
        ({"estimator": "unbiased", "phase_noise": 100}, "round 0: the estimate overflowed"),
    ],
    ids=["weights", "estimate"],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_overflow_ends_the_run_before_it_reaches_the_model(run, tmp_path, options, cause):
    result = run(**BASE | options)
    assert (result.status, cause in result.err) == (3, True)
    np.testing.assert_allclose(torch.load(tmp_path / "model.pt")["weight"], START, rtol=1e-6)


@pytest.mark.parametrize(
    ("untrained", "loss", "status"),
    [(3, 59, 0), (3, 60, 3), (0.1, 19, 0), (0.1, 21, 3), (3, np.nan, 3)],
)
def test_a_loss_of_20_times_the_untrained_one_or_1_is_divergence(
    run, monkeypatch, untrained, loss, status
):
    scores = [{"test_accuracy": 0, "test_loss": each} for each in (untrained, loss)]
    monkeypatch.setattr(GeneralLearner, "evaluate", Mock(side_effect=scores))
    result = run(**BASE, rounds=1)
    assert (result.status, "its test loss is" in result.err) == (status, bool(status))


def model_with_gradients_of(value, folder):
    """Its outputs are those of the usual model."""
    hook = f"model.weight.register_hook(lambda g: torch.full_like(g, float('{value}')))"
    (path := folder / "hooked.py").write_text(MODEL.replace("return", f"{hook}\n    return"))
    return f"{path}:make"


def test_without_a_gradient_the_nmse_is_nan(run, tmp_path):
    assert run(**BASE, rounds=1, model=model_with_gradients_of(0, tmp_path)).status == 0
    assert np.isnan(np.genfromtxt(tmp_path / "metrics.csv", delimiter=",", names=True)["nmse"])


def test_gradients_that_are_not_finite_are_divergence(run, tmp_path):
    result = run(**BASE, model=model_with_gradients_of(np.inf, tmp_path))
    assert (result.status, "its gradients are no longer finite" in result.err) == (3, True)


def test_each_rounds_row_has_its_number_and_its_error(run, tmp_path, monkeypatch):
    monkeypatch.setattr(Link, "on_radios", True)
    monkeypatch.setattr(Link, "aggregate", lambda _, gradients, **__: 1.5 * gradients.mean(axis=0))
    assert run(**BASE, rounds=3).status == 0
    rows = np.genfromtxt(tmp_path / "rounds.csv", delimiter=",", names=True)
    assert (list(rows["round"]), rows["nmse"]) == ([1, 2, 3], pytest.approx(0.25))


@pytest.mark.parametrize("optimizer", ["momentum", "adam"])
def test_a_run_through_sim_resumes_to_pytorchs_steps(run, tmp_path, optimizer):
    options = BASE | {"optimizer": optimizer, "lr_schedule": "step", "weight_decay": 0.1}
    options |= {"participation": 0.6, "weight_by": "samples", "partition": "dirichlet"}
    run(**options, rounds=3, backend="sim")
    assert run(resume=True, epochs=2, backend="sim").summary["rounds"] == 8
    expected = by_hand(options | {"learning_rate": {"momentum": 0.01, "adam": 0.001}[optimizer]})[0]
    np.testing.assert_allclose(torch.load(tmp_path / "model.pt")["weight"], expected, atol=1e-6)


@pytest.mark.parametrize("optimizer", ["momentum", "adam"])
def test_an_optimiser_with_carry_resumes_exactly(run, tmp_path, optimizer):
    options = BASE | {"optimizer": optimizer, "carry": 2}
    run(**options)
    unbroken = torch.load(tmp_path / "model.pt")["weight"]
    for file in [*tmp_path.iterdir()]:
        if file.is_file() and file.name not in ("linear.py", "data.npz"):
            file.unlink()
    run(**options, rounds=4)
    assert run(resume=True, epochs=2).summary["rounds"] == 8
    assert torch.equal(torch.load(tmp_path / "model.pt")["weight"], unbroken)


def test_a_schedule_that_has_reached_zero_is_not_extended(run):
    run(**BASE, lr_schedule="cosine")
    assert "--decay-rounds 12" in run(resume=True, epochs=3).err


def test_each_device_is_drawn_equally_often_and_by_the_seed():
    def drawn(seed):
        options = RunOptions(participation=0.3, seed=seed)
        return np.array([turnout(options, None, n).present for n in range(1000)])

    assert np.abs(drawn(0).mean(axis=0) - 0.3).max() < 4 * np.sqrt(0.3 * 0.7 / 1000)
    assert np.mean(drawn(0) & drawn(1)) == pytest.approx(0.09, abs=0.012)
