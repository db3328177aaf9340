"""Who would be heard alone. A sum of one node's symbols is no sum: it shows that node's update."""

from collections.abc import Sequence

import numpy as np

from ota_blocks.core.arrays import Array

ALLOW_IT = "To allow that, start the node with --allow-alone."
_NEARLY_ALL = 0.99


def lone_node(node_of_device: Sequence[str], sending: Array, weights: Array | None) -> str | None:
    """Return the node that has all or nearly all the weight of the (K,) ``sending`` devices."""
    heard = sending * (1.0 if weights is None else weights)
    nodes, of_device = np.unique(node_of_device, return_inverse=True)
    by_node = np.bincount(of_device, heard)
    return str(nodes[by_node.argmax()]) if by_node.max() > _NEARLY_ALL * heard.sum() else None
