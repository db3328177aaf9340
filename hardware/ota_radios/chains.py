"""Each radio of a profile, opened and set up, with its blocks around it."""

from typing import Any

from gnuradio import gr

from ota_blocks.blocks import InvertChannel
from ota_blocks.blocks.burst_reports import BurstReports
from ota_blocks.blocks.device_source import DeviceSource
from ota_blocks.blocks.listening import Listen, Overhear
from ota_blocks.blocks.serve import announce
from ota_blocks.blocks.shape_burst import ShapeBurst
from ota_blocks.blocks.uhd_tags import ASYNC_PORT
from ota_blocks.core.errors import InputError
from ota_blocks.schemes import Scheme
from ota_blocks.station.base_station import BaseStation
from ota_blocks.station.capture import Listener
from ota_blocks.station.side_channel.address import Address
from ota_radios.drivers import Drivers, emulated_drivers
from ota_radios.emulator.air import Air
from ota_radios.profile import Profile


class TransmitterChain(gr.hier_block2):
    """One transmitting radio with its blocks. It has no ports: it talks to `hub`."""

    def __init__(
        self,
        profile: Profile,
        name: str,
        dimension: int,
        hub: Address,
        drivers: Drivers,
        scheme: Scheme | None,
    ) -> None:
        super().__init__(name, gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        radio = profile.transmitter(name)
        assert radio.family.open_transmitter, "a model with channels needs open_transmitter"
        self.sink, clock = radio.family.open_transmitter(profile, radio, drivers[radio.family])
        self.source = DeviceSource(name, radio.channels, dimension, hub)
        self.source.radio = clock
        self.invert = InvertChannel(devices=radio.channels, dimension=dimension, scheme=scheme)
        self.shape = ShapeBurst(radio.channels, dimension)
        self.reports = BurstReports(name, hub)
        self.connect(self.source, self.invert, self.shape)
        for channel in range(radio.channels):
            self.connect((self.shape, channel), (self.sink, channel))
        self.msg_connect(self.sink, ASYNC_PORT, self.reports, ASYNC_PORT)


class ReceiverChain(gr.hier_block2):
    """The base station's radio. The output is what it receives."""

    def __init__(self, profile: Profile, listener: Listener, drivers: Drivers) -> None:
        radio, samples = profile.receiver, gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__(radio.name, gr.io_signature(0, 0, 0), samples)
        self._drivers = drivers  # an emulated dongle's server lives as long as they do
        assert radio.family.open_receiver, "a base station needs open_receiver"
        self.source, outputs = radio.family.open_receiver(profile, listener, drivers[radio.family])
        for unused in range(1, outputs):
            self.connect((self.source, unused), Overhear(listener))
        self.connect(self.source, self)


def connect_radios(
    flowgraph: Any,
    profile: Profile,
    node: str | None,
    dimension: int,
    hub: Address,
    listener: Listener | None,
    drivers: Drivers,
    scheme: Scheme | None = None,
) -> list[Any]:
    """Add one host's transmitters, and given a `listener` the receiver. Return the blocks."""
    own = [radio for radio in profile.transmitters if radio.node == node]
    own += [profile.receiver] if listener else []
    chains: list[Any] = []
    for number, radio in enumerate(own, 1):
        announce(f"Opening radio {radio.name} ({number} of {len(own)})")
        if radio.transmits:
            chains.append(TransmitterChain(profile, radio.name, dimension, hub, drivers, scheme))
            flowgraph.connect(chains[-1])
        elif listener:
            chains += [ReceiverChain(profile, listener, drivers), Listen(listener)]
            flowgraph.connect(*chains[-2:])
    return chains


class EmulatedRadios(gr.hier_block2):
    """A whole emulated bench as one block. The output is what its receiver gives."""

    def __init__(self, profile: Profile, station: BaseStation, dimension: int, seed: int) -> None:
        samples = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("EmulatedRadios", gr.io_signature(0, 0, 0), samples)
        if profile.nodes:
            raise InputError("this block emulates one host. For nodes use --backend emulated.")
        if profile.emulation.real_time:
            raise InputError("this block's time moves in steps. For real_time use ota-fl run.")
        air = Air(profile, seed)
        station.exchange.let_pass = air.let_pass
        drivers, hub = emulated_drivers(air), station.registry.server.inside
        self.transmitters = connect_radios(self, profile, None, dimension, hub, None, drivers)
        self.receiver = ReceiverChain(profile, station, drivers)
        self.connect(self.receiver, self)
