"""Who would be heard alone. A sum of one node's symbols is no sum: it shows that node's update."""

from collections.abc import Sequence

import numpy as np

from ota_blocks.core.arrays import Array

ALLOW_IT = "To allow that, start the node with --allow-alone."


def lone_node(node_of_device: Sequence[str], sending: Array) -> str | None:
    """Return the node that all of the (K,) ``sending`` devices are on, if there is one."""
    nodes = {node_of_device[device] for device in np.flatnonzero(sending)}
    return nodes.pop() if len(nodes) == 1 else None
