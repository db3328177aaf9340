"""The flowgraph of the ``sim`` backend. A link runs this module as its child process."""

from collections.abc import Iterator, Sequence

from gnuradio import gr

from ota_blocks.blocks.bridge import BridgeSource, ReplyingBlock
from ota_blocks.blocks.serve import serve
from ota_blocks.chain import Chain, FixedSettings, run_stages
from ota_blocks.channel.stage import ChannelModelStage
from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame
from ota_blocks.core.stage import Stage
from ota_blocks.link_options import LinkOptions


class FusedStages(ReplyingBlock):
    """Runs all stages, and replies. Handing a round to another block takes longer than most."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages, self._fixed = stages, FixedSettings()
        self._estimate: Array | None = None
        super().__init__("FusedStages", stages[0].takes)

    def handle(self, inputs: list[Array], frame: Frame) -> Sequence[Array]:
        self._fixed.attend(frame)
        self._estimate = run_stages(self._each_under_its_name(), inputs[0], frame)
        return []

    def finish(self, inputs: list[Array], frame: Frame) -> None:
        estimate, self._estimate = self._estimate, None
        self.reply(estimate, frame)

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
        self.chain = [source, FusedStages(stages)]
        self.connect(*self.chain)


if __name__ == "__main__":
    serve(lambda given: Simulation(LinkOptions.from_mapping(given["link"])))
