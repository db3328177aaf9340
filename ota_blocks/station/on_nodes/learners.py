"""The nodes' learners as the base station sees them: who is there, and who answers in time."""

import queue
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ota_blocks.bridge.wire import Fields
from ota_blocks.station.side_channel.server import ControlServer, Hello

_POLL_SECONDS = 0.05
_SILENT = "its learner does not answer. Check that `ota-fl node` runs there."


def learner_name(node: str) -> str:
    """What a node's learner calls itself on the side channel."""
    return f"learner of {node}"


class Patience(NamedTuple):
    """In seconds."""

    at_first: float
    for_an_update: float
    for_an_answer: float


@dataclass
class _Peer:
    hello: Hello | None = None
    owes: int | None = None
    """The ticket of a request that it has not answered. Until then it gets no other."""
    is_lost: bool = False


class Answers(NamedTuple):
    given: dict[str, Fields]
    missing: dict[str, str]
    """Why each of the other nodes gave none."""


class Learners:
    def __init__(self, server: ControlServer, nodes: Sequence[str], patience: Patience) -> None:
        self._server, self.patience = server, patience
        self.charge: Callable[[int], None] = lambda values: None
        """It is told the size of each broadcast, since an emulated air's time stands still."""
        self._peers = {node: _Peer() for node in nodes}
        self._node_of = {learner_name(node): node for node in nodes}
        self._inbox: queue.SimpleQueue[Fields] = queue.SimpleQueue()
        server.other_inboxes |= dict.fromkeys(self._node_of, self._inbox)
        self._ticket = 0

    def greetings(self) -> dict[str, Fields]:
        """Return what each learner that was ever there has last said of itself."""
        self._take_hellos()
        return {node: peer.hello.fields for node, peer in self._peers.items() if peer.hello}

    def meet(self, nodes: Collection[str]) -> dict[str, str]:
        """Wait for these learners to say hello. Return those that have not, with the reason."""
        seconds = self.patience.at_first
        for _ in self._listening(seconds):
            if all(self._peers[node].hello for node in nodes):
                break
        cause = (
            f"no program has connected to it within {seconds:g} s. Start the program that calls "
            "open_device there, or raise the profile's wait."
        )
        return {node: cause for node in nodes if not self._peers[node].hello}

    def alive(self) -> set[str]:
        return {node for node in self.greetings() if not self._peers[node].is_lost}

    def prepare(
        self, nodes: Collection[str], request: Fields, are_enough: Callable[[set[str]], bool]
    ) -> Answers:
        """Have the learners compute their updates.

        One that still owes an earlier one is waited for only until the others `are_enough`.
        """
        seconds = self.patience.for_an_update
        too_slow = (
            f"its update took more than {seconds:g} s. Raise --node-deadline, or start its program "
            "again if it has one."
        )
        return self._ask(nodes, request | {"do": "prepare"}, seconds, too_slow, are_enough)

    def ask(self, nodes: Collection[str], request: Fields, more_seconds: float) -> Answers:
        """For a step that takes no training. The learner is silent while it works on it."""
        seconds = self.patience.for_an_answer + more_seconds
        return self._ask(nodes, request, seconds, _SILENT, lambda done: True, seconds)

    def _ask(
        self,
        nodes: Collection[str],
        request: Fields,
        seconds: float,
        too_slow: str,
        are_enough: Callable[[set[str]], bool],
        most_silence: float = 0.0,
    ) -> Answers:
        self._ticket += 1
        self.charge(len(nodes) * sum(getattr(value, "size", 0) for value in request.values()))
        began, answers = time.monotonic(), Answers({}, {})
        most_silence = most_silence or self.patience.for_an_answer
        waiting = {node: self._peers[node] for node in nodes}
        for message in self._listening(seconds):
            if message.get("ticket") == self._ticket and message["node"] in waiting:
                del waiting[node := message["node"]]
                if "error" in message:
                    answers.missing[node] = str(message["error"])
                else:
                    answers.given[node] = message
            for node, peer in list(waiting.items()):
                if peer.hello and time.monotonic() > max(began, peer.hello.time) + most_silence:
                    peer.is_lost = True
                if peer.is_lost or not peer.hello:
                    answers.missing[node] = _SILENT
                    del waiting[node]
                elif peer.owes is None:
                    peer.owes = self._ticket
                    self._server.tell(peer.hello.route, request | {"ticket": self._ticket})
            are_all_behind = all(peer.owes != self._ticket for peer in waiting.values())
            if not waiting or (are_all_behind and are_enough(set(answers.given))):
                break
        answers.missing.update(dict.fromkeys(waiting, too_slow))
        return answers

    def _listening(self, seconds: float) -> Iterator[Fields]:
        """Yield each answer, and an empty one at first and whenever it is quiet."""
        deadline = time.monotonic() + seconds
        while not self._inbox.empty():
            self._take_answer(self._inbox.get())
        answer: Fields | None = None
        while True:
            self._take_hellos()
            yield self._take_answer(answer) if answer else {}
            if time.monotonic() > deadline:
                return
            answer = next(self._server.messages(_POLL_SECONDS, self._inbox), None)

    def _take_hellos(self) -> None:
        for name, hello in self._server.hellos.copy().items():
            peer = self._peers[self._node_of[name]]
            if peer.hello and peer.hello.route != hello.route:  # it was restarted
                peer.owes = None
            if hello is not peer.hello:
                peer.hello, peer.is_lost = hello, False

    def _take_answer(self, answer: Fields) -> Fields:
        node = self._node_of[answer["radio"]]
        if answer.get("ticket") == self._peers[node].owes:
            self._peers[node].owes = None
        return answer | {"node": node}
