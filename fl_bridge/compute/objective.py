"""The loss that is learnt, and the figures of a test."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from fl_bridge.data.dataset import Targets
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


class Objective:
    def __init__(self, name: str, targets: Targets, device: torch.device) -> None:
        self._name, self._targets = name, targets
        self._function = _BUILT_IN.get(name) or _own_loss(name, device)
        takes_numbers = name in _BUILT_IN.keys() - {"cross-entropy", "nll"}
        self._is_one_hot = takes_numbers and targets.kind == "classes"

    def loss(self, outputs: Tensor, labels: Tensor) -> Tensor:
        """Return the mean over a batch."""
        if self._is_one_hot:
            labels = functional.one_hot(labels, outputs.shape[1]).to(outputs)
        if self._name in _BUILT_IN:
            return self._function(outputs, labels)
        try:
            with users_code(self._name):
                loss = self._function(outputs, labels)
        except InputError as error:
            cure = " For regression, add --targets numbers." * (self._targets.kind == "classes")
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
            return self._fit(*(t.cpu().double().numpy() for t in (outputs, labels))) | loss
        guesses = outputs > 0 if self._targets.kind == "flags" else outputs.argmax(dim=1)
        return {"test_accuracy": (guesses == labels).sum().item() / labels.numel()} | loss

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
        return loss.to(device) if isinstance(loss, nn.Module) else loss
