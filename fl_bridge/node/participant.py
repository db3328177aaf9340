"""A node's part in runs that learn on nodes: its learner, its devices and their agent."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Protocol

from fl_bridge.data.reading import MismatchError
from fl_bridge.node import journal, programs
from fl_bridge.node.agent import Agent
from fl_bridge.node.desk import Desk
from fl_bridge.node.devices import NodeDevices
from fl_bridge.node.options import CODE_OF_ITS_LEARNER, NodeOptions
from fl_bridge.options.data import DATASETS
from fl_bridge.options.flags import flag_of
from ota_blocks.bridge.sockets import ANY_LOCAL_PORT, local_endpoint, message_limit
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.errors import InputError
from ota_blocks.core.stage import MAX_VALUES
from ota_blocks.core.users_code import load_factory
from ota_blocks.core.values import is_factory, suggestion
from ota_blocks.link_options import LinkOptions
from ota_blocks.station.on_nodes.learners import learner_name
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.client import SHORT_MESSAGE, ControlClient
from ota_blocks.station.side_channel.server import ControlServer
from ota_radios import welcome
from ota_radios.profile import Profile

_RECIPE_BYTES, _RECIPE_SECONDS = 2**26, 30.0
UNREADABLE = "its data or model cannot be used. The node's own output says why."

log = logging.getLogger(__name__)


class PrivateError(InputError):
    """Its message may quote the node's data. The training host is told only ``UNREADABLE``."""


class _Source(Protocol):
    def greeting(self) -> Fields | None: ...
    def release(self) -> None: ...


class Participant:
    """``learning`` are the options of its own learner, if it has a data set."""

    def __init__(
        self, profile: Profile, name: str, options: NodeOptions, learning: dict[str, Any]
    ) -> None:
        self._profile, self._name = profile, name
        self._options, self._learning = options, learning
        self._numbers = [n for n, node in enumerate(profile.device_nodes) if node == name]
        self._check_options()
        self._desk = Desk()
        self._programs = programs.Programs(self._numbers, self._desk)
        self._server: ControlServer | None = None
        if options.listen:
            self._server = self._listen(options.listen)
        elif learning:
            self._server = ControlServer(Address(ANY_LOCAL_PORT)).start()

    @contextmanager
    def taking_part(
        self, run: Fields, hub: Address, schemes: Sequence[str]
    ) -> Iterator[str | None]:
        """Learn for this run, if it wants that. Yield where the radios get their symbols."""
        if "link" not in run or not self._numbers:
            yield None
            return
        if not self._server:
            raise InputError(
                "the run learns on nodes, and this one has no data. Start it with --dataset, or "
                "with --listen for a program of your own."
            )
        link, allows_alone = welcome.link_for_run(run, schemes), self._options.allow_alone
        folder = Path(self._options.state_dir or journal.usual_folder(self._name))
        devices = NodeDevices(self._profile, self._name, link, folder, allows_alone)
        self._server.services[welcome.SYMBOLS_SERVICE] = devices.symbols_for_radio
        with ExitStack() as stack:
            source = self._source(hub, link)
            stack.callback(source.release)

            def greeting() -> Fields | None:
                said = source.greeting()
                return said and said | {"allows_alone": allows_alone}

            limit = message_limit(link.devices, link.dimension)
            client = ControlClient(learner_name(self._name), hub, limit)
            agent = Agent(client, self._desk, devices, greeting)
            stack.callback(agent.release)
            agent.start()
            yield self._server.endpoint

    def _source(self, hub: Address, link: LinkOptions) -> _Source:
        with closing(ControlClient(self._name, hub, _RECIPE_BYTES)) as client:
            told = client.call(welcome.RECIPE_SERVICE, _RECIPE_SECONDS)["recipe"]
        if self._options.listen:
            return self._programs.begin(hub.session, link.dimension, told)
        if not told:
            raise InputError(
                "the host's own program names no model, so the node cannot learn from its "
                "--dataset. Use `ota-fl run` on the host, or --listen on the node."
            )
        from fl_bridge.node.learning import OwnLearner
        from fl_bridge.training.recipe import Recipe

        recipe = Recipe.from_json(told)
        try:
            learner = OwnLearner(self._learning, recipe, link, self._numbers, self._desk)
        except MismatchError:
            raise
        except (InputError, OSError) as error:
            raise PrivateError(error) from None
        learner.start()
        return learner

    def _listen(self, endpoint: str) -> ControlServer:
        address = Address(local_endpoint(endpoint))
        try:
            server = ControlServer(address, SHORT_MESSAGE + 4 * MAX_VALUES)
        except InputError:
            raise InputError(
                f"cannot listen on {endpoint}. Give each node on this machine a port of its own."
            ) from None
        server.services[programs.ROUND_SERVICE] = self._programs.give_round
        server.services[programs.UPDATE_SERVICE] = self._programs.take_update
        log.info("Programs reach the node at %s.", server.endpoint)
        return server.start()

    def _check_options(self) -> None:
        """The data is read when a run has said how. What can be known before is checked now."""
        learning, listen = self._learning, self._options.listen
        if (learning or listen) and not self._numbers:
            raise InputError(
                f"the node {self._name} has no transmitter, and so nothing to learn for. Leave "
                f"{'--listen' if listen else flag_of(next(iter(learning)))} out."
            )
        if learning and listen:
            raise InputError(
                f"with --listen your program learns, so leave {flag_of(next(iter(learning)))} out"
            )
        if not learning:
            return
        if not (dataset := learning.get("dataset")):
            raise InputError(f"{flag_of(next(iter(learning)))} needs --dataset")
        if "partition" in learning and (learning["partition"] != "given" or dataset in DATASETS):
            raise InputError("the run chooses the partition of a public set. Give it --partition.")
        if not (dataset in DATASETS or is_factory(dataset) or Path(dataset).exists()):
            hint = suggestion(Path(dataset).name.lower(), DATASETS)
            raise InputError(f"{dataset}: no such data set, file or folder. {hint}")
        import fl_bridge.node.learning  # noqa: F401  # PyTorch takes seconds, or may be missing

        for name in CODE_OF_ITS_LEARNER:
            if is_factory(learning.get(name, "")):
                load_factory(learning[name])
