"""A receiver on another host: its node cuts each burst out of the stream, and sends only that."""

import threading
from dataclasses import asdict

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.band import Band
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.station.capture import Capture, Origin
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.client import IDLE_SECONDS, ControlClient
from ota_blocks.station.side_channel.registry import RadioRegistry


class RemoteCapture:
    """The base station's end, with the calls of a `Capture`."""

    def __init__(self, registry: RadioRegistry, radio: str, timeout: float) -> None:
        self._registry, self._radio, self._timeout = registry, radio, timeout
        self.spare_peak: float | None = None
        self.origin = Origin(0, 0.0)

    def listen(self) -> None:
        self._ask(0, do="listen")

    def ignore(self) -> None:
        self._registry.tell(self._radio, {"do": "ignore"})

    def window(self, burst: Burst, seconds: float) -> Array:
        answer = self._ask(seconds, do="window", burst=asdict(burst))
        self.spare_peak, self.origin = answer["spare_peak"], Origin(*answer["origin"])
        return answer["samples"]

    def band(self, count: int, seconds: float) -> Band:
        answer = self._ask(seconds, do="band", count=count, patience=seconds)
        return Band(*(answer[name] for name in Band._fields))

    def _ask(self, seconds: float, **request: object) -> Fields:
        answer = self._registry.ask({self._radio: request}, seconds + self._timeout)[self._radio]
        if "fault" in answer:
            raise SpoiledBurstError(answer["fault"], answer["detail"])
        return answer


class CaptureServer:
    """The node's end. A Listen block feeds its `capture`."""

    def __init__(self, air: AirOptions, radio: str, address: Address) -> None:
        self.air, self.capture = air, Capture()
        self._client = ControlClient(radio, address)
        self._thread: threading.Thread | None = None
        self._is_serving = False

    def start(self) -> None:
        self.stop()
        self._is_serving = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._is_serving = False
        if self._thread:
            self._thread.join()

    def _serve(self) -> None:
        while self._is_serving:
            self._client.say(hello=True)
            while self._is_serving and (request := self._client.hear(IDLE_SECONDS)):
                try:
                    self._client.say(ticket=request.get("ticket"), **self._answer(request))
                except Exception as error:
                    self._client.say(error=str(error))

    def _answer(self, request: Fields) -> Fields:
        if request["do"] == "listen":
            self.capture.listen()
            return {}
        try:
            if request["do"] == "window":
                burst = Burst.from_json(request["burst"])
                samples = self.capture.window(burst, self.air.timeout)
                found = {"spare_peak": self.capture.spare_peak, "origin": list(self.capture.origin)}
                return found | {"samples": samples}
            if request["do"] == "band":
                return self.capture.band(request["count"], request["patience"])._asdict()
        except SpoiledBurstError as error:
            return {"fault": error.fault, "detail": str(error)}
        finally:
            self.capture.ignore()
        return {}
