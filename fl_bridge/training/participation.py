"""Which devices take part in a round, and how much each counts."""

from typing import NamedTuple

import numpy as np

from fl_bridge.links.link import Link
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import blaming
from ota_blocks.core.randomness import generator


class Turnout(NamedTuple):
    """As ``Link.aggregate`` takes them. None stands for all alike."""

    weights: Array | None
    present: Array | None

    def of_present(self, by_device: Array) -> Array:
        return by_device if self.present is None else by_device[self.present]

    @property
    def shares(self) -> Array | None:
        """The weights of those present."""
        return None if self.weights is None else self.of_present(self.weights)

    def of_all(self, rows: Array) -> Array:
        """Add a row of zeros for each absent device."""
        if self.present is None:
            return rows
        padded = np.zeros((len(self.present), rows.shape[1]), rows.dtype)
        padded[self.present] = rows
        return padded


def devices_drawn(options: RunOptions) -> int:
    return max(1, int(options.participation * options.devices + 0.5))


def turnout(options: RunOptions, samples: Array, round_number: int) -> Turnout:
    present, count = None, devices_drawn(options)
    if count < options.devices:
        rng = generator(options.seed, round_number, "participation")
        present = rng.permutation(options.devices) < count
    return Turnout(samples if options.weight_by == "samples" else None, present)


def check_weights(options: RunOptions, samples: Array, link: Link) -> None:
    """Have the link refuse now what it would refuse in some round."""
    weights, present = turnout(options, samples, 0)
    with blaming("--weight-by samples"):
        link._weights(weights, None)
    with blaming("--participation"):
        link._weights(None, present)
