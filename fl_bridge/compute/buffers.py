"""A model's buffers, such as batch norm's statistics, which its passes change unasked."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import nn


class Buffers:
    def __init__(self, model: nn.Module) -> None:
        self._places = [
            (module, name, buffer)
            for module in model.modules()
            for name, buffer in module.named_buffers(recurse=False)
        ]

    @contextmanager
    def put_back(self) -> Iterator[None]:
        """Undo what happens to them meanwhile, be it in place or by assignment."""
        before = [buffer.clone() for _, _, buffer in self._places]
        try:
            yield
        finally:
            with torch.no_grad():
                for (module, name, buffer), value in zip(self._places, before, strict=True):
                    setattr(module, name, buffer.copy_(value))
