"""One node's part of the flowgraph, for one run. `ota-fl node` runs this module as its child."""

from typing import Any

from gnuradio import gr

from ota_blocks.blocks.serve import serve
from ota_blocks.core.symbols import symbol_count
from ota_blocks.schemes import Scheme
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.remote_capture import CaptureServer
from ota_radios import welcome
from ota_radios.chains import connect_radios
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
            remote: dict[Any, Any] = {radio: RemoteHardware(radio, hub, limit) for radio in own}
            drivers = stand_in_drivers(remote)
        receiver = profile.receiver
        self._server = None
        if receiver.node == name:
            self._server = CaptureServer(profile.air, receiver.name, hub)
        self._radios = connect_radios(
            self, profile, name, dimension, hub, self._server, drivers, scheme
        )

    def start(self, *limit: int) -> None:
        super().start(*limit)
        if self._server:
            self._server.start()

    def stop(self) -> None:
        super().stop()
        if self._server:
            self._server.stop()


def _build(given: dict[str, Any]) -> NodeFlowgraph:
    profile, hub = Profile.from_mapping(given["profile"]), Address(*given["hub"])
    scheme = welcome.scheme_for_run(given["run"], given["schemes"])
    name, dimension = given["name"], given["run"]["dimension"]
    return NodeFlowgraph(profile, name, hub, dimension, scheme, is_real=given["is_real"])


if __name__ == "__main__":
    serve(_build)
