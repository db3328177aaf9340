"""The ``numpy`` backend: the blocks' stages, called directly."""

from fl_bridge.links.link import Link
from ota_blocks.bridge.protocol import frame_of, reply_to
from ota_blocks.bridge.wire import Message
from ota_blocks.chain import Chain, run_stages
from ota_blocks.link_options import LinkOptions


class InProcessLink(Link):
    def __init__(self, options: LinkOptions) -> None:
        super().__init__("numpy", options.without_scheme_options())
        self._stages = Chain(options).simulation_stages()
        self._greet()

    def _exchange(self, request: Message) -> Message:
        shape = self.options.devices, self.options.dimension
        values, frame = frame_of(request, shape, checked=["gradients"])
        estimate = run_stages(self._stages, values, frame)
        return reply_to(request.kind, request.serial, frame, estimate)
