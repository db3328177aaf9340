"""Finding the parameters that a model's loss depends on."""

import logging
from collections.abc import Callable
from contextlib import suppress

import torch
from torch import Tensor, nn

from fl_bridge.compute.buffers import Buffers, is_dense, overwrite
from fl_bridge.data.corrections import Correction, MisreadError
from ota_blocks.core.errors import InputError

LEFT_OUT = Correction("never trained parameters that its model uses only at times", since=4)
_MOST_PASSES = 32  # a model may skip layers at random
_SEARCH_GRAPH = 10**7
"""The values that a pass of the wider search may keep for its way back."""
_SEARCH_BATCH = 1024

log = logging.getLogger(__name__)


class Trained:
    """The parameters that are sent, and a watch on those that are left out.

    ``backward`` makes a pass on so many new samples, and leaves the gradients in the parameters.
    """

    def __init__(
        self, model: nn.Module, backward: Callable[[int], None], batch_size: int, model_name: str
    ) -> None:
        self._model, self._backward, self._name = model, backward, model_name
        self._all = {name: p for name, p in model.named_parameters() if p.is_leaf}
        self._trainable = {name: p for name, p in self._all.items() if p.requires_grad}
        if not self._trainable:
            raise InputError(f"{model_name} has no parameter to train")
        self._clear_gradients()
        self.graph_size = self._try_batches(batch_size)
        """How many values a pass keeps for its way back."""
        missed = self._unreached()
        if missed:
            fitting = batch_size * _SEARCH_GRAPH // max(self.graph_size, 1)
            self._search(max(batch_size, min(fitting, _SEARCH_BATCH)))
        unused = self._unreached()
        self.has_rare_ones = unused != missed
        """Whether only the wider search reached some, which earlier releases did not make."""
        sent = {name: p for name, p in self._trainable.items() if name not in unused}
        self.parameters = list(sent.values())
        self._left_out = {name: p for name, p in self._all.items() if name not in sent}
        self.check_left_out()
        self._clear_gradients()
        if not sent:
            raise InputError(f"the outputs of {model_name} depend on none of its parameters")
        if unused:
            log.warning(
                "No trial pass reached %s: not sent or trained. The run stops if a round does.",
                ", ".join(unused),
            )

    def check_left_out(self) -> None:
        """Call this after a backward pass."""
        reached = [
            name
            for name, parameter in self._left_out.items()
            if parameter.grad is not None and parameter.grad.to_dense().any()
        ]
        if reached:
            raise MisreadError(
                f"{self._name} now has a gradient for {', '.join(reached)}, which it kept frozen "
                "or did not use at first. What is sent is fixed before the first round. Leave "
                "requires_grad on, hold a layer back with torch.no_grad() instead, and add "
                "0 * sum(p.sum() for p in self.parameters()) to the output. Then start a new run.",
                [LEFT_OUT],
            )

    def _try_batches(self, batch_size: int) -> int:
        """Make passes like a round's until all are reached. Return the size of the last graph."""
        sizes: list[int] = []

        def count(kept: Tensor) -> Tensor:
            sizes.append(kept.numel())
            return kept

        for _ in range(_MOST_PASSES):
            sizes.clear()
            counting = torch.autograd.graph.saved_tensors_hooks(count, lambda kept: kept)
            with counting, Buffers(self._model).put_back():
                self._backward(batch_size)
            self._check_none_is_new()
            if not self._unreached():
                break
        return sum(sizes)

    def _search(self, batch_size: int) -> None:
        """Try what training will bring: many samples, buffers that run on, and other weights."""
        start = {p: p.detach().clone() for p in self._trainable.values() if is_dense(p)}
        rng = torch.Generator().manual_seed(0)
        with Buffers(self._model).put_back():
            for number in range(2 * _MOST_PASSES):
                if number >= _MOST_PASSES:  # a router may choose an expert only once it has moved
                    for parameter, value in start.items():
                        step = torch.randn(value.shape, generator=rng).to(value) / 4
                        overwrite(parameter, value + step)
                # The model may refuse such weights or batches, which training would not bring.
                with suppress(RuntimeError, ValueError, AssertionError, IndexError, InputError):
                    self._backward(batch_size)
                if not self._unreached():
                    break
        for parameter, value in start.items():
            overwrite(parameter, value)
            parameter.requires_grad_()  # a schedule that ran on may have frozen it

    def _unreached(self) -> list[str]:
        return [name for name, parameter in self._trainable.items() if parameter.grad is None]

    def _clear_gradients(self) -> None:
        for parameter in self._all.values():
            parameter.grad = None

    def _check_none_is_new(self) -> None:
        ids = {id(parameter) for parameter in self._all.values()}
        new = [
            name
            for name, parameter in self._model.named_parameters()
            if parameter.requires_grad and parameter.is_leaf and id(parameter) not in ids
        ]
        if new:
            fault = "did not train the parameters that its model makes in forward"
            raise MisreadError(
                f"{self._name} makes {', '.join(new)} a new nn.Parameter in its forward pass, "
                "which no optimiser would train. Make it in __init__. To constrain it, assign to "
                "its .data.",
                [Correction(fault, since=4)],
            )
