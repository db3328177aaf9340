"""The flowgraph of the backends `usrp` and `emulated`. A link runs this module as its child."""

from typing import Any

from gnuradio import gr

from ota_blocks.blocks import BridgeSink, BridgeSource
from ota_blocks.blocks.serve import serve
from ota_blocks.blocks.stages import StageBlock
from ota_blocks.core.options import LinkOptions
from ota_blocks.core.symbols import symbol_count
from ota_blocks.stages.chain import as_sent, base_station_stages, device_stages
from ota_blocks.stages.stage import Stage
from ota_blocks.stages.transmitter import MapSymbols
from ota_blocks.station.base_station import BaseStation
from ota_blocks.station.probe import Prober
from ota_blocks.station.recorder import Recorder
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.roster import Roster
from ota_blocks.station.side_channel.switchboard import Switchboard
from ota_blocks.station.stages import Probe, Sound, Uplink
from ota_radios import welcome
from ota_radios.chains import connect_radios
from ota_radios.drivers import emulated_drivers, real_drivers
from ota_radios.emulator import hardware
from ota_radios.emulator.air import Air
from ota_radios.profile import Profile
from ota_radios.radio_options import RadioOptions


class Bench(gr.top_block):
    """The training host's radios, and the chain that serves a run. `air` emulates the radios.

    Nodes connect to `hub`.
    """

    station_type: type[BaseStation] = BaseStation

    def __init__(
        self,
        options: LinkOptions,
        radio_options: RadioOptions,
        profile: Profile,
        air: Air | None,
        hub: Address | None = None,
    ) -> None:
        super().__init__("ota-fl bench")
        sent, receiver = as_sent(options).dimension, profile.receiver
        board = Switchboard(hub, profile.air.message_limit(profile.devices, symbol_count(sent)))
        self.station = station = self.station_type(
            profile.air,
            profile.channels,
            _roster(board, profile, radio_options.allow_dropouts),
            radio_options.retries,
            receiver.name if receiver.node else None,
        )
        if air:
            air.senders = station.transmitters.names
            board.services[hardware.SERVICE] = hardware.air_service(air)
        run = {"backend": "emulated" if air else "usrp", "dimension": sent}
        board.services[welcome.SERVICE] = welcome.node_service(profile, board, run)
        board.start()

        drivers = emulated_drivers(air) if air else real_drivers(profile)
        listener = None if receiver.node else station
        self.radios = connect_radios(self, profile, None, sent, board.inside, listener, drivers)
        if stem := radio_options.recording:
            limit = int(radio_options.record_limit * 1e6)
            origin = f"emulated {receiver.model}" if air else receiver.model
            station.recorder = Recorder(
                stem, limit, profile.air, origin, options.as_dict(), station.roster.news.append
            )

        source = BridgeSource(options.devices, options.dimension)
        self.endpoint = source.endpoint
        self.chain = [source, *map(StageBlock, self.stages(options)), BridgeSink(options.dimension)]
        self.connect(*self.chain)

    def stages(self, options: LinkOptions) -> list[Stage]:
        sent, station = as_sent(options).dimension, self.station
        return [
            Sound(station, dimension=options.dimension, threshold=options.threshold),
            *device_stages(options),
            Uplink(station, dimension=sent, phase_noise=options.phase_noise, seed=options.seed),
            *base_station_stages(options),
        ]

    def stop(self) -> None:
        super().stop()
        if self.station.recorder:
            self.station.recorder.flush()


class ProbeBench(Bench):
    """Gives back the symbols as they arrive, in place of an estimate."""

    station_type = Prober

    def stages(self, options: LinkOptions) -> list[Stage]:
        shape = {"dimension": options.dimension, "phase_noise": options.phase_noise}
        return [MapSymbols.from_options(options), Probe(self.station, **shape)]


def _roster(board: Switchboard, profile: Profile, allow_dropouts: bool) -> Roster:
    # The receiver of the training host is not on the side channel.
    nodes = {radio.name: radio.node for radio in profile.radios if radio.transmits or radio.node}
    dispensable = [radio.name for radio in profile.transmitters if radio.node and allow_dropouts]
    patience = profile.network.wait if profile.nodes else profile.air.timeout
    return Roster(board, nodes, patience, dispensable)


def _build(given: dict[str, Any]) -> Bench:
    profile, hub = Profile.from_mapping(given.pop("profile")), given.pop("hub")
    backend, radio_options = given.pop("backend"), RadioOptions(**given.pop("radios"))
    bench = ProbeBench if given.pop("probe") else Bench
    options = LinkOptions.from_mapping(given)
    air = None if backend == "usrp" else Air(profile, options.seed)
    return bench(options, radio_options, profile, air, hub and Address(*hub))


if __name__ == "__main__":
    serve(_build)
