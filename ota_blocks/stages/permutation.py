"""Permuting the gradients at the devices, and undoing it at the base station."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.values import is_factory
from ota_blocks.physics.permutation import (
    checked_order,
    order_among,
    permute,
    sending_order,
    sort_order,
    unpermute,
)
from ota_blocks.stages.stage import Frame, Port, Stage


class _Ordered(Stage):
    """Knows each round's order. Sort's or a user's comes in a frame, and holds until the next."""

    _given: Array | None = None

    def control(self, frame: Frame) -> None:
        if frame["control"] == "hello":
            self._given = None

    def order(self, frame: Frame) -> Array:
        name, dimension = self.options.permutation, self.options.dimension
        if name != "sort" and not is_factory(name):
            return sending_order(name, dimension, frame["round"], self.seed(frame))
        if "order" in frame:
            self._given = checked_order(frame["order"], dimension)
        if self._given is None:
            raise InputError(f"no order has come for {name}: it is sent by the learning side")
        return self._given


class Permute(_Ordered):
    """Puts each device's gradient in its sending order: position d carries g[order[d]].

    With sort, the order comes from the learning side. Where none has come, it is taken from the
    first round's gradients.
    """

    uses = ("devices", "dimension", "permutation", "seed")
    states = ("permutation",)

    @property
    def takes(self) -> Port:
        return Port((self.options.devices, self.options.dimension), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        if self.options.permutation == "sort" and self._given is None and "order" not in frame:
            frame["order"] = sort_order(values)
        if "carried" in frame and np.size(frame.get("order", ())) > self.options.dimension:
            frame["order"] = order_among(frame["order"], frame["carried"])
        return permute(values, self.order(frame))


class Unpermute(_Ordered):
    """Puts the estimate back in the order of the model's parameters."""

    uses = ("dimension", "permutation", "seed")

    @property
    def takes(self) -> Port:
        return Port((self.options.dimension,), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        sent_with = frame.get("settings", {}).get("permutation", self.options.permutation)
        if sent_with != self.options.permutation:
            raise InputError(
                f"the devices sent with {sent_with}, but this block undoes "
                f"{self.options.permutation}. Give both the same permutation."
            )
        return unpermute(values, self.order(frame))
