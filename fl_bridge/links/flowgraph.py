"""A link whose rounds cross ZMQ into a running flowgraph."""

import logging
import time
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import zmq

from fl_bridge.links.backends import BACKENDS, is_same_backend
from fl_bridge.links.link import Link
from fl_bridge.links.radio_process import RadioProcess
from ota_blocks.bridge.sockets import local_endpoint, message_limit, new_socket
from ota_blocks.bridge.wire import Kind, Message, WireError
from ota_blocks.channels.loading import channel_origin
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.values import is_factory
from ota_blocks.link_options import SIMULATION_ONLY, LinkOptions
from ota_blocks.modem.power import decibels
from ota_blocks.schemes.loading import origin_of
from ota_blocks.schemes.option_names import NESTED

SomeFlowgraphLink = TypeVar("SomeFlowgraphLink", bound="FlowgraphLink")

REPLY_SECONDS = 10.0
SECONDS_PER_VALUE = 1e-7
"""Large rounds get longer: one more second for every ten million gradient values."""
SECONDS_PER_SAVED_VALUE = 1e-5
"""A state passes each block in a tag, which GNU Radio copies byte by byte."""
CONNECT_SECONDS = 120.0
"""Time to press Run in GRC after starting the training."""
_POLL_MS = 100
_WITHOUT_THEIR_BLOCKS = {"permutation": "original", "phase_noise": 0.0, "carry": 0}

log = logging.getLogger(__name__)


def needs_a_file(backend: str, kind: str) -> InputError:
    return InputError(
        f"the backend {backend} runs a {kind} in another process, so it must be a class at the top "
        "level of a .py file. Move it there, or use the backend numpy."
    )


class FlowgraphLink(Link):
    def __init__(
        self,
        backend: str,
        settings: dict[str, Any],
        endpoint: str,
        process: RadioProcess | None = None,
        patience: float = 0.0,
    ) -> None:
        super().__init__(backend, settings)
        self._endpoint = endpoint
        self._process = process
        self.live_air: RadioProcess | None = None
        """The process of an emulated air that runs in real time."""
        devices, dimension = self.options.devices, self.options.dimension
        for_the_bridge = REPLY_SECONDS + SECONDS_PER_VALUE * devices * dimension
        self._seconds = for_the_bridge + patience
        self._socket = new_socket(zmq.DEALER, message_limit(devices, dimension))
        # Writable only once a flowgraph is there, which tells "not started" from "stuck".
        self._socket.setsockopt(zmq.IMMEDIATE, 1)
        try:
            self._reach_flowgraph()
            self.about = about = self._greet()
        except BaseException:
            self.close()
            raise
        self._seconds = for_the_bridge + about.get("round_seconds", 0)
        if not process and not is_same_backend(backend, found := about.get("backend", "sim")):
            self.backend = found

    @classmethod
    def launch(
        cls: type[SomeFlowgraphLink],
        module: str,
        backend: str,
        options: LinkOptions,
        extra: Mapping[str, Any] | None = None,
        patience: float = 0.0,
        log_path: str | None = None,
    ) -> SomeFlowgraphLink:
        """Start a module that calls ``serve``. Its first answer may take ``patience`` s longer."""
        options.symbols_sent()  # a fault in that is bad input, and needs no process to be found
        origins = {
            "scheme": origin_of(options.make_scheme()),
            "channel": channel_origin(options.make_channel()),
        }
        for kind, origin in origins.items():
            if is_factory(origin.name) and not origin.file:
                raise needs_a_file(backend, kind)
        import_path = [folder for origin in origins.values() for folder in origin.import_path]
        given = {"link": options.as_nested(), "import_path": import_path, **(extra or {})}
        process = RadioProcess(module, given, log_path)
        absent = SIMULATION_ONLY if BACKENDS[backend].on_radios else ()
        settings = {k: v for k, v in options.without_scheme_options().items() if k not in absent}
        return cls(backend, settings, process.endpoint, process, patience)

    @classmethod
    def connect(
        cls, endpoint: str, backend: str, wanted: LinkOptions, asked_for: Mapping[str, Any]
    ) -> "FlowgraphLink":
        """Use a flowgraph that somebody else runs. Its settings win over those ``asked_for``."""
        ours = {name: getattr(wanted, name) for name in ("devices", "dimension", "seed")}
        link = cls(backend, ours | _WITHOUT_THEIR_BLOCKS, local_endpoint(endpoint))
        if backend not in ("sim", link.backend):  # sim, the default, stands for any flowgraph
            link.close()
            raise InputError(
                f"the flowgraph at {endpoint} has the backend {link.backend}, not {backend}. "
                "Leave the backend out, or connect to another flowgraph."
            )
        for name, value, real in _asked_and_real(asked_for, wanted, link.options):
            if value == real:
                continue
            if any(name in group for group in link._stated.values()):
                found = f"has {name} = {real}, not {value}. Its value is used and recorded"
                cure = "change it in the flowgraph"
            else:
                found = f"has no block that sets {name}, so {name} = {value} has no effect"
                is_modelled = link.on_radios and name in SIMULATION_ONLY
                cure = "only a channel model has it" if is_modelled else "add one to the flowgraph"
            log.warning("The flowgraph %s; %s.", found, cure)
        return link

    def close(self) -> None:
        super().close()
        self._socket.close()
        for process in filter(None, (self._process, self.live_air)):
            process.stop()

    def _reach_flowgraph(self) -> None:
        try:
            self._socket.connect(self._endpoint)
        except zmq.ZMQError as error:
            raise InputError(f"cannot connect to {self._endpoint}: {error}") from None
        if self._process or self._socket.poll(1000, zmq.POLLOUT):
            return
        log.warning("Waiting up to %.0f s for a flowgraph at %s.", CONNECT_SECONDS, self._endpoint)
        if not self._socket.poll(int(CONNECT_SECONDS * 1000), zmq.POLLOUT):
            raise LinkError(
                f"no flowgraph listens at {self._endpoint}. Run one (ota-fl grc ota_fl_live), and "
                "check the endpoint of its Bridge Source."
            )

    def _request(self, kind: Kind, fields: dict[str, Any]) -> dict[str, Any]:
        reply = super()._request(kind, fields)
        if "gradients" in fields and self.on_radios:
            # Against the mean of the devices that were heard, which the radio side never sees.
            gradients, report = fields["gradients"], reply["report"]
            heard = [report.get(f"device{k}_heard", 1) == 1 for k in range(len(gradients))]
            total_weight = np.sum(fields.get("weights", np.ones(len(heard)))[heard])
            mean = gradients[heard].sum(axis=0, dtype=float) / (total_weight or 1.0)
            error = np.sum((reply["estimate"] - mean) ** 2)
            report["nmse_db"] = decibels(error / (np.sum(mean**2) or 1.0))
        return reply

    def _exchange(self, request: Message) -> Message:
        seconds = self._seconds
        if request.kind in (Kind.SAVE, Kind.LOAD):
            seconds += SECONDS_PER_SAVED_VALUE * (self.options.devices + 2) * self.options.dimension
        began = time.monotonic()
        self._wait_for(zmq.POLLOUT, began, seconds)
        self._socket.send(request.encode(), copy=False)
        while True:
            self._wait_for(zmq.POLLIN, began, seconds)
            try:
                reply = Message.decode(self._socket.recv())
            except WireError as error:
                raise LinkError(f"bad answer from {self._endpoint}: {error}") from None
            unreadable = reply.kind == Kind.ERROR and reply.serial == 0
            if unreadable or (reply.serial, reply.round) == (request.serial, request.round):
                return reply
            # Anything else answers a request that was interrupted, and is dropped.

    def _wait_for(self, event: int, began: float, seconds: float) -> None:
        while time.monotonic() < began + seconds:
            if self._socket.poll(_POLL_MS, event):
                return
            if self._process and self._process.has_ended():
                raise self._give_up("the flowgraph's process has ended")
            if self.live_air and self.live_air.has_ended():
                raise self._give_up("the emulated air's process has ended")
        raise self._give_up(
            f"the flowgraph at {self._endpoint} did not answer within {seconds:.0f} s: it "
            "was stopped, its scheme is stuck, or one of its blocks is stuck or drops items or tags"
        )

    def _give_up(self, cause: str) -> LinkError:
        details = self._process.last_words() if self._process else ""
        self.close()
        return LinkError(cause + details)


def _asked_and_real(
    asked_for: Mapping[str, Any], wanted: LinkOptions, real: LinkOptions
) -> list[tuple[str, Any, Any]]:
    """Name and both values of each option that the user gave, and of no default."""
    ours = [name for name in asked_for if name in wanted.own_values()]
    theirs = [name for name in asked_for if name not in ours] + list(asked_for.get(NESTED, {}))
    return [(name, getattr(wanted, name), getattr(real, name)) for name in ours] + [
        (name, value, real.scheme_options.get(name))
        for name, value in wanted.scheme_options.items()
        if name in theirs
    ]
