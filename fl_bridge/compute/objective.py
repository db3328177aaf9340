"""The loss that is learnt, and the figures of a test."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from fl_bridge.data.dataset import Targets
from fl_bridge.options.data import LOSSES
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.users_code import load_factory, users_code

Loss = Callable[[Tensor, Tensor], Tensor]

_BUILT_IN: dict[str, Loss] = {
    "cross-entropy": functional.cross_entropy,
    "nll": functional.nll_loss,
    "bce": functional.binary_cross_entropy_with_logits,
    "mse": functional.mse_loss,
    "mae": functional.l1_loss,
    "l1": functional.l1_loss,
    "huber": functional.huber_loss,
}
_RESHAPING = ("View", "UnsafeView", "Reshape", "Squeeze", "Unsqueeze", "Select")


class Objective:
    def __init__(self, name: str, targets: Targets, device: torch.device) -> None:
        self._name, self._targets = name, targets
        self._function = _BUILT_IN.get(name) or _own_loss(name, device)
        takes_numbers = LOSSES.get(name, "classes") != "classes"
        self._is_one_hot = takes_numbers and targets.kind == "classes"
        self._cut = 0.0
        """The output above which a yes-or-no label is taken for yes."""
        is_single = targets.kind != "classes" and targets.outputs == 1
        self._is_flat = is_single and name not in _BUILT_IN and not self._pairs_columns(device)

    def fit_to(self, outputs: Tensor) -> None:
        """Take outputs with their graph. After a sigmoid they are chances, and no logits."""
        step = outputs.grad_fn
        while step and step.name().startswith(_RESHAPING):
            step = step.next_functions[0][0]
        if self._targets.kind == "flags" and step and step.name().startswith("Sigmoid"):
            self._cut = 0.5
            if self._name == "bce":
                self._function = functional.binary_cross_entropy

    def loss(self, outputs: Tensor, labels: Tensor) -> Tensor:
        """Return the mean over a batch."""
        if self._is_one_hot:
            labels = functional.one_hot(labels, outputs.shape[1]).to(outputs)
        if self._name in _BUILT_IN:
            return self._function(outputs, labels)
        labels = labels[:, 0] if self._is_flat else labels
        try:
            with users_code(self._name):
                loss = self._function(outputs, labels)
        except InputError as error:
            is_classes = self._targets.kind == "classes"
            cure = " For regression, add --targets numbers." if is_classes else ""
            raise InputError(
                f"{error}\nIt was given outputs of shape {tuple(outputs.shape)}, and "
                f"{self._targets.kind} of shape {tuple(labels.shape)}.{cure}"
            ) from None
        if not isinstance(loss, Tensor) or (outputs.requires_grad and not loss.requires_grad):
            raise InputError(
                f"the loss {self._name} must return a tensor that PyTorch computed from the "
                "outputs, with no .item(), .detach() or NumPy on the way"
            )
        return loss.mean()

    def scores(self, outputs: Tensor, labels: Tensor) -> dict[str, float]:
        """Return the test's columns of metrics.csv."""
        if self._name == "nll" and outputs.logsumexp(dim=1).abs().max() > 0.1:
            raise InputError(
                "the loss nll needs a model that ends in log_softmax. For logits, leave it out."
            )
        loss = {"test_loss": self.loss(outputs, labels).item()}
        if self._targets.kind == "numbers":
            return self._fit(outputs.cpu().double().numpy(), labels.cpu().double().numpy()) | loss
        guesses = outputs > self._cut if self._targets.kind == "flags" else outputs.argmax(dim=1)
        return {"test_accuracy": (guesses == labels).sum().item() / labels.numel()} | loss

    def _pairs_columns(self, device: torch.device) -> bool:
        """A loss that squeezes its outputs would compare each with every label of a column."""
        column = torch.tensor([[0.1], [0.3], [0.9]], device=device)
        try:
            same, turned = (self._function(column, y).mean() for y in (column, column.flip(0)))
            return not torch.isclose(same, turned)
        except Exception:  # it is reported if it comes with flat labels too
            return False

    def _fit(self, outputs: Array, labels: Array) -> dict[str, float]:
        """R² is 1 − Σ error² / Σ (target − its mean)², averaged over a sample's targets."""
        errors, spreads = np.square(outputs - labels).mean(axis=0), labels.var(axis=0)
        unexplained = np.divide(errors, spreads, out=np.ones(len(errors)), where=spreads > 0)
        rmse = np.sqrt(np.mean(errors * np.square(self._targets.scale)))
        return {"test_r2": float(1 - unexplained.mean()), "test_rmse": float(rmse)}


def _own_loss(reference: str, device: torch.device) -> Loss:
    loss = load_factory(reference)
    with users_code(reference):
        loss = loss() if isinstance(loss, type) else loss
        if isinstance(loss, nn.Module):
            loss.to(device)
        return loss
