"""The data, model and gradients of these fixtures. Whole numbers make them equal everywhere."""

import numpy as np


def data():
    labels = np.arange(150) % 3
    inputs = (np.arange(600).reshape(150, 4) * 7919 % 23 + 9 * labels[:, None]).astype(np.uint8)
    return (inputs[:120], labels[:120]), (inputs[120:], labels[120:])


def model():
    from torch import nn

    return nn.Sequential(nn.Linear(4, 5), nn.BatchNorm1d(5), nn.Tanh(), nn.Linear(5, 3))


def gradients(devices, dimension=21, rounds=6):
    count = np.arange(rounds * devices * dimension).reshape(rounds, devices, dimension)
    return ((count**2 * 31 % 97 - 40) / 32).astype(np.float32)
