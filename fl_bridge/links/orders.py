"""The orders that the learning side makes, and sends with a round: sort's, and a user's own."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import blaming
from ota_blocks.core.users_code import call_with_known, load_factory, users_code
from ota_blocks.core.values import is_factory
from ota_blocks.link_options import LinkOptions
from ota_blocks.selection.permutation import checked_order, sort_order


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


class Orders:
    def __init__(self) -> None:
        self.own: OwnOrder | None = None
        self.sorted: Array | None = None
        self.is_sent = False
        """Whether the radio side has sort's order, which it keeps until the next."""

    def resort(self, gradients: Array) -> None:
        self.sorted, self.is_sent = sort_order(gradients), False

    def for_round(
        self, options: LinkOptions, gradients: Array, sent: int, number: int
    ) -> Array | None:
        """Return the order that must go with this round, if any."""
        if options.permutation == "sort":
            if self.sorted is None:
                self.resort(gradients)
            return None if self.is_sent else self.sorted
        if self.own and is_factory(options.permutation):
            return self.own(gradients, sent, number, options.seed)
        return None
