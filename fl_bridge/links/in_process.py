"""The ``numpy`` backend: the blocks' stages, called directly."""

from fl_bridge.links.link import Link
from ota_blocks.bridge.protocol import frame_of, reply_to
from ota_blocks.bridge.wire import Message
from ota_blocks.core.options import LinkOptions
from ota_blocks.stages.chain import run_stages, simulation_stages


class InProcessLink(Link):
    def __init__(self, options: LinkOptions) -> None:
        super().__init__("numpy", options.as_dict())
        self._stages = simulation_stages(options)
        self._greet()

    def _exchange(self, request: Message) -> Message:
        values, frame = frame_of(request, (self.options.devices, self.options.dimension))
        frame["estimate"] = run_stages(self._stages, values, frame)
        return reply_to(request.kind, request.serial, frame)
