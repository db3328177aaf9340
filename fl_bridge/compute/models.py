"""The built-in models."""

import math
from collections.abc import Callable

from torch import nn

from fl_bridge.data.dataset import Dataset


def paper_cnn() -> nn.Module:
    """Dahl and Larsson's CNN for 1×28×28 images and 10 classes: 1,758 parameters."""
    return nn.Sequential(
        nn.Conv2d(1, 6, 5),
        nn.ReLU(),
        nn.MaxPool2d(2),
        nn.Conv2d(6, 2, 5),
        nn.ReLU(),
        nn.MaxPool2d(2),
        nn.Flatten(),
        nn.Linear(32, 30),
        nn.ReLU(),
        nn.Linear(30, 10),
    )


def cnn(input_shape: tuple[int, ...], classes: int) -> nn.Module:
    """A CNN for images of any size: 38,570 parameters on CIFAR-10."""
    return nn.Sequential(
        nn.Conv2d(input_shape[0], 16, 3, padding=1),
        nn.ReLU(),
        nn.MaxPool2d(2),
        nn.Conv2d(16, 32, 3, padding=1),
        nn.ReLU(),
        nn.AdaptiveMaxPool2d(4),
        nn.Flatten(),
        nn.Linear(512, 64),
        nn.ReLU(),
        nn.Linear(64, classes),
    )


def mlp(input_shape: tuple[int, ...], classes: int) -> nn.Module:
    """One hidden layer of 128 units: 101,770 parameters on MNIST."""
    return nn.Sequential(
        nn.Flatten(), nn.Linear(math.prod(input_shape), 128), nn.ReLU(), nn.Linear(128, classes)
    )


def sahin_cnn() -> nn.Module:
    """Şahin's CNN for MNIST (arXiv:2209.09954): 29,034 parameters.

    As in his code, batch norm uses each batch's own statistics, in tests too.
    """

    def block(inputs: int, outputs: int) -> list[nn.Module]:
        norm = nn.BatchNorm2d(outputs, track_running_stats=False)
        return [nn.Conv2d(inputs, outputs, 5, padding=2), norm, nn.ReLU(), nn.MaxPool2d(2)]

    return nn.Sequential(*block(1, 16), *block(16, 32), nn.Flatten(), nn.Linear(1568, 10))


BUILT_IN: dict[str, Callable[..., nn.Module]] = {
    "paper-cnn": paper_cnn,
    "cnn": cnn,
    "mlp": mlp,
    "sahin-cnn": sahin_cnn,
}


def fitting_model(data: Dataset) -> str:
    """Return the name of the built-in model for this data."""
    if data.input_shape == (1, 28, 28) and data.targets.kind == "classes" and data.classes <= 10:
        return "paper-cnn"
    return "cnn" if len(data.input_shape) == 3 and min(data.input_shape[1:]) >= 8 else "mlp"
