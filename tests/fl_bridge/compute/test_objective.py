import numpy as np
import pytest
import torch
from scipy.special import expit, log_softmax

from fl_bridge.compute.objective import Objective
from fl_bridge.data.dataset import Targets
from ota_blocks.core.errors import InputError

OUT, NUMBERS = np.random.default_rng(0).normal(size=(2, 40, 2))
CLASSES, FLAGS, ERRORS = np.arange(40) % 2, 1.0 * (NUMBERS > 0), np.abs(OUT - NUMBERS)
LOGS = log_softmax(OUT, axis=1)


def scores(loss, kind, outputs, labels, **targets):
    objective = Objective(loss, Targets(kind, 2, **targets), torch.device("cpu"))
    return objective.scores(torch.tensor(outputs), torch.tensor(labels))


@pytest.mark.parametrize(
    ("loss", "kind", "outputs", "labels", "each"),
    [
        ("cross-entropy", "classes", OUT, CLASSES, -LOGS[range(40), CLASSES]),
        ("nll", "classes", LOGS, CLASSES, -LOGS[range(40), CLASSES]),
        ("mse", "classes", OUT, CLASSES, (OUT - np.eye(2)[CLASSES]) ** 2),
        ("bce", "flags", OUT, FLAGS, -np.log(expit(OUT * (2 * FLAGS - 1)))),
        ("mse", "numbers", OUT, NUMBERS, ERRORS**2),
        ("mae", "numbers", OUT, NUMBERS, ERRORS),
        ("l1", "numbers", OUT, NUMBERS, ERRORS),
        ("huber", "numbers", OUT, NUMBERS, np.where(ERRORS < 1, ERRORS**2 / 2, ERRORS - 0.5)),
        ("torch.nn:L1Loss", "numbers", OUT, NUMBERS, ERRORS),
        ("torch:sub", "numbers", OUT, NUMBERS, OUT - NUMBERS),
    ],
)
def test_a_loss_is_the_mean_of_its_formula(loss, kind, outputs, labels, each):
    assert scores(loss, kind, outputs, labels)["test_loss"] == pytest.approx(each.mean())


def test_each_kind_of_target_has_its_metric():
    assert scores("bce", "flags", OUT, FLAGS)["test_accuracy"] == np.mean(OUT * NUMBERS > 0)
    found = scores("mse", "numbers", OUT, NUMBERS, scale=(10.0, 2.0))
    unexplained = (ERRORS**2).sum(axis=0) / ((NUMBERS - NUMBERS.mean(axis=0)) ** 2).sum(axis=0)
    assert found["test_r2"] == pytest.approx(1 - unexplained.mean())
    assert found["test_rmse"] == pytest.approx(np.mean((ERRORS * [10, 2]) ** 2) ** 0.5)


@pytest.mark.parametrize(
    ("loss", "cause"),
    [("nll", "log_softmax"), ("torch:sub", "--targets numbers"), ("torch:equal", "a tensor")],
)
def test_a_loss_that_does_not_fit_is_refused(loss, cause):
    with pytest.raises(InputError, match=cause):
        scores(loss, "classes", OUT, CLASSES)


@pytest.mark.parametrize("loss", ["bce", "{}/own.py:chances"])
def test_a_model_may_end_in_a_sigmoid(loss, tmp_path):
    (tmp_path / "own.py").write_text("from torch.nn import BCELoss as chances")
    objective = Objective(loss.format(tmp_path), Targets("flags", 1), torch.device("cpu"))
    logits = torch.tensor([-2.0, -1, 3], requires_grad=True)
    outputs, labels = logits.sigmoid()[:, None], torch.tensor([[0.0], [1], [1]])
    objective.fit_to(outputs)
    due = np.log1p(np.exp([-2, 1, -3])).mean()
    assert [*objective.scores(outputs, labels).values()] == pytest.approx([2 / 3, due])


@pytest.mark.parametrize("outputs", ["outputs", "outputs.squeeze()"])
def test_a_users_loss_meets_each_output_with_its_own_label(outputs, tmp_path):
    (tmp_path / "own.py").write_text(f"def loss(outputs, y): return ({outputs} - y) ** 2")
    objective = Objective(f"{tmp_path}/own.py:loss", Targets("numbers", 1), torch.device("cpu"))
    assert objective.loss(torch.tensor([[1.0], [5]]), torch.tensor([[2.0], [5]])) == 0.5
