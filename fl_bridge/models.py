"""The built-in models, and making the one that a run asks for."""

import math
from collections.abc import Callable

import torch
from torch import nn

from fl_bridge.data.dataset import Dataset
from fl_bridge.seeding import seeded_globally
from ota_blocks.core.errors import InputError
from ota_blocks.core.randomness import generator
from ota_blocks.core.users_code import call_with_known, load_factory, users_code


def paper_cnn() -> nn.Module:
    """Dahl and Larsson's CNN for 1×28×28 images and 10 classes: 1,758 parameters."""
    return nn.Sequential(
        *(nn.Conv2d(1, 6, 5), nn.ReLU(), nn.MaxPool2d(2)),
        *(nn.Conv2d(6, 2, 5), nn.ReLU(), nn.MaxPool2d(2)),
        *(nn.Flatten(), nn.Linear(32, 30), nn.ReLU(), nn.Linear(30, 10)),
    )


def cnn(input_shape: tuple[int, ...], classes: int) -> nn.Module:
    """A CNN for images of any size: 38,570 parameters on CIFAR-10."""
    return nn.Sequential(
        *(nn.Conv2d(input_shape[0], 16, 3, padding=1), nn.ReLU(), nn.MaxPool2d(2)),
        *(nn.Conv2d(16, 32, 3, padding=1), nn.ReLU(), nn.AdaptiveMaxPool2d(4)),
        *(nn.Flatten(), nn.Linear(512, 64), nn.ReLU(), nn.Linear(64, classes)),
    )


def mlp(input_shape: tuple[int, ...], classes: int) -> nn.Module:
    """One hidden layer of 128 units: 101,770 parameters on MNIST."""
    return nn.Sequential(
        nn.Flatten(), nn.Linear(math.prod(input_shape), 128), nn.ReLU(), nn.Linear(128, classes)
    )


_BUILT_IN: dict[str, Callable[..., nn.Module]] = {"paper-cnn": paper_cnn, "cnn": cnn, "mlp": mlp}


def fitting_model(data: Dataset) -> str:
    """Return the name of the built-in model for this data."""
    if data.input_shape == (1, 28, 28) and data.classes <= 10:
        return "paper-cnn"
    return "cnn" if len(data.input_shape) == 3 and min(data.input_shape[1:]) >= 8 else "mlp"


def build_model(name: str, data: Dataset, seed: int) -> nn.Module:
    """Make a model, initialised from the seed, and check that it classifies this data."""
    factory = _BUILT_IN.get(name) or load_factory(name)
    with seeded_globally(int(generator(seed, 0, "model").integers(2**63))):
        return _checked_model(name, factory, data)


def _checked_model(name: str, factory: Callable[..., nn.Module], data: Dataset) -> nn.Module:
    with users_code(name):
        model = call_with_known(
            factory, input_shape=data.input_shape, classes=data.classes, num_classes=data.classes
        )
    if not isinstance(model, nn.Module):
        raise InputError(f"{name} must return a torch.nn.Module, not a {type(model).__name__}")

    inputs = torch.from_numpy(data.train.inputs[:2].copy())
    with users_code(f"On inputs of shape {data.input_shape}, the model {name}"), torch.no_grad():
        logits = model.float().cpu().eval()(inputs)  # this also gives lazy layers their sizes
    shape = tuple(logits.shape) if isinstance(logits, torch.Tensor) else ()
    if len(shape) != 2 or shape[0] != len(inputs) or shape[1] < data.classes:
        raise InputError(
            f"the model {name} must return logits of shape (batch, {data.classes}), "
            f"not {shape or type(logits).__name__}"
        )
    return model
