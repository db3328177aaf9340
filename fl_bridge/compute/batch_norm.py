"""Batch norm's running statistics, where no device may send them.

Training does not use them, so only the host that tests needs any. It measures its own.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from torch import nn
from torch.nn.modules.batchnorm import _BatchNorm

_STATISTICS = ("running_mean", "running_var", "num_batches_tracked")


def statistics_names(model: nn.Module) -> set[str]:
    return {
        f"{path}.{name}".removeprefix(".")
        for path, module in model.named_modules()
        if isinstance(module, _BatchNorm)
        for name in _STATISTICS
    }


@contextmanager
def measuring_statistics(model: nn.Module) -> Iterator[None]:
    """The passes made meanwhile replace them. A layer that the model holds in eval mode stays."""
    model.train()
    layers = [m for m in model.modules() if isinstance(m, _BatchNorm) and m.training]
    momenta = [layer.momentum for layer in layers]
    for layer in layers:
        layer.reset_running_stats()
        layer.momentum = None  # a plain mean over the passes
    try:
        yield
    finally:
        for layer, momentum in zip(layers, momenta, strict=True):
            layer.momentum = momentum
