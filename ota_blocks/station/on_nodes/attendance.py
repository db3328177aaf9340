"""Which nodes take part in a round, and what follows when one does not."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError
from ota_blocks.core.frame import Frame
from ota_blocks.station.on_nodes.privacy import ALLOW_IT


class Attendance:
    """Without `allow_dropouts`, a node that misses a round ends the run."""

    def __init__(self, node_of_device: Sequence[str], allow_dropouts: bool) -> None:
        self.node_of_device, self._allow_dropouts = list(node_of_device), allow_dropouts
        self.greetings: Mapping[str, Fields] = {}
        """What each node's learner has said of itself."""
        self._away: set[str] = set()
        self._said: set[str] = set()

    def nodes_of(self, devices: Array) -> set[str]:
        return {self.node_of_device[device] for device in np.flatnonzero(devices)}

    def devices_of(self, nodes: Collection[str]) -> Array:
        return np.isin(self.node_of_device, list(nodes))

    def by_device(self, answers: Mapping[str, Fields], name: str, dtype: type) -> Array:
        """Join the nodes' rows of one field. The devices of other nodes get zeros."""
        rows: dict[str, Array] = {
            node: np.asarray(answer[name], dtype) for node, answer in answers.items()
        }
        shape = next(iter(rows.values())).shape[1:] if rows else ()
        joined: Array = np.zeros((len(self.node_of_device), *shape), dtype)
        for node, own in rows.items():
            joined[self.devices_of([node])] = own
        return joined

    def are_enough(self, nodes: Collection[str]) -> bool:
        """Whether these nodes would send a sum."""
        return len(nodes) > 1 or any(self.greetings[node]["allows_alone"] for node in nodes)

    def require_enough(self, nodes: Collection[str], missing: Mapping[str, str]) -> None:
        if self.are_enough(nodes):
            return
        causes = "".join(f" Node {node}: {cause}" for node, cause in sorted(missing.items()))
        if not nodes:
            raise LinkError(f"no node is left that has an update.{causes}")
        raise LinkError(
            f"node {next(iter(nodes))} refuses to send alone, since the sum would be its own "
            f"update. {ALLOW_IT}{causes}"
        )

    def note_missing(self, missing: Mapping[str, str], frame: Frame) -> None:
        for node, cause in sorted(missing.items()):
            if not self._allow_dropouts:
                raise LinkError(
                    f"node {node}: {cause} To go on without a node, add --allow-dropouts."
                )
            if node not in self._away:
                self._away.add(node)
                frame.telemetry.warnings.append(
                    f"Node {node} is left out of the mean from round {frame.round + 1}: {cause}"
                )

    def note_present(self, nodes: Collection[str], frame: Frame) -> None:
        for node in sorted(self._away.intersection(nodes)):
            self._away.remove(node)
            frame.telemetry.warnings.append(
                f"Node {node} takes part again from round {frame.round + 1}."
            )
        for node in sorted(nodes):
            for warning in self.greetings[node]["warnings"]:
                self.warn_once(f"Node {node}: {warning}", frame)

    def warn_once(self, warning: str, frame: Frame) -> None:
        if warning not in self._said:
            self._said.add(warning)
            frame.telemetry.warnings.append(warning)
