"""The ``numpy`` backend: the blocks' stages, called directly."""

from typing import Any

from fl_bridge.links.link import Link
from ota_blocks.bridge.protocol import Answer, frame_of, new_frame, reply_to
from ota_blocks.bridge.wire import Kind, Message
from ota_blocks.chain import Chain, run_stages
from ota_blocks.link_options import LinkOptions


class InProcessLink(Link):
    def __init__(self, options: LinkOptions) -> None:
        super().__init__("numpy", options.without_scheme_options())
        self._stages = Chain(options).simulation_stages()
        self._stated_at_hello: dict[str, Any] = {}
        self._greet()

    def _answer(self, fields: dict[str, Any]) -> Answer:
        """A round needs no message: its gradients are checked, and no slider changes a setting."""
        self._begin_call()
        gradients = fields.pop("gradients")
        frame = new_frame(self.round, fields)
        frame.seed = self.options.seed
        frame.telemetry.settings, frame.telemetry.as_at_hello = self._stated_at_hello, True
        estimate = run_stages(self._stages, gradients, frame)
        for warning in frame.telemetry.warnings:
            self._warn(warning)
        return Answer.in_frame(frame, estimate)

    def _exchange(self, request: Message) -> Message:
        values, frame = frame_of(request, (self.options.devices, self.options.dimension))
        run_stages(self._stages, values, frame)
        if request.kind == Kind.HELLO:
            self._stated_at_hello = frame.telemetry.settings
        return reply_to(request.kind, request.serial, frame, None)
