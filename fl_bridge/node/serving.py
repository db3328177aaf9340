"""A node: it waits for a training run, and runs this host's radios for as long as that lasts."""

import logging
import secrets
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import Any, NoReturn

from fl_bridge.links.backends import BACKENDS, is_same_backend
from fl_bridge.links.radio_process import RadioProcess
from fl_bridge.links.radio_python import find_radio_python
from fl_bridge.node.loaded_code import LoadedCode
from fl_bridge.node.options import CODE_OF_ITS_LEARNER, NodeOptions
from fl_bridge.node.participant import UNREADABLE, Participant, PrivateError
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.values import suggestion
from ota_blocks.schemes.loading import load_scheme, origin_of
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.client import ControlClient
from ota_radios import welcome
from ota_radios.keys import address_for
from ota_radios.node_names import HEARTBEAT_SECONDS
from ota_radios.profile import Profile

ASK_EVERY_SECONDS = 0.3
SILENCE_SECONDS = 10.0
"""After so long without an answer the run is taken to have ended, and the radios are closed."""
_PRINTED_BYTES, _QUESTIONS = 8192, 5
_UNUSED = (
    "Its own data is not used, as this run computes on its host. Add --learn-on nodes to use it."
)

log = logging.getLogger(__name__)


class Node:
    """With a ``backend`` it serves only such runs. Otherwise each run decides.

    A run may use a shipped scheme, or one of the user's ``schemes``. ``learning`` are the options
    of the node's own learner.
    """

    def __init__(
        self,
        profile: Profile,
        name: str,
        backend: str | None,
        schemes: Sequence[str],
        options: NodeOptions,
        learning: dict[str, Any],
    ) -> None:
        if not profile.nodes:
            raise InputError('the profile has no nodes. Give a [[radio]] the key node = "NAME".')
        if name not in profile.nodes:
            raise InputError(f"no radio is on a node {name!r}. {suggestion(name, profile.nodes)}")
        self._profile, self._name, self._backend = profile, name, backend
        self._schemes = [origin_of(load_scheme(scheme)) for scheme in schemes]
        self._hub = address_for(profile, name)
        find_radio_python()  # now, and not when a run is waiting
        self._participant = Participant(profile, name, options, learning)
        self._learns = bool(learning or options.listen)
        own_code = [learning.get(what, "") for what in CODE_OF_ITS_LEARNER]
        self._code = LoadedCode([*own_code, *(origin.name for origin in self._schemes)])
        self._client, self._instance = ControlClient(name, self._hub), secrets.token_hex(8)

    def serve(self) -> NoReturn:
        """Serve one run after another, until interrupted or a radio fails."""
        threading.Thread(target=self._beat, daemon=True).start()
        with closing(self._client):
            while True:
                log.info("Node %s waits for a run at %s.", self._name, self._hub.endpoint)
                while not (run := self._ask()):
                    pass
                try:
                    self._serve_run(run)
                except (InputError, LinkError) as error:
                    if self._ask() == run:  # otherwise it failed because that run had ended
                        is_private = isinstance(error, PrivateError)
                        with suppress(InputError):
                            self._ask(failure=UNREADABLE if is_private else str(error))
                        raise
                    log.warning("%s", error)

    def _beat(self) -> NoReturn:
        """Keep the node's name from a second one, also while it reads its data or opens radios."""
        client = ControlClient(self._name, self._hub)
        while True:
            client.say(service=welcome.HEARTBEAT_SERVICE, instance=self._instance)
            time.sleep(HEARTBEAT_SECONDS)
            while client.hear(0):
                pass

    def _serve_run(self, run: Fields) -> None:
        if self._backend and not is_same_backend(self._backend, run["backend"]):
            raise InputError(
                f"the node was started with --backend {self._backend}, and the run has "
                f"{run['backend']}. Start it again without that flag."
            )
        hub = self._hub._replace(session=run["session"])
        schemes = [origin.name for origin in self._schemes]
        if "link" in run:
            self._code.check()
            self._ask(opening="Reading its data")
        elif self._learns:
            log.warning("%s", _UNUSED)
            self._ask(warning=_UNUSED)
        with self._participant.taking_part(run, hub, schemes) as learner:
            self._run_radios(run, hub, learner)

    def _run_radios(self, run: Fields, hub: Address, learner: str | None) -> None:
        own: Fields = {"profile": self._profile.as_dict(), "name": self._name, "hub": hub}
        own["learner"] = learner
        own["is_real"] = BACKENDS[run["backend"]].is_real
        own["schemes"] = [origin.name for origin in self._schemes]
        own["import_path"] = [folder for origin in self._schemes for folder in origin.import_path]
        process = RadioProcess(
            "ota_radios.node", own | {"run": run}, on_step=lambda step: self._ask(opening=step)
        )
        log.info("Its radios are open, backend %s.", self._backend or run["backend"])
        try:
            while self._ask(printed=process.fresh_output(_PRINTED_BYTES)) == run:
                if process.has_ended():
                    raise LinkError(f"the node's flowgraph has ended{process.last_words()}")
                time.sleep(ASK_EVERY_SECONDS)
        finally:
            process.stop()

    def _ask(self, **news: str) -> Fields | None:
        """Return the run that is going on, if the training host answers."""
        fields = welcome.introduction(self._profile) | {"instance": self._instance} | news
        # Asked again and again, since a question to a run that just ends is lost.
        for _ in range(_QUESTIONS):
            with suppress(LinkError):
                return self._client.call(welcome.SERVICE, SILENCE_SECONDS / _QUESTIONS, **fields)
        return None
