"""The transmitting radios as the base station sees them: at the far end of its side channel."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.station.side_channel.roster import Roster

_PPS_SECONDS = 2.0
_EVENT_FAULTS = {"time_error": "late"}


class Transmitters:
    """`channels` gives each radio's name and how many devices it carries, in the devices' order."""

    def __init__(self, air: AirOptions, channels: Mapping[str, int], roster: Roster) -> None:
        self._air, self.channels, self._roster = air, dict(channels), roster
        self._radio_of = np.repeat(list(channels), list(channels.values()))
        self.devices = len(self._radio_of)
        self._busy_until = 0

    def names(self) -> list[str]:
        """The radios that take part now."""
        return [name for name in self.channels if name in self._roster.members]

    def present(self) -> Array:
        """For each device, whether its radio takes part now."""
        return np.isin(self._radio_of, self.names())

    def are_real(self) -> bool:
        """Whether all radios say that they are no stand-ins."""
        requests: dict[str, Fields] = {name: {"do": "describe"} for name in self.names()}
        return all(a.get("is_real") for a in self._roster.ask(requests, self._air.timeout).values())

    def align_clocks(self) -> None:
        """Give all radios one time, at one edge of their common PPS signal."""
        self._busy_until = 0
        first, *others = self.names()
        if not others:
            return
        await_pps = {first: {"do": "await_pps"}}, self._air.timeout + _PPS_SECONDS
        for _attempt in range(2):  # a stalled host can straddle an edge
            # Later than any clock, so that no radio has this time by chance.
            second = int(max(self._ask_all(do="time", answer="now").values())) + 10
            self._roster.ask(*await_pps)
            self._ask_all(do="set_next_pps", second=second, answer="now")
            self._roster.ask(*await_pps)
            edges = self._ask_all(do="time", answer="last_pps")
            if not (strays := [name for name in edges if abs(edges[name] - second) > 1e-6]):
                return
        raise LinkError(
            f"radio {', '.join(strays)} did not take the common time. Check its PPS cable."
        )

    def load(self, symbols: Array | None) -> tuple[Array, int]:
        """Hand out the devices' symbols, if any. Return their peaks and the next free start.

        A start is a time on the radios' clocks, in samples.
        """
        requests: dict[str, Fields] = {
            name: {"do": "load"} | ({} if symbols is None else self._share(name, symbols=symbols))
            for name in self.names()
        }
        answers = self._roster.ask(requests, self._air.timeout).values()
        peaks = np.zeros(self.devices, np.float32)
        peaks[self.present()] = np.concatenate([answer["peaks"] for answer in answers])
        now = max(answer["now"] for answer in answers)
        return peaks, max(round((now + self._air.lead) * self._air.sample_rate), self._busy_until)

    def send(self, start: int, samples: int, common: Fields, own: Mapping[str, Array]) -> None:
        """Have every radio send a burst, and return when all have confirmed that they did.

        Each is told the `common` fields, and its own devices' rows of the `own` arrays.
        """
        self._busy_until = start + samples
        awaited = Counter({name: self.channels[name] for name in self.names()})
        for name in awaited:
            order = {"do": "send", "start": start} | common
            self._roster.tell(name, order | self._share(name, **own))
        rate = self._air.sample_rate
        for message in self._roster.messages(self._air.lead + samples / rate + self._air.timeout):
            # News of an earlier burst can still be on its way.
            if "events" not in message or message.get("time", np.inf) * rate < start - 1:
                continue
            for event in message["events"]:
                if event != "burst_ack":
                    fault = _EVENT_FAULTS.get(event, "underflow")
                    raise SpoiledBurstError(fault, f"radio {message['radio']} reported {event}")
                awaited -= Counter([message["radio"]])
            if not awaited:
                return
        self._ask_all(do="time", answer="now")  # a radio that has died is named as such
        raise SpoiledBurstError("late", f"radio {', '.join(awaited)} did not confirm its burst")

    def _share(self, name: str, **arrays: Array) -> Fields:
        return {key: values[self._radio_of == name] for key, values in arrays.items()}

    def _ask_all(self, answer: str, **request: object) -> dict[str, float]:
        answers = self._roster.ask(dict.fromkeys(self.names(), request), self._air.timeout)
        return {name: fields[answer] for name, fields in answers.items()}
