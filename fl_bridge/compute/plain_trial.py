"""What a model does in a plain PyTorch loop, seen before its parameters move into one vector."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from fl_bridge.compute import constraints
from fl_bridge.compute.buffers import is_dense, overwrite
from fl_bridge.compute.parameters import flattened
from fl_bridge.data.corrections import Correction, MisreadError
from ota_blocks.core.arrays import Array

_UNTIED = Correction("untied tensors that share a parameter's memory in its model", since=4)


class PlainTrial:
    """It steps the parameters in place, as an optimiser does, makes some passes, and steps back.

    ``forward`` makes a pass with the same samples, buffers and random numbers each time.
    """

    def __init__(
        self,
        model: nn.Module,
        trained: list[nn.Parameter],
        forward: Callable[[], Tensor],
        model_name: str,
    ) -> None:
        self._forward, self._name = forward, model_name
        self._named = {name: p for name, p in model.named_parameters() if is_dense(p)}
        self._expected: Tensor | None = None
        self.changed: list[str] = []
        """The parameters that a pass changes."""
        self._remembers = False

        start = self._snapshot()
        rng = torch.Generator().manual_seed(0)
        steps = [torch.randn(p.shape, generator=rng).to(p) / 100 for p in trained]
        self.weights: Array = (flattened(trained) + flattened(steps)).cpu().numpy()
        """Where the step leads."""
        try:
            with torch.no_grad():
                for parameter, step in zip(trained, steps, strict=True):
                    parameter.add_(step)
            self._observe(model)
        except MisreadError:
            raise
        except (RuntimeError, ValueError, AssertionError):
            pass  # a random step may make a variance negative, say, which training would not
        finally:
            for name, parameter in self._named.items():
                overwrite(parameter, start[name])

    def check_outputs(self) -> None:
        """Call this with ``weights`` loaded in the way that the run will load them."""
        if self._expected is not None and _differ(self._expected, self._forward()):
            raise MisreadError(
                f"{self._name} gives other outputs here than in a plain PyTorch loop. That happens "
                "if a tensor shares a parameter's memory, such as weight.t() or weight.data kept "
                "from __init__. Take such a view in forward, or tie layers by b.weight = a.weight.",
                [_UNTIED],
            )

    def notes(self) -> tuple[str, ...]:
        notes = []
        if self.changed:
            notes.append(f"It changes {', '.join(self.changed)} in forward, and that is kept.")
        if self._remembers:
            notes.append(
                "It keeps state outside its parameters and buffers. All devices and the trial "
                "passes share that, and no checkpoint has it. Use register_buffer if it matters."
            )
        return tuple(notes)

    def _observe(self, model: nn.Module) -> None:
        before = self._snapshot()
        first = settled = self._forward()
        self.changed = [name for name, p in self._named.items() if not p.equal(before[name])]
        if self.changed:  # a constraint may come after the parameter's use
            settled = self._forward()
            before = self._snapshot()
        counts = python_counts(model)
        again = self._forward()
        constraints.check_settled(before, self._named, self._name)
        self._remembers = _differ(settled, again) or counts != python_counts(model)
        if not self._remembers:
            self._expected = first

    def _snapshot(self) -> dict[str, Tensor]:
        return {name: parameter.detach().clone() for name, parameter in self._named.items()}


def python_counts(model: nn.Module) -> list[tuple[str, float]]:
    """Return the numbers in a model's plain attributes, and the lengths of its lists and dicts."""
    return [
        (name, len(value) if isinstance(value, (list, dict)) else value)
        for module in model.modules()
        for name, value in vars(module).items()
        if isinstance(value, (int, float, list, dict)) and name != "training"
    ]


def _differ(expected: Tensor, found: Tensor) -> bool:
    exact, other = (outputs.cpu().double().numpy() for outputs in (expected, found))
    return bool(np.linalg.norm(exact - other) > 1e-4 * np.linalg.norm(exact))
