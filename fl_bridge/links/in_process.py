"""The ``numpy`` backend: the blocks' stages, called directly."""

from threading import Thread

from fl_bridge.links.link import Link
from ota_blocks.bridge.protocol import frame_of, reply_to
from ota_blocks.bridge.wire import Message
from ota_blocks.chain import Chain, drawing_ahead, run_stages
from ota_blocks.link_options import LinkOptions

_WORTH_A_THREAD = 200_000
"""From so many values on, the next round's noise is drawn while the gradients are computed."""


class InProcessLink(Link):
    def __init__(self, options: LinkOptions) -> None:
        super().__init__("numpy", options.without_scheme_options())
        self._stages = Chain(options).simulation_stages()
        self._drawing: Thread | None = None
        self._greet()

    def _exchange(self, request: Message) -> Message:
        values, frame = frame_of(request, (self.options.devices, self.options.dimension))
        if self._drawing:
            self._drawing.join()
        estimate = run_stages(self._stages, values, frame)
        if values.size >= _WORTH_A_THREAD:
            self._drawing = Thread(target=drawing_ahead(self._stages))
            self._drawing.start()
        return reply_to(request.kind, request.serial, frame, estimate)
