"""The flowgraph of the backends `radios` and `emulated`. A link runs this module as its child."""

from typing import Any

from gnuradio import gr

from ota_blocks.blocks import BridgeSink, BridgeSource
from ota_blocks.blocks.bridge import ModelSource
from ota_blocks.blocks.serve import serve
from ota_blocks.blocks.stages import StageBlock
from ota_blocks.bridge.wire import Fields
from ota_blocks.chain import Chain
from ota_blocks.core.stage import Stage
from ota_blocks.core.symbols import symbol_count
from ota_blocks.link_options import SIMULATION_ONLY, LinkOptions
from ota_blocks.schemes.loading import origin_of
from ota_blocks.station.base_station import BaseStation
from ota_blocks.station.on_nodes.attendance import Attendance
from ota_blocks.station.on_nodes.learners import Learners, Patience
from ota_blocks.station.on_nodes.stage import NodeRoundStage
from ota_blocks.station.recorder import Recorder
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.registry import RadioRegistry
from ota_blocks.station.side_channel.server import ControlServer
from ota_blocks.station.stages import ProbeStage, SoundStage, UplinkStage
from ota_blocks.steps.transmit import TransmitStage
from ota_radios import welcome
from ota_radios.chains import connect_radios
from ota_radios.drivers import emulated_drivers, real_drivers, real_time_drivers
from ota_radios.emulator import hardware
from ota_radios.emulator.air import Air
from ota_radios.profile import Profile
from ota_radios.radio_options import RadioOptions


class Bench(gr.top_block):
    """The training host's radios, and the chain that serves a run.

    The radios are emulated if there is an `air`, or the address of one that runs in real time.
    Nodes connect to `hub`. If they learn, the `recipe` tells them what.
    """

    def __init__(
        self,
        options: LinkOptions,
        radio_options: RadioOptions,
        profile: Profile,
        air: Air | Address | None,
        hub: Address | None = None,
        recipe: Fields | None = None,
    ) -> None:
        super().__init__("ota-fl bench")
        chain, receiver = Chain(options), profile.receiver
        sent, scheme = chain.on_air["dimension"], chain.scheme
        max_bytes = profile.air.message_limit(profile.devices, symbol_count(sent))
        server = ControlServer(hub, max_bytes)
        self.station = station = BaseStation(
            profile.air,
            profile.channels,
            _registry(server, profile, radio_options.allow_dropouts),
            radio_options.retries,
            receiver.name if receiver.node else None,
        )
        if isinstance(air, Air):
            air.senders = station.transmitters.names
            station.exchange.let_pass = air.let_pass
        if air:
            server.services[hardware.SERVICE] = _air_for_nodes(profile, air, max_bytes)
        run = {"backend": "emulated" if air else "usrp", "dimension": sent}
        run |= welcome.scheme_of_run(scheme)
        if radio_options.learns_on_nodes:
            run["link"] = welcome.link_of_run(options)
            server.services[welcome.RECIPE_SERVICE] = lambda _: {"recipe": recipe}
            source: BridgeSource = ModelSource(options.devices, options.dimension)
            stages = _stages_for_nodes(chain, station, profile, radio_options, air)
        else:
            source, stages = BridgeSource(options.devices, options.dimension), self.stages(chain)
        server.services |= welcome.node_services(profile, server, run)
        server.start()

        if isinstance(air, Address):
            profile, drivers = real_time_drivers(profile, air, max_bytes)
        else:
            drivers = emulated_drivers(air) if air else real_drivers(profile)
        listener = None if receiver.node else station
        self.radios = connect_radios(
            self, profile, None, sent, server.inside, listener, drivers, scheme
        )
        if stem := radio_options.recording:
            limit = int(radio_options.record_limit * 1e6)
            origin = f"emulated {receiver.model}" if air else receiver.model
            link = {k: v for k, v in options.as_nested().items() if k not in SIMULATION_ONLY}
            digest, warn = origin_of(scheme).sha256, station.registry.news.append
            station.exchange.recorder = Recorder(
                stem, limit, profile.air, origin, link, digest, warn
            )

        self.endpoint = source.endpoint
        self.chain = [source, *map(StageBlock, stages), BridgeSink(options.dimension)]
        self.connect(*self.chain)

    def stages(self, chain: Chain) -> list[Stage]:
        return [
            SoundStage.taking(chain.whole, self.station),
            chain.transmit_stage(),
            UplinkStage.taking(chain.on_air, self.station),
            *chain.base_station_stages(),
        ]

    def stop(self) -> None:
        super().stop()
        if self.station.exchange.recorder:
            self.station.exchange.recorder.flush()


class ProbeBench(Bench):
    """Gives back the symbols as they arrive, in place of an estimate."""

    def stages(self, chain: Chain) -> list[Stage]:
        return [TransmitStage.taking(chain.whole), ProbeStage.taking(chain.on_air, self.station)]


def _air_for_nodes(profile: Profile, air: Air | Address, max_bytes: int) -> Any:
    on_nodes = [radio for radio in profile.radios if radio.node]
    if isinstance(air, Air):
        return hardware.air_service({r.name: hardware.Hardware(air, r) for r in on_nodes})
    remote = {radio.name: hardware.RemoteHardware(radio, air, max_bytes) for radio in on_nodes}
    return hardware.air_service(remote)


def _stages_for_nodes(
    chain: Chain, station: BaseStation, profile: Profile, options: RadioOptions, air: object
) -> list[Stage]:
    patience = Patience(profile.network.wait, options.node_deadline, profile.air.timeout)
    learners = Learners(station.registry.server, profile.device_nodes, patience)
    if isinstance(air, Air):
        learners.charge = air.charge_broadcast
    attendance = Attendance(profile.device_nodes, options.allow_dropouts)
    on_nodes = NodeRoundStage.taking(chain.whole, chain, station, learners, attendance)
    return [on_nodes, *chain.base_station_stages()]


def _registry(server: ControlServer, profile: Profile, allow_dropouts: bool) -> RadioRegistry:
    # The receiver of the training host is not on the side channel.
    nodes = {radio.name: radio.node for radio in profile.radios if radio.transmits or radio.node}
    dispensable = [radio.name for radio in profile.transmitters if radio.node and allow_dropouts]
    patience = profile.network.wait if profile.nodes else profile.air.timeout
    return RadioRegistry(server, nodes, patience, dispensable)


def _build(given: dict[str, Any]) -> Bench:
    profile, hub = Profile.from_mapping(given["profile"]), given["hub"]
    radio_options = RadioOptions(**given["radios"])
    bench = ProbeBench if given["probe"] else Bench
    options = LinkOptions.from_mapping(given["link"])
    air = None
    if not given["is_real"]:
        air = Address(given["live_air"]) if given["live_air"] else Air(profile, options.seed)
    built = bench(options, radio_options, profile, air, hub and Address(*hub), given["recipe"])
    built.station.listens_first = given["listens_first"]
    return built


if __name__ == "__main__":
    serve(_build)
