"""The general path: any ``torch.nn.Module``, through autograd."""

import logging
from contextlib import suppress

import numpy as np
import torch
from torch import nn

from fl_bridge.compute.buffers import Buffers
from fl_bridge.compute.learner import Learner
from fl_bridge.compute.objective import Objective
from fl_bridge.compute.outputs import main_output
from fl_bridge.data.dataset import Dataset, Split
from fl_bridge.run_options import RunOptions
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.randomness import generator
from ota_blocks.core.users_code import users_code

_SMALL_GRAPH = 10**6
"""A batch that keeps fewer values than this for its backward pass is quickest on one thread."""
_TEST_BATCH = 250  # small enough for a CNN's activations to stay in the cache

log = logging.getLogger(__name__)


class GeneralLearner(Learner):
    """Frozen and unused parameters are not sent.

    Buffers, such as batch norm's statistics, are averaged over the devices without error.
    """

    def __init__(self, model: nn.Module, data: Dataset, options: RunOptions) -> None:
        self._device = _checked_device(options.compute_device)
        self._name, self._seed = f"the model {options.model}", options.seed
        self._objective = Objective(options.loss, data.targets, self._device)
        self._width = data.targets.outputs
        self._train, self._test = (
            Split(*(torch.from_numpy(array).to(self._device) for array in split))  # type: ignore[arg-type]
            for split in (data.train, data.test)
        )
        self.model = model.to(self._device).train()
        self._buffers = Buffers(model)
        with users_code(self._name):
            self._trained, self._graph_size = self._try_out(options.batch_size)
        self._buffers = Buffers(model)  # a first pass may have made more
        self._after_updates: list[dict[str, Array]] = []
        self._test_threads = torch.get_num_threads()
        self._train_threads = 1 if self._graph_size < _SMALL_GRAPH else self._test_threads
        super().__init__(model, self._trained)
        self._test_layout = self._fastest_layout()

    def updates(self, weights: Array, batches: Array, round_number: int, step: float) -> Array:
        self._begin_round(round_number)
        updates = np.empty((len(batches), len(weights)), np.float32)
        with users_code(self._name):
            for device, own_batches in enumerate(batches):
                with self._buffers.put_back():
                    updates[device] = self._local_update(weights, own_batches, step)
                    self._after_updates.append(self.buffers())
        return updates

    def buffers_after_updates(self, shares: Array | None = None) -> dict[str, Array]:
        means = {}
        for name, first in self._after_updates[0].items() if self._after_updates else ():
            each = np.array([own[name] for own in self._after_updates], np.float64)
            mean = np.average(each, axis=0, weights=shares)
            # A weighted mean of equal counts can fall just short of them.
            means[name] = mean if first.dtype.kind == "f" else np.floor(mean + 1e-6)
        return means

    def evaluate(self, weights: Array) -> dict[str, float]:
        _use_threads(self._test_threads)
        self.model_with(weights).eval()
        inputs, labels = map(torch.as_tensor, self._test)
        batches = (x.clone(memory_format=self._test_layout) for x in inputs.split(_TEST_BATCH))
        with users_code(self._name), torch.no_grad(), self._buffers.put_back():
            return self._objective.scores(torch.cat([*map(self._outputs, batches)]), labels)

    def _begin_round(self, round_number: int) -> None:
        _use_threads(self._train_threads)
        self.model.train()
        # For dropout, which must not depend on where a run was resumed.
        seed = int(generator(self._seed, round_number, "dropout").integers(2**63))
        # torch.manual_seed visits every kind of accelerator, which takes longer than a small pass.
        (torch.default_generator if self._device.type == "cpu" else torch).manual_seed(seed)
        self._after_updates = []

    def _outputs(self, inputs: torch.Tensor) -> torch.Tensor:
        result = self.model(inputs)
        with blaming(self._name):
            outputs, name = main_output(result, len(inputs), self._width)
        if name:
            self.notes = (f"It returns a {type(result).__name__}, of which {name} is used.",)
        return outputs

    def _gradient(self, weights: Array, batch: Array) -> Array:
        self.model_with(weights)
        parts = torch.autograd.grad(
            self._loss(batch), self._trained, allow_unused=True, materialize_grads=True
        )
        return torch.cat([part.to_dense().reshape(-1) for part in parts]).cpu().numpy()

    def _samples(self, batch: Array) -> list[torch.Tensor]:
        rows = torch.from_numpy(batch).to(self._device)
        return [torch.as_tensor(part).index_select(0, rows) for part in self._train]

    def _loss(self, batch: Array) -> torch.Tensor:
        inputs, labels = self._samples(batch)
        return self._objective.loss(self._outputs(inputs), labels)

    def _try_out(self, batch_size: int) -> tuple[list[nn.Parameter], int]:
        """Return the parameters that the loss depends on, and how many values its graph keeps."""
        named = {name: p for name, p in self.model.named_parameters() if p.requires_grad}
        if not named:
            raise InputError(f"{self._name} has no parameter to train")
        unused = dict(named)
        rng = generator(self._seed, 0, "trial batches")
        with self._buffers.put_back():
            first = self._samples(np.arange(batch_size) % len(self._train.labels))[0]
            self._objective.fit_to(self._outputs(first))
        sizes: list[int] = []

        def count(kept: torch.Tensor) -> torch.Tensor:
            sizes.append(kept.numel())
            return kept

        for _ in range(32):  # a model may skip layers at random
            sizes.clear()
            with self._buffers.put_back():
                with torch.autograd.graph.saved_tensors_hooks(count, lambda kept: kept):
                    loss = self._loss(rng.integers(len(self._train.labels), size=batch_size))
                parts = torch.autograd.grad(loss, list(unused.values()), allow_unused=True)
            unused = {n: p for (n, p), g in zip(unused.items(), parts, strict=True) if g is None}
            if not unused:
                break
        if unused:
            log.warning("The loss does not depend on %s: not sent or trained.", ", ".join(unused))
        return [parameter for name, parameter in named.items() if name not in unused], sum(sizes)

    def _fastest_layout(self) -> torch.memory_format:
        """Pooling is several times faster with channels last, but ``view`` may refuse that."""
        sample = torch.as_tensor(self._test.inputs[:2])
        with suppress(RuntimeError), torch.no_grad(), self._buffers.put_back():
            self.model.eval()(sample.clone(memory_format=torch.channels_last))
            return torch.channels_last
        return torch.contiguous_format


def _use_threads(count: int) -> None:
    if torch.get_num_threads() != count:  # setting it empties PyTorch's cache of kernels
        torch.set_num_threads(count)


def _checked_device(name: str) -> torch.device:
    try:
        device = torch.device(name.lower())
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # each missing accelerator raises its own kind
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"cannot compute on {name!r}: {cause}. Use --compute-device cpu."
        ) from None
    return device
