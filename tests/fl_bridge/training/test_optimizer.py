import numpy as np
import pytest
import torch

from fl_bridge import open_link
from fl_bridge.options.run import RunOptions
from fl_bridge.training.optimizer import direction

IDEAL = {"phase_noise": 0, "thermal_noise": 0, "threshold": 0}
PYTORCHS = {
    "momentum": lambda p: torch.optim.SGD(p, momentum=0.9, weight_decay=0.1),
    "adam": lambda p: torch.optim.Adam(p, weight_decay=0.1),
}


@pytest.mark.parametrize("name", PYTORCHS)
@pytest.mark.parametrize(("backend", "order"), [("sim", "cyclic"), ("numpy", "priority")])
def test_with_carry_each_element_has_pytorchs_optimiser_to_itself(rng, name, backend, order):
    options = RunOptions(optimizer=name, weight_decay=0.1)
    weights, memory = rng.normal(size=25).astype(np.float32), {}
    due = [torch.tensor(float(weight), requires_grad=True) for weight in weights]
    optimisers, waiting = [PYTORCHS[name]([p]) for p in due], [[] for _ in due]
    with open_link(backend, devices=2, dimension=25, carry=1, carry_order=order, **IDEAL) as link:
        for _ in range(50):
            gradients = rng.normal(size=(2, 25)) * np.arange(25) / 4  # element 0 is sent, and is 0
            step, memory = direction(
                options, link.aggregate(gradients), weights, memory, link.carried
            )
            weights = weights - np.float32(0.01) * step
            for element, mean in enumerate(gradients.mean(axis=0)):
                waiting[element].append(mean)
            assert len(link.carried) == 2
            for element in link.carried:
                due[element].grad = torch.tensor(np.mean(waiting[element]), dtype=torch.float32)
                rounds = min(len(waiting[element]), 10 if name == "adam" else 99)
                optimisers[element].param_groups[0]["lr"] = 0.01 * rounds
                optimisers[element].step()
                waiting[element].clear()
    np.testing.assert_allclose(weights, [p.item() for p in due], atol=1e-4)
