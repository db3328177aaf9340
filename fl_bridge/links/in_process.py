"""The ``numpy`` backend: the blocks' stages, called directly."""

from typing import Any

from fl_bridge.links.link import Link
from ota_blocks.bridge.protocol import Answer, frame_of, new_frame, reply_to
from ota_blocks.bridge.wire import Message
from ota_blocks.chain import Chain, FixedSettings, run_stages
from ota_blocks.link_options import LinkOptions


class InProcessLink(Link):
    def __init__(self, options: LinkOptions) -> None:
        super().__init__("numpy", options.without_scheme_options())
        self._stages = Chain(options).simulation_stages()
        self._fixed = FixedSettings()
        self._greet()

    def _answer(self, fields: dict[str, Any]) -> Answer:
        """A round needs no message: the link has checked its gradients already."""
        self._begin_call()
        gradients = fields.pop("gradients")
        frame = new_frame(self.round, fields)
        frame.seed = self.options.seed
        self._fixed.attend(frame)
        estimate = run_stages(self._stages, gradients, frame)
        for warning in frame.telemetry.warnings:
            self._warn(warning)
        return Answer.in_frame(frame, estimate)

    def _exchange(self, request: Message) -> Message:
        values, frame = frame_of(request, (self.options.devices, self.options.dimension))
        self._fixed.attend(frame)
        run_stages(self._stages, values, frame)
        return reply_to(request.kind, request.serial, frame, None)
