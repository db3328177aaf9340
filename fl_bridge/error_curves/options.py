"""The options of an error curve: a link's, and those of the values that it is given."""

from dataclasses import dataclass

from fl_bridge.options.data import DataOptions
from fl_bridge.options.run import LINK_KEYWORDS, RunOptions
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Need, Option, option
from ota_blocks.core.values import Choice, Real, Whole

BATCHES = 20
"""One seed's interval comes from so many batches of rounds."""
MOST_VALUES = 10**7

_GAUSSIAN = Need("the values gaussian", lambda o: o.values == "gaussian")
OF_GRADIENTS = (
    *DataOptions.definitions(),
    "model",
    "batch_size",
    "local_steps",
    "local_learning_rate",
    "compute_device",
)
OF_THE_VALUES = ("values", "correlation", "dimension", "rounds")
OF_THE_LINK = LINK_KEYWORDS - {"learn_on", "node_deadline", "record_limit"} | {"backend"}


@dataclass(frozen=True)
class MseOptions(RunOptions):
    """It has a run's options, so that one study serves both. Those of learning are ignored."""

    values: str = option(
        "gaussian",
        Choice(("gaussian", "gradients")),
        "What the devices hold: Gaussian numbers of variance 1, or the gradients of a model that "
        "is not trained further, on their own batches.",
    )
    correlation: float = option(
        0.0, Real(0, 1), "Between any two devices' values of one element.", needs=_GAUSSIAN
    )
    dimension: int = option(
        RunOptions.dimension, Whole(1, MOST_VALUES), "Number of elements D.", needs=_GAUSSIAN
    )
    rounds: int = option(2000, Whole(2 * BATCHES, 10**7), "Rounds for each point and seed.")
    backend: str = option(
        "numpy", RunOptions.definitions()["backend"].kind, RunOptions.definitions()["backend"].help
    )

    @classmethod
    def definitions(cls) -> dict[str, Option]:
        return super().definitions() | {"dimension": vars(MseOptions)["dimension"]}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.learns_on_nodes:
            raise InputError("the error needs the true mean, which nodes keep. Leave learn_on out.")
        if self.devices * self.dimension > MOST_VALUES:
            raise InputError(
                f"{self.devices:,} devices × {self.dimension:,} elements are above an error "
                f"curve's limit of {MOST_VALUES:,} values. Use fewer of either."
            )

    def counts(self, name: str) -> bool:
        """Whether an option, which may be a scheme's, has any part in the measurement."""
        if name in OF_GRADIENTS:
            return self.values == "gradients"
        is_ours = name in self.__dataclass_fields__
        return not is_ours or name in (*OF_THE_VALUES, *OF_THE_LINK, "scheme_options")
