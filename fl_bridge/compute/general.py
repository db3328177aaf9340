"""The general path: any ``torch.nn.Module``, through autograd."""

from contextlib import suppress
from functools import partial

import numpy as np
import torch
from torch import nn

from fl_bridge.compute import constraints
from fl_bridge.compute.batch_norm import measuring_statistics
from fl_bridge.compute.buffers import Buffers, mean_buffer
from fl_bridge.compute.earlier_faults import constraint_mattered, faults_with_tensors
from fl_bridge.compute.learner import Learner
from fl_bridge.compute.objective import Objective
from fl_bridge.compute.outputs import main_output
from fl_bridge.compute.plain_trial import PlainTrial
from fl_bridge.compute.trained import LEFT_OUT, Trained
from fl_bridge.data.corrections import Correction
from fl_bridge.data.dataset import Dataset, Split
from fl_bridge.data.seeding import seeded_globally
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.randomness import generator
from ota_blocks.core.users_code import own_imports, users_code

_SMALL_GRAPH = 10**6
"""A batch that keeps fewer values than this for its backward pass is quickest on one thread."""
_TEST_BATCH = 250  # small enough for a CNN's activations to stay in the cache
_MOST_MEASURED = 2500


class GeneralLearner(Learner):
    """Frozen and unused parameters are not sent.

    Buffers, such as batch norm's statistics, are averaged over the devices without error.
    """

    path = "Gradients are computed device by device."

    def __init__(self, model: nn.Module, data: Dataset, options: RunOptions) -> None:
        self._device = _checked_device(options.compute_device)
        self._name, self._seed = f"the model {options.model}", options.seed
        self._reference = options.model or ""
        self._users_code = partial(users_code, self._reference, self._name)
        self._objective = Objective(options.loss, data.targets, self._device)
        self._width, self._batch_size = data.targets.outputs, options.batch_size
        self._count = len(data.train.labels)
        self._train = _on_device(data.train, self._device)
        self._test = _on_device(data.test, self._device)
        self.model = model
        # Not chained: a model's own to() or train() need not return it.
        model.to(self._device)
        model.train()
        self._buffers = Buffers(model)
        with self._users_code(), seeded_globally(self._trial_seed()):
            self._found = self._try_out()
        self._trained, self._graph_size = self._found.parameters, self._found.graph_size
        self._buffers = Buffers(model)  # a first pass may have made more
        self._after_updates: list[dict[str, Array]] = []
        self._test_threads = torch.get_num_threads()
        self._train_threads = 1 if self._graph_size < _SMALL_GRAPH else self._test_threads
        with self._users_code():
            plain = PlainTrial(model, self._trained, self._repeatable_pass, self._name)
            super().__init__(model, self._trained)
            self._compare_with(plain, options)
            self._test_layout = self._fastest_layout()
            self.model_with(self.initial_weights)

    def go_device_by_device(self, reason: str) -> None:
        self.path = f"Gradients are computed device by device, since {reason}."

    def updates(self, weights: Array, batches: Array, round_number: int, step: float) -> Array:
        self._begin_round(round_number)
        updates = np.empty((len(batches), len(weights)), np.float32)
        constrained = []
        with self._users_code():
            self.model_with(weights)
            for device, own_batches in enumerate(batches):
                with self._buffers.put_back():
                    if len(own_batches) > 1:
                        updates[device] = self._local_update(weights, own_batches, step)
                    else:
                        updates[device] = self._backward(own_batches[0])
                        if (changed := self._parameters.changed_from(weights)) is not None:
                            constrained.append(changed)
                            self.model_with(weights)
                    self._after_updates.append(self.buffers())
        if constrained:
            weights[:] = constraints.merged(weights, constrained, self._name)
        return updates

    def buffers_after_updates(self, shares: Array | None = None) -> dict[str, Array]:
        names = self._after_updates[0] if self._after_updates else {}
        return {
            name: mean_buffer(name, [own[name] for own in self._after_updates], shares)
            for name in names
        }

    def evaluate(self, weights: Array) -> dict[str, float]:
        _use_threads(self._test_threads)
        self.model_with(weights).eval()
        inputs, labels = self._test
        # A last sample joins the batch before it: squeeze() would take a batch of one apart.
        starts = list(range(_TEST_BATCH, len(inputs) - 1, _TEST_BATCH))
        batches = (x.clone(memory_format=self._test_layout) for x in inputs.tensor_split(starts))
        with self._users_code(), torch.no_grad(), self._buffers.put_back():
            return self._objective.scores(torch.cat([*map(self._outputs, batches)]), labels)

    def measure_statistics(self, weights: Array) -> None:
        _use_threads(self._test_threads)
        inputs = self._test[0]
        # Shuffled, since batches of one class would hide the variance between the classes.
        order = generator(self._seed, 0, "statistics").permutation(len(inputs))[:_MOST_MEASURED]
        measuring = measuring_statistics(self.model_with(weights))
        with self._users_code(), torch.no_grad(), seeded_globally(self._trial_seed()), measuring:
            for rows in np.array_split(order, -(-len(order) // _TEST_BATCH)):
                self._outputs(inputs[torch.from_numpy(rows)])

    def corrections(self, weights: Array) -> list[Correction]:
        def constrain(start: Array) -> Array:
            self.model_with(start)
            self._repeatable_pass()
            return self._parameters.values()

        GeneralLearner.updates(self, weights.copy(), self._trial_batches(1), 0, 0.0)
        found = faults_with_tensors(self.model, self.buffers_after_updates())
        if self._found.has_rare_ones:
            found.append(LEFT_OUT)
        # A step that the model refuses tells nothing of the run so far.
        with suppress(RuntimeError, ValueError, AssertionError), own_imports(self._reference):
            if self._parameters.were_assigned or constraint_mattered(weights, constrain):
                found.append(constraints.DROPPED)
        return found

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
        if name and not self.notes:
            self.notes = (f"It returns a {type(result).__name__}, of which {name} is used.",)
        return outputs

    def _gradient(self, weights: Array, batch: Array) -> Array:
        self.model_with(weights)
        return self._backward(batch)

    def _backward(self, batch: Array) -> Array:
        """Return the gradient at the weights that the model has."""
        self._loss(batch).backward()  # unlike autograd.grad, it runs every kind of hook
        self._found.check_left_out()
        return self._parameters.take_gradient()

    def _local_step(self, weights: Array, batch: Array, step: float) -> Array:
        gradient = self._gradient(weights, batch)
        if step and (changed := self._parameters.changed_from(weights)) is not None:
            gradient += (weights - changed) / np.float32(step)
        return gradient

    def _samples(self, batch: Array) -> list[torch.Tensor]:
        rows = torch.from_numpy(batch).to(self._device)
        return [part.index_select(0, rows) for part in self._train]

    def _loss(self, batch: Array) -> torch.Tensor:
        inputs, labels = self._samples(batch)
        return self._objective.loss(self._outputs(inputs), labels)

    def _trial_seed(self) -> int:
        return int(generator(self._seed, 0, "trial passes").integers(2**63))

    def _trial_batches(self, devices: int) -> Array:
        rng = generator(self._seed, 0, "trial batches")
        return rng.integers(self._count, size=(devices, 1, self._batch_size))

    def _try_out(self) -> Trained:
        rng = generator(self._seed, 0, "trial batches")

        def backward(count: int) -> None:
            inputs, labels = self._samples(rng.integers(self._count, size=count))
            outputs = self._outputs(inputs)
            self._objective.fit_to(outputs)
            self._objective.loss(outputs, labels).backward()

        return Trained(self.model, backward, self._batch_size, self._name)

    def _repeatable_pass(self) -> torch.Tensor:
        inputs, _ = self._samples(self._trial_batches(1)[0, 0])
        with seeded_globally(self._trial_seed()), self._buffers.put_back():
            return self._outputs(inputs).detach().clone()

    def _compare_with(self, plain: PlainTrial, options: RunOptions) -> None:
        self.model_with(plain.weights)
        plain.check_outputs()
        self.notes += plain.notes()
        self.changes_its_parameters = bool(plain.changed)
        if plain.changed and options.local_steps == 1:  # refuse now what a round would refuse
            batches = self._trial_batches(min(options.devices, 2))
            GeneralLearner.updates(self, plain.weights, batches, 0, 0.0)

    def _fastest_layout(self) -> torch.memory_format:
        """Pooling is several times faster with channels last, but ``view`` may refuse that."""
        sample = self._test[0][:2]
        with suppress(RuntimeError), torch.no_grad(), self._buffers.put_back():
            self.model.eval()
            self.model(sample.clone(memory_format=torch.channels_last))
            return torch.channels_last
        return torch.contiguous_format


def _on_device(split: Split, device: torch.device) -> list[torch.Tensor]:
    """Return the inputs and the labels."""
    return [torch.from_numpy(array).to(device) for array in split]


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
