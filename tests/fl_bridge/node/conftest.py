"""The base station's stages and the nodes' agents over real sockets, with an ideal air between."""

import threading
from collections import Counter
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from fl_bridge.links.link import Link
from fl_bridge.links.nodes import NodeLink
from fl_bridge.node.agent import Agent
from fl_bridge.node.desk import Desk
from fl_bridge.node.devices import NodeDevices
from ota_blocks.bridge.protocol import frame_of, reply_to
from ota_blocks.chain import Chain, run_stages
from ota_blocks.core.errors import LinkError, RepeatRoundError
from ota_blocks.link_options import LinkOptions
from ota_blocks.station import stages
from ota_blocks.station.controller import ChannelReport
from ota_blocks.station.on_nodes.attendance import Attendance
from ota_blocks.station.on_nodes.learners import Learners, Patience, learner_name
from ota_blocks.station.on_nodes.stage import NodeRoundStage
from ota_blocks.station.payload import in_units
from ota_blocks.station.side_channel.client import ControlClient
from ota_blocks.station.side_channel.server import ControlServer
from ota_radios.profile import Profile

RADIOS = {"a0": ("a", 1), "b0": ("b", 2), "a1": ("a", 1), "c0": ("c", 1)}
"""Five devices. Those of node a are not neighbours, and those of node b share a radio."""
CABLED = {"address": "serial=1", "gain": 50, "clock_source": "external", "time_source": "external"}
DIMENSION = 21


def make_profile():
    radios = [
        {"name": name, "node": node, "channels": channels, "role": "device", "model": "b210"}
        for name, (node, channels) in RADIOS.items()
    ]
    radios.append({"name": "base", "role": "base-station", "model": "b200"})
    radios = [CABLED | radio | {"address": f"serial={n}"} for n, radio in enumerate(radios)]
    return Profile.from_mapping({"frequency": 915e6, "sample_rate": 1e6, "radio": radios})


PROFILE = make_profile()


class IdealStation:
    """Its channels fade from round to round, and it adds up without noise."""

    devices, air = PROFILE.devices, PROFILE.air

    def __init__(self, nodes):
        self.nodes, self.round, self.bursts = nodes, 0, []
        self.faults, self.missed = [], None
        self.registry, self.exchange = SimpleNamespace(news=[]), SimpleNamespace(recorder=None)
        self.transmitters = SimpleNamespace(
            present=lambda: np.ones(self.devices, bool), patience=lambda samples: 0
        )

    def gather(self, seconds):
        pass

    def introduce(self, symbols):
        return {"round_seconds": 0}

    def survey(self, knows_fading, threshold, present):
        rng = np.random.default_rng(self.round)
        self.gains = rng.normal(size=(self.devices, 2)) @ [1, 1j] / 2**0.5
        usable, everyone = (np.abs(self.gains) ** 2 >= threshold) & present, present | True
        return ChannelReport(self.gains, 1.0 * everyone, everyone, usable, ~usable, noise=1e-4)

    def add_up(self, request):
        if self.faults:
            raise self.faults.pop(0)
        symbols = self._symbols(request.payload)
        self.bursts.append(symbols)
        arriving = request.planned if self.missed is None else request.planned * (1 - self.missed)
        reception = SimpleNamespace(symbols=(arriving @ symbols).astype(np.complex64), noise=0.0)
        scaled = SimpleNamespace(scale=1.0)
        return SimpleNamespace(reception=reception, precoded=scaled, missed=self.missed), Counter()

    def _symbols(self, payload):
        if "symbols" in payload.own:
            return payload.own["symbols"]
        symbols = np.zeros((self.devices, payload.length), np.complex64)
        for radio, (node, _) in RADIOS.items():
            rows = np.array(PROFILE.device_radios) == radio
            if payload.own["sends"][rows].any():
                asked = {"radio": radio, "attempt": payload.common["attempt"]}
                own = self.nodes[node].devices.symbols_for_radio(asked)["symbols"]
                symbols[rows] = in_units(own, payload.unit)
        return symbols


class InProcess:
    """A link to stages in this process, which passes errors on as their blocks would."""

    def __init__(self, options, station, chain):
        Link.__init__(self, "emulated", options.without_scheme_options())
        self.station, self._chain = station, chain
        self._greet()

    def _exchange(self, request):
        shape = self.options.devices, self.options.dimension
        values, frame = frame_of(request, shape, on_nodes=isinstance(self, NodeLink))
        self.station.round, estimate = frame.round, None
        try:
            estimate = run_stages(self._chain, values, frame)
        except LinkError as error:
            frame.envelope.error = str(error)
            frame.envelope.repeat = isinstance(error, RepeatRoundError)
        return reply_to(request.kind, request.serial, frame, estimate)


class LinkOnHost(InProcess, Link):
    pass


class LinkOnNodes(InProcess, NodeLink):
    pass


class Node:
    """A real agent, beside a thread that takes its updates from the federation's `update`."""

    def __init__(self, federation, name, allows_alone=False):
        self.desk, self._federation, self._is_killed = Desk(), federation, False
        folder = federation.folder / name
        self.devices = NodeDevices(PROFILE, name, federation.options, folder, allows_alone)
        ones = [1] * len(self.devices.numbers)
        self.greeting = {"samples": ones, "checksums": ones, "shared_from": ones, "warnings": []}
        self.greeting["allows_alone"] = allows_alone
        client = ControlClient(learner_name(name), federation.server.inside, -1)
        self._agent = Agent(client, self.desk, self.devices, lambda: self.greeting)
        self._agent.start()
        threading.Thread(target=self._compute, daemon=True).start()

    def kill(self):
        self._is_killed = True
        self._agent.release()

    def _compute(self):
        while not self._is_killed:
            if task := self.desk.next_task(0.2):
                for channel in task.channels:
                    device = self.devices.numbers[channel]
                    update = self._federation.update(task.model, task.round, device)
                    self.desk.hand_over(task.number, channel, update)


def gradient(model, round_number, device):
    noise = np.random.default_rng([round_number, device]).normal(size=DIMENSION)
    return (noise * np.arange(1, DIMENSION + 1) + model * device).astype(np.float32)


class Federation:
    def __init__(self, folder, allow_dropouts=False, deadline=20, silence=20, alone="", **options):
        self.folder, self.update = folder, gradient
        options = {"devices": PROFILE.devices, "dimension": DIMENSION, "phase_noise": 0} | options
        self.options = LinkOptions.from_mapping(options).settled()
        self.server = ControlServer(None, -1)
        learners = Learners(self.server, PROFILE.device_nodes, Patience(20, deadline, silence))
        self.server.start()
        self.nodes = {name: Node(self, name, name in alone) for name in PROFILE.nodes}
        self.station, chain = IdealStation(self.nodes), Chain(self.options)
        attendance = Attendance(PROFILE.device_nodes, allow_dropouts)
        stage = NodeRoundStage.taking(chain.whole, chain, self.station, learners, attendance)
        self.link = LinkOnNodes(self.options, self.station, [stage, *chain.base_station_stages()])

    def on_the_host(self):
        station, chain = IdealStation({}), Chain(self.options)
        sound = stages.SoundStage.taking(chain.whole, station)
        uplink = stages.UplinkStage.taking(chain.on_air, station)
        whole = [sound, chain.transmit_stage(), uplink, *chain.base_station_stages()]
        return LinkOnHost(self.options, station, whole)

    def restart(self, name):
        self.nodes[name].kill()
        self.nodes[name] = Node(self, name)

    def close(self):
        for node in self.nodes.values():
            node.kill()
        self.server.close(wait=False)


@pytest.fixture
def federate(tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "round_figures", lambda *given: {"power": 0.0})
    with ExitStack() as stack:

        def start(**options):
            federation = Federation(tmp_path, **options)
            stack.callback(federation.close)
            return federation

        yield start
