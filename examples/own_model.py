"""Your own model and data, named by their factories:

ota-fl run --model examples/own_model.py:network --dataset examples/own_model.py:blobs
"""

import torch
from torch import nn

Split = tuple[torch.Tensor, torch.Tensor]


def network(input_shape: tuple[int, ...], classes: int) -> nn.Module:
    """Both arguments are optional: a factory gets those that it names."""
    return nn.Sequential(nn.Linear(input_shape[0], 32), nn.Tanh(), nn.Linear(32, classes))


def blobs() -> tuple[Split, Split]:
    """Return (train, test), each as (inputs, labels) or as a PyTorch data set."""
    random = torch.Generator().manual_seed(0)
    labels = torch.arange(6000) % 4
    inputs = torch.randn(4, 20, generator=random)[labels] + torch.randn(6000, 20, generator=random)
    return (inputs[:5000], labels[:5000]), (inputs[5000:], labels[5000:])


def large_cnn() -> nn.Module:
    """For MNIST: 105,866 parameters, whose round needs --block-symbols or --scheme energy."""
    return nn.Sequential(
        nn.Conv2d(1, 16, 3, padding=1),
        nn.ReLU(),
        nn.MaxPool2d(2),
        nn.Conv2d(16, 32, 3, padding=1),
        nn.ReLU(),
        nn.MaxPool2d(2),
        nn.Flatten(),
        nn.Linear(1568, 64),
        nn.ReLU(),
        nn.Linear(64, 10),
    )
