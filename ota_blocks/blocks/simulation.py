"""The flowgraph of the ``sim`` backend. A link runs this module as its child process."""

from collections.abc import Iterator, Sequence

from gnuradio import gr

from ota_blocks.blocks.bridge import BridgeSink, BridgeSource
from ota_blocks.blocks.frame_block import FrameBlock
from ota_blocks.blocks.serve import serve
from ota_blocks.chain import Chain, run_stages
from ota_blocks.channel.model import ChannelModelStage
from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import Selection
from ota_blocks.core.stage import Stage
from ota_blocks.link_options import LinkOptions


class FusedStages(FrameBlock):
    """Runs stages in a row. Handing a round to another block's thread takes longer than most."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages
        super().__init__("FusedStages", [stages[0].takes], [stages[-1].gives])

    def handle(self, inputs: list[Array], frame: Frame) -> Sequence[Array]:
        estimate = run_stages(self._each_under_its_name(), inputs[0], frame)
        # The Bridge Sink needs none of these, and a tag is slow to write.
        frame.csi, frame.plan, frame.telemetry.binding = None, None, {}
        frame.selection = Selection(carried=frame.selection.carried)
        return [estimate]

    def _each_under_its_name(self) -> Iterator[Stage]:
        for stage in self._stages:
            self._label = stage.name  # for its errors
            yield stage


class Simulation(gr.top_block):
    def __init__(self, options: LinkOptions) -> None:
        super().__init__("ota-fl simulation")
        source = BridgeSource(options.devices, options.dimension)
        self.endpoint = source.endpoint
        stages = Chain(options).simulation_stages()
        (channel,) = (stage for stage in stages if isinstance(stage, ChannelModelStage))
        source.between_rounds = channel.draw_ahead
        self.chain = [source, FusedStages(stages), BridgeSink(options.dimension)]
        self.connect(*self.chain)


if __name__ == "__main__":
    serve(lambda given: Simulation(LinkOptions.from_mapping(given["link"])))
