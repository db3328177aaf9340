"""The emulated air of a profile with `real_time`. A link runs this module as a second child."""

import sys
from typing import Any

from ota_blocks.blocks.serve import serve
from ota_blocks.bridge.sockets import ANY_LOCAL_PORT
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.server import ControlServer
from ota_radios.emulator import hardware
from ota_radios.emulator.fakes.hackrf import FakeHackrf
from ota_radios.emulator.fakes.iiod import FakePluto
from ota_radios.emulator.fakes.rtl_tcp import RealRtlTcp
from ota_radios.emulator.live_air import LiveAir
from ota_radios.emulator.rtl_server import RtlServer
from ota_radios.families import hackrf, pluto, rtl_sdr
from ota_radios.families.family import naming
from ota_radios.profile import Profile
from ota_radios.radio import Radio

# Python's usual 5 ms would delay each call to a radio while the stream is being made.
_SWITCH_SECONDS = 0.0005


class LiveBench:
    """Serves the radios' hardware at `endpoint`, and the fakes that real drivers can open.

    `addresses` has those fakes' addresses, by the radio's name.
    """

    def __init__(self, profile: Profile, seed: int, max_bytes: int) -> None:
        self.air = LiveAir(profile, seed)
        radios = {radio.name: hardware.Hardware(self.air, radio) for radio in profile.radios}
        self.addresses: dict[str, str] = {}
        self._rtl_tcp: RealRtlTcp | None = None
        receiver = profile.receiver
        if receiver.family is rtl_sdr.FAMILY and not receiver.node:
            self._serve_dongle(receiver, radios[receiver.name])
        self.fakes = _fakes_of_cheap_radios(self.air)
        self.addresses |= {name: fake.address for name, fake in self.fakes.items()}
        self._server = ControlServer(Address(ANY_LOCAL_PORT), max_bytes)
        self._server.services[hardware.SERVICE] = hardware.air_service(radios)
        self._server.services[hardware.FAKES_SERVICE] = lambda _: {"addresses": self.addresses}
        self.endpoint = self._server.endpoint

    def start(self) -> None:
        sys.setswitchinterval(_SWITCH_SECONDS)
        self.air.start()
        self._server.start()

    def stop(self) -> None:
        if self._rtl_tcp:
            self._rtl_tcp.close()
        for fake in self.fakes.values():
            fake.close()
        self.air.stop()

    def wait(self) -> None:
        self._server.close()

    def _serve_dongle(self, radio: Radio, dongle: hardware.Hardware) -> None:
        """One on USB is served directly, since rtl_tcp would hold its samples back for longer."""
        self._dongle = RtlServer({radio: dongle})
        with naming(radio):
            port = self._dongle.address[1]
        if radio.address.startswith("rtl_tcp="):
            self._rtl_tcp = RealRtlTcp(port)
            port = self._rtl_tcp.port
        self.addresses[radio.name] = f"rtl_tcp=127.0.0.1:{port}"


def _fakes_of_cheap_radios(air: LiveAir) -> dict[str, FakePluto | FakeHackrf]:
    """A node may be another machine, so its radios have stand-ins."""
    fakes: dict[str, FakePluto | FakeHackrf] = {}
    radios = [radio for radio in air.profile.radios if not radio.node]
    for radio in radios:
        if radio.family is hackrf.FAMILY:
            fakes[radio.name] = FakeHackrf(air, radio)
        elif radio.family is pluto.FAMILY and radio.name not in fakes:
            sides = [side for side in radios if side.unit == radio.unit]
            fakes |= dict.fromkeys([side.name for side in sides], FakePluto(air, sides))
    return fakes


def _build(given: dict[str, Any]) -> LiveBench:
    return LiveBench(Profile.from_mapping(given["profile"]), given["seed"], given["max_bytes"])


if __name__ == "__main__":
    serve(_build)
