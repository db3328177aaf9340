"""The transmitting radios as the base station sees them: at the far end of its side channel."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.modem.air_options import LONGEST_LEAD, AirOptions
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.station.clocks import Clocks
from ota_blocks.station.lead import Lead
from ota_blocks.station.payload import Payload
from ota_blocks.station.side_channel.registry import RadioRegistry

_FARTHEST_SECONDS = LONGEST_LEAD + 0.1
_MOST_SECONDS_PER_SAMPLE = 3e-6
# A radio confirms a burst as the last samples enter its filters: up to so many before the end.
_EARLY_ACK = 1000


class Transmitters:
    """`channels` gives each radio's name and how many devices it carries, in the devices' order.

    Times are on the radios' own clocks. There is one for each device: NaN if its radio is away.
    """

    def __init__(
        self, air: AirOptions, channels: Mapping[str, int], registry: RadioRegistry
    ) -> None:
        self._air, self.channels, self._registry = air, dict(channels), registry
        self.radio_of = np.repeat(list(channels), list(channels.values()))
        self.devices = len(self.radio_of)
        self.lead = Lead(air.lead)
        self.busy_until = np.zeros(self.devices)
        """The end of the last burst, in seconds. A radio goes on with one that we have given up."""
        self.streams = np.zeros(self.devices, bool)
        """Which devices have their count of samples for a clock."""
        self.underruns, self.gaps = np.zeros((2, self.devices))
        """How many each of those has reported, and the seconds that they took in all."""
        self._jumped = np.zeros(self.devices, bool)
        self._built_at = np.zeros(self.devices)

    def names(self) -> list[str]:
        """The radios that take part now."""
        return [name for name in self.channels if name in self._registry.members]

    def present(self) -> Array:
        """For each device, whether its radio takes part now."""
        return np.isin(self.radio_of, self.names())

    def are_real(self) -> bool:
        """Whether all radios say that they are no stand-ins."""
        return all(answer["is_real"] for answer in self._ask_all({"do": "describe"}))

    def align_clocks(self) -> None:
        Clocks(self._registry, self._air.timeout).align(self.names())

    def read_clocks(self) -> Array:
        return self._readings(self._ask_all({"do": "time"}))

    def take_jumps(self) -> Array:
        """Return the devices whose clocks have jumped since the last call, as they say."""
        jumped, self._jumped = self._jumped, np.zeros(self.devices, bool)
        return jumped

    def load(self, payload: Payload) -> tuple[Array, Array]:
        """Have the radios take their devices' symbols. Return their peaks, and their clocks."""
        answers = self._ask_all({"do": "load"} | payload.common, 0.0, **payload.own)
        peaks = np.zeros(self.devices, np.float32)
        peaks[self.present()] = np.concatenate([answer["peaks"] for answer in answers])
        return peaks, self._readings(answers)

    def patience(self, samples: int) -> float:
        """The longest that the hosts may take to build a burst of so many samples."""
        return self._air.timeout + _MOST_SECONDS_PER_SAMPLE * samples * self.devices

    def build(
        self, burst: Burst, common: Fields, own: Mapping[str, Array], wait: float = 0.0
    ) -> Array:
        """Have every radio build a burst. Return the earliest time at which each can send it.

        Each is told the `common` fields, and its own devices' rows of the `own` arrays. Only then
        is the start fixed, so that a long burst needs no more lead than a short one.
        """
        request = common | {"do": "build", "burst": asdict(burst)}
        self._built_at = self._readings(self._ask_all(request, self.patience(burst.samples), **own))
        if self._jumped.any():
            radio = self.radio_of[self._jumped][0]
            raise SpoiledBurstError("underflow", f"radio {radio} reported an underrun")
        lead = min(self.lead.seconds + wait, _FARTHEST_SECONDS)
        return np.maximum(self._built_at, self.busy_until) + lead

    def send(self, burst: Burst, starts: Array, turns: Array) -> None:
        """Have the radios send what they have built, and return when all have confirmed it.

        The `starts` are whole samples, and the same for the devices of one radio.
        """
        rate, start_of = self._air.sample_rate, dict(zip(self.radio_of, starts, strict=True))
        self.busy_until, duration = (starts + burst.samples) / rate, burst.samples / rate
        senders = self.names()
        awaited = Counter({name: self.channels[name] for name in senders})
        for name in senders:
            request = {"do": "send", "start": int(start_of[name])}
            self._registry.tell(name, request | self._share(name, turns=turns))
        ahead = max(np.nanmax(starts / rate - self._built_at), _FARTHEST_SECONDS)
        for message in self._registry.messages(ahead + 2 * duration + self._air.timeout):
            if "events" not in message or (radio := message["radio"]) not in senders:
                continue
            start = start_of[radio]
            since_start = message["time"] * rate - start if "time" in message else burst.samples
            if since_start < -1:
                continue  # news of an earlier burst
            for event in message["events"]:
                if event == "time_error":
                    # From here on, an X310 takes as long to drop the burst as to send it.
                    self.busy_until[self.radio_of == radio] += since_start / rate
                if event != "burst_ack":
                    self._judge(event, radio)
                elif since_start > burst.samples - _EARLY_ACK:
                    awaited -= Counter([radio])
            if not awaited:
                self.lead.was_on_time()
                return
        self.read_clocks()  # a radio that has died is named as such
        raise SpoiledBurstError("late", f"radio {', '.join(awaited)} did not confirm its burst")

    def _judge(self, event: str, radio: str) -> None:
        detail = f"radio {radio} reported {event}"
        if event == "time_error":
            is_trial = self.lead.is_searching
            raise SpoiledBurstError("late", detail, is_mended=self.lead.was_late() or is_trial)
        # A trial need only be on time. But a stream that has run dry confirms nothing.
        if not self.lead.is_searching or self.streams[self.radio_of == radio].any():
            raise SpoiledBurstError("underflow", detail)

    def _share(self, name: str, **arrays: Array) -> Fields:
        return {key: values[self.radio_of == name] for key, values in arrays.items()}

    def _ask_all(self, request: Fields, seconds: float = 0.0, **own: Array) -> list[Fields]:
        requests = {name: request | self._share(name, **own) for name in self.names()}
        return list(self._registry.ask(requests, seconds or self._air.timeout).values())

    def _readings(self, answers: list[Fields]) -> Array:
        clocks = np.full(self.devices, np.nan)
        for name, answer in zip(self.names(), answers, strict=True):
            own = self.radio_of == name
            clocks[own] = answer["now"]
            if "underruns" in answer:
                self._jumped |= own & (self.underruns < answer["underruns"])
                self.streams[own] = True
                self.underruns[own], self.gaps[own] = answer["underruns"], answer["gap"]
        return clocks
