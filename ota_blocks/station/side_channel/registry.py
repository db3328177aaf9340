"""Which radios take part. Each is known by its connection, so one that restarts is a new one."""

import time
from collections.abc import Collection, Iterable, Iterator, Mapping

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.errors import LinkError
from ota_blocks.station.side_channel.server import ControlServer

OPENING_SECONDS = 60.0
"""What one radio may take to open. A cold B2xx is first sent its firmware and its FPGA image."""
_POLL_SECONDS = 0.01


class LostRadioError(LinkError):
    """These radios fell silent, or reported that they are `broken`."""

    def __init__(self, message: str, radios: Collection[str], broken: bool = False) -> None:
        super().__init__(message)
        self.radios, self.broken = set(radios), broken


class RadioRegistry:
    """`radios` gives each radio's node, if it has one. The `dispensable` ones may be left out.

    A new run waits `patience` seconds for them, and longer while a node opens them.
    """

    def __init__(
        self,
        server: ControlServer,
        radios: Mapping[str, str | None],
        patience: float,
        dispensable: Collection[str] = (),
    ) -> None:
        self.server, self.patience = server, patience
        self.members: dict[str, bytes] = {}
        self.news: list[str] = []
        """Warnings for the user, until somebody takes them."""
        self._nodes, self._dispensable = dict(radios), set(dispensable)
        self._left_out: set[str] = set()
        self._broken: set[bytes] = set()
        self._ticket = 0

    def admit(self, seconds: float) -> bool:
        """Wait for all but those left out, take in whoever is there, and say if any is new."""
        deadline = time.monotonic() + seconds
        opening_until: dict[str | None, float] = {}
        while True:
            routes = self.server.routes.copy()
            there = {r: routes[r] for r in self._nodes if r in routes}
            there = {r: route for r, route in there.items() if route not in self._broken}
            if not (missing := self._nodes.keys() - there.keys() - self._left_out):
                break
            longer = (opening_until.get(self._nodes[radio], 0) for radio in missing)
            if time.monotonic() > max(deadline, *longer):
                raise self._lost(missing, f"has not connected to {self.server.endpoint}")
            # A node may also report why it cannot start.
            if "opening" in (message := next(self.messages(_POLL_SECONDS), {})):
                opening_until[self._nodes[message["radio"]]] = time.monotonic() + OPENING_SECONDS
        if returned := self._left_out & there.keys():
            self._left_out -= returned
            self.news.append(
                f"Back again: {self._title(returned)}. It counts once it is aligned and measured."
            )
        changed, self.members = there != self.members, there
        return changed

    def leave_out(self, error: LostRadioError, among: Collection[str]) -> bool:
        """Forget the lost radios. Say if the run may go on with what is left `among` these."""
        routes = {self.members.pop(radio, b"") for radio in error.radios}
        for radio in error.radios:
            if self.server.routes.get(radio) in routes:
                del self.server.routes[radio]
        if error.radios - self._dispensable or not set(among) - self._left_out - error.radios:
            return False
        self._left_out |= error.radios
        if error.broken:  # it would say hello, and fail again, for as long as it runs
            self._broken |= routes
        self.news.append(f"Left out of the mean: {error}")
        return True

    def tell(self, radio: str, fields: Fields) -> None:
        self.server.tell(self.members[radio], fields)

    def ask(self, requests: Mapping[str, Fields], seconds: float) -> dict[str, Fields]:
        """Send each radio its request, and return their answers in the same order."""
        self._ticket += 1
        for radio, fields in requests.items():
            self.tell(radio, fields | {"ticket": self._ticket})
        answers = {}
        for message in self.messages(seconds):
            if message.get("ticket") == self._ticket:
                answers[message["radio"]] = message
            if answers.keys() >= requests.keys():
                return {radio: answers[radio] for radio in requests}
        raise self._lost(requests.keys() - answers.keys(), f"did not answer within {seconds:g} s")

    def messages(self, seconds: float) -> Iterator[Fields]:
        """Yield what the radios say until the time is up. A radio's error is raised."""
        for message in self.server.messages(seconds):
            radio = message["radio"]
            if radio not in self._nodes:
                continue
            if "warning" in message:
                who = f"Node {node}" if (node := self._nodes[radio]) else f"Radio {radio}"
                self.news.append(f"{who}: {message['warning']}")
            elif "error" not in message:
                yield message
            elif radio in self._left_out:
                self.news.append(f"Still left out: {self._title([radio])}: {message['error']}")
            else:
                node = self._nodes[radio]  # a node fails as a whole
                lost = [r for r in self._nodes if r == radio or (node and self._nodes[r] == node)]
                raise LostRadioError(f"{self._title([radio])}: {message['error']}", lost, True)

    def _lost(self, radios: Collection[str], how: str) -> LostRadioError:
        cure = "Check that its flowgraph runs, with the same profile and endpoint."
        if any(self._nodes[radio] for radio in radios):
            cure = "Check that `ota-fl node` runs there, with the same profile and its key."
        return LostRadioError(f"{self._title(radios)} {how}. {cure}", radios)

    def _title(self, radios: Iterable[str]) -> str:
        return ", ".join(
            f"radio {radio}" + (f" on node {self._nodes[radio]}" if self._nodes[radio] else "")
            for radio in sorted(radios)
        )
