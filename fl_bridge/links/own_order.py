"""A user's own permutation. It runs on the learning side, and its order travels with the round."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.options import LinkOptions, blaming
from ota_blocks.core.users_code import call_with_known, load_factory, users_code
from ota_blocks.core.values import is_factory
from ota_blocks.physics.permutation import checked_order


@dataclass(frozen=True)
class OwnOrder:
    """The function names the keywords it wants: dimension, round_number, seed, gradients."""

    name: str
    function: Callable[..., Any]

    @classmethod
    def of(cls, permutation: Any) -> "OwnOrder | None":
        """Return None for a built-in permutation."""
        if callable(permutation):
            name = re.sub(r"\W", "", getattr(permutation, "__name__", "")) or "function"
            return cls(f"own:{name}", permutation)
        if isinstance(permutation, str) and is_factory(permutation.strip()):
            name = LinkOptions(permutation=permutation).permutation
            return cls(name, load_factory(name))
        return None

    def __call__(self, gradients: Array, sent: int, round_number: int, seed: int) -> Array:
        """Return an order of all elements, or of the fewer that carry has ``sent``."""
        with users_code(self.name):
            order = call_with_known(
                self.function,
                dimension=sent,
                round_number=round_number,
                seed=seed,
                gradients=gradients,
            )
            size = np.size(order)
        whole = gradients.shape[1]
        with_carry = f", which must order all {whole} elements or the {sent} that carry sends"
        with blaming(self.name + (with_carry if sent < whole else "")):
            return checked_order(order, sent if size == sent else whole)
