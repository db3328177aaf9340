"""The loop that a researcher would write: PyTorch device by device, and a channel in NumPy.

It shares only the data, the model and the batches with ota-fl.
"""

import numpy as np
import torch
from torch import nn
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from fl_bridge.compute.matching import match
from fl_bridge.data.dataset import Dataset
from fl_bridge.data.partition import Batches
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import Array


class Baseline:
    def __init__(self, options: RunOptions, data: Dataset) -> None:
        self.options = options
        self.model, data, *_ = match(str(options.model), data, options.seed)
        self.batches = Batches.of(data, options)
        self.train_set, self.test_set = (
            tuple(map(torch.from_numpy, s)) for s in (data.train, data.test)
        )
        self.rng = np.random.default_rng(options.seed)
        self.round = 0

    def gradients(self) -> Array:
        rows = []
        for (batch,) in self.batches.of_round(self.round):
            self.model.zero_grad()
            inputs, labels = (part[batch] for part in self.train_set)
            nn.functional.cross_entropy(self.model(inputs), labels).backward()
            rows.append(torch.cat([p.grad.flatten() for p in self.model.parameters()]))
        return torch.stack(rows).numpy()

    def channel(self, gradients: Array) -> Array:
        options, rng = self.options, self.rng
        devices, dimension = gradients.shape
        shift = 2 * (self.round % (dimension // 2))
        sent = np.roll(gradients, shift, axis=1)
        symbols = sent[:, 0::2] + 1j * sent[:, 1::2]
        h = (rng.normal(size=(devices, 1)) + 1j * rng.normal(size=(devices, 1))) / np.sqrt(2)
        x = np.where(np.abs(h) ** 2 >= options.threshold, symbols / h, 0)
        steps = rng.normal(0, np.sqrt(options.phase_noise), symbols.shape)
        steps[:, 0] = 0
        y = (h * np.exp(1j * steps.cumsum(axis=1)) * x).sum(axis=0)
        received = y.view(float) + rng.normal(0, np.sqrt(options.thermal_noise / 2), dimension)
        return np.roll(received * np.exp(options.threshold) / devices, -shift)

    def step(self) -> None:
        estimate = torch.from_numpy(self.channel(self.gradients())).float()
        with torch.no_grad():
            weights = parameters_to_vector(self.model.parameters())
            vector_to_parameters(
                weights - self.options.learning_rate * estimate, self.model.parameters()
            )
        self.round += 1

    def test(self) -> float:
        inputs, labels = self.test_set
        with torch.no_grad():
            guesses = torch.cat([self.model(batch).argmax(1) for batch in inputs.split(1000)])
        return (guesses == labels).float().mean().item()
