"""One node's part of the flowgraph, for one run. `ota-fl node` runs this module as its child."""

from functools import partial
from typing import Any

from gnuradio import gr

from ota_blocks.blocks.serve import serve
from ota_blocks.bridge.sockets import message_limit
from ota_blocks.core.arrays import Array
from ota_blocks.core.symbols import symbol_count
from ota_blocks.schemes import Scheme
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.client import ControlClient
from ota_blocks.station.side_channel.remote_capture import CaptureServer
from ota_radios import welcome
from ota_radios.chains import TransmitterChain, connect_radios
from ota_radios.drivers import real_drivers, stand_in_drivers
from ota_radios.emulator.hardware import RemoteHardware
from ota_radios.profile import Profile


class NodeFlowgraph(gr.top_block):
    def __init__(
        self,
        profile: Profile,
        name: str,
        hub: Address,
        dimension: int,
        scheme: Scheme | None = None,
        *,
        is_real: bool,
    ) -> None:
        super().__init__(f"ota-fl node {name}")
        self.endpoint = hub.endpoint
        if is_real:
            drivers = real_drivers(profile)
        else:
            limit = profile.air.message_limit(profile.devices, symbol_count(dimension))
            own = [radio for radio in profile.radios if radio.node == name]
            remote = {radio: RemoteHardware(radio, hub, limit) for radio in own}
            drivers = stand_in_drivers(remote)
        receiver = profile.receiver
        self._server = None
        if receiver.node == name:
            self._server = CaptureServer(profile.air, receiver.name, hub)
        self._radios = connect_radios(
            self, profile, name, dimension, hub, self._server, drivers, scheme
        )

    def take_symbols_from(self, learner: str, limit: int, seconds: float) -> None:
        """Have the transmitters ask the node's own process, which listens at `learner`."""
        for chain in self._radios:
            if isinstance(chain, TransmitterChain):
                client = ControlClient(chain.name(), learner, limit)
                chain.source.own_symbols = partial(_symbols, client, seconds)

    def start(self, *limit: int) -> None:
        super().start(*limit)
        if self._server:
            self._server.start()

    def stop(self) -> None:
        super().stop()
        if self._server:
            self._server.stop()


def _symbols(client: ControlClient, seconds: float, attempt: int) -> Array:
    return client.call(welcome.SYMBOLS_SERVICE, seconds, attempt=attempt)["symbols"]


def _build(given: dict[str, Any]) -> NodeFlowgraph:
    profile, hub = Profile.from_mapping(given["profile"]), Address(*given["hub"])
    scheme = welcome.scheme_for_run(given["run"], given["schemes"])
    name, dimension = given["name"], given["run"]["dimension"]
    flowgraph = NodeFlowgraph(profile, name, hub, dimension, scheme, is_real=given["is_real"])
    if learner := given["learner"]:
        limit = message_limit(profile.devices, dimension)
        flowgraph.take_symbols_from(learner, limit, profile.air.timeout)
    return flowgraph


if __name__ == "__main__":
    serve(_build)
