"""A node's devices: from their updates to their symbols, with what they keep between rounds."""

import logging
from pathlib import Path

import numpy as np

from fl_bridge.links.inputs import checked_gradients
from fl_bridge.node.journal import Journal, State
from ota_blocks.bridge.wire import Fields
from ota_blocks.chain import Chain
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.memory import DEVICE
from ota_blocks.selection.carry import NodeCarryStage
from ota_blocks.station.on_nodes.privacy import ALLOW_IT, lone_node
from ota_blocks.station.payload import levels_of
from ota_blocks.steps.device import Device
from ota_radios.profile import Profile

log = logging.getLogger(__name__)


class RefusalError(InputError):
    """The training host is told this message, so it holds no data."""


class NodeDevices:
    """Each step starts from the state that its request names, so that it can be done again."""

    def __init__(
        self, profile: Profile, node: str, link: LinkOptions, folder: Path, allows_alone: bool
    ) -> None:
        self._node, self._node_of_device = node, profile.device_nodes
        self._folder, self._allows_alone = folder, allows_alone
        self._dimension, chain = link.dimension, Chain(link)
        self._scheme = scheme = GuardedScheme(chain.scheme)
        remembers = any(each.place == DEVICE for each in scheme.memories.values())
        self._keeps_state = bool(link.carry) or remembers
        self._radios: dict[str, tuple[range, Device]] = {}
        for radio in profile.transmitters:
            if radio.node == node:
                first = profile.device_radios.index(radio.name)
                rows = range(first, first + radio.channels)
                select = chain.selecting_stages(rows, NodeCarryStage)
                device = Device(scheme, select, rows, link.devices, link.elements_sent())
                self._radios[radio.name] = rows, device
        self.numbers = [number for rows, _ in self._radios.values() for number in rows]
        """Of its devices, among all."""
        self._journal: Journal | None = None
        self._symbols: dict[tuple[int, str], Array] = {}

    def report(self, request: Fields, updates: dict[int, Array]) -> Array:
        """Return the numbers for a scheme's own plan. ``updates`` are by the device's number."""
        reports = [self._select(name, request, updates)[1] for name in self._radios]
        return np.concatenate([own for own in reports if own is not None])

    def send(self, request: Fields, updates: dict[int, Array]) -> Array:
        """Make the symbols, and keep them for the radios. Return their levels."""
        alone = lone_node(
            self._node_of_device, request["active"].any(axis=1), request.get("weights")
        )
        if alone == self._node and not self._allows_alone:
            raise RefusalError(f"it refuses to send alone. {ALLOW_IT}")
        symbols = {}
        state: State = {}
        for name, (rows, device) in self._radios.items():
            frame, _ = self._select(name, request, updates)
            sends = request["active"][rows.start : rows.stop]
            symbols[request["attempt"], name] = device.send(frame, request["seed"]) * sends
            device.control(saving := Frame(frame.round + 1, control="save"))
            state |= {f"{name}/{key}": array for key, array in saving.state.items()}
        while self._scheme.warnings:
            log.warning("%s", self._scheme.warnings.pop(0))
        levels = np.concatenate([levels_of(each) for each in symbols.values()])
        if not np.isfinite(levels).all():
            raise RefusalError("its symbols overflow, so its update is far too large.")
        if self._keeps_state:
            start = request["applied"][self.numbers[0]]
            self._journal_for(request).write(request["attempt"], state, start, request["keep"])
        self._symbols = symbols
        return levels

    def symbols_for_radio(self, message: Fields) -> Fields:
        """Only the base station and this node know the attempt's number."""
        if (symbols := self._symbols.get((message["attempt"], message["radio"]))) is None:
            raise InputError("its learner has made no symbols for this round")
        return {"symbols": symbols}

    def _select(
        self, radio: str, request: Fields, updates: dict[int, Array]
    ) -> tuple[Frame, Array | None]:
        rows, device = self._radios[radio]
        self._restore(radio, request)
        frame = Frame.from_fields(request)
        if "missed" in request:
            frame.downlink["missed"] = request["missed"]
        nothing = np.zeros(self._dimension, np.float32)
        values = np.stack([updates.get(number, nothing) for number in rows])
        weights = None if frame.weights is None else frame.weights[rows.start : rows.stop]
        gradients = checked_gradients(values, (len(rows), self._dimension), weights)
        return frame, device.report(gradients, frame, request["seed"])

    def _restore(self, radio: str, request: Fields) -> None:
        _, device = self._radios[radio]
        start = request["applied"][self.numbers[0]]
        if not (start and self._keeps_state):
            device.control(Frame(0, control="hello"))
            return
        try:
            state = self._journal_for(request).read(start)
        except InputError as error:
            log.error("%s", error)
            raise RefusalError(
                "it lacks what it had kept for this run, such as carry's buffers. Start it with "
                "the --state-dir that it had, or start a new run."
            ) from None
        device.control(Frame(0, control="load", state=_part_of(state, f"{radio}/")))

    def _journal_for(self, request: Fields) -> Journal:
        if not self._journal or self._journal.run != request["run"]:
            self._journal = Journal(self._folder, request["run"])
        return self._journal


def _part_of(state: State, prefix: str) -> State:
    return {key.removeprefix(prefix): state[key] for key in state if key.startswith(prefix)}
