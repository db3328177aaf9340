"""What a reader may choose of a report."""

from dataclasses import dataclass

from ota_blocks.core.options import Options, option
from ota_blocks.core.values import Choice, Text

ALONG_A_RUN = ("round", "epoch", "airtime")


@dataclass(frozen=True)
class View(Options):
    x: str | None = option(
        None,
        Text(),
        "The horizontal axis: round, epoch, airtime, or an option that was varied. By default "
        "each that suits.",
    )
    metric: str | None = option(
        None,
        Choice(("accuracy", "r2", "rmse", "loss", "nmse", "bias", "variance", "power", "airtime")),
        "Draw only this.",
    )
    group: str | None = option(
        None,
        Text(),
        "The varied options, or label, that get a line for each value, with commas between. The "
        "others get panels.",
    )

    @property
    def axis(self) -> str | None:
        return self.x and _plain(self.x)

    @property
    def groups(self) -> list[str]:
        return [_plain(name) for name in (self.group or "").split(",") if name.strip()]


def _plain(name: str) -> str:
    return name.strip().lower().replace("-", "_")
