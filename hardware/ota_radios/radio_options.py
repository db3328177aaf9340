"""The options that the backends `radios` and `emulated` have beyond a link's."""

from dataclasses import dataclass
from typing import Any

from ota_blocks.core.options import Need, Options, option
from ota_blocks.core.values import Choice, FilePath, Flag, Real, Whole
from ota_blocks.modem.faults import RETRIES
from ota_radios.profile import SHIPPED_PROFILES, load_profile


def _has_nodes(options: Any) -> bool:
    return bool(options.profile and load_profile(options.profile).nodes)


@dataclass(frozen=True)
class RadioOptions(Options):
    profile: str | None = option(
        None,
        FilePath(SHIPPED_PROFILES),
        f"The bench, for the backends radios and emulated: a TOML file, or one of "
        f"{', '.join(SHIPPED_PROFILES)}. It sets the number of devices.",
    )
    retries: int = option(
        RETRIES,
        Whole(0, 1000),
        "How many spoiled bursts one round may repeat before the run stops.",
    )
    allow_dropouts: bool = option(
        False,
        Flag(),
        "Leave a lost node's devices out of the mean until it returns, and go on.",
        needs=Need("a profile that has nodes", _has_nodes),
    )
    learn_on: str = option(
        "host",
        Choice(("host", "nodes")),
        "Where the data is and the gradients are computed: on the training host, or on the "
        "profile's nodes, which then send them only over the air.",
    )
    node_deadline: float = option(
        60.0,
        Real(0.01, 86_400),
        "How long a round waits for a node's update.",
        "s",
        Need("learn_on nodes", lambda o: o.learns_on_nodes),
    )
    recording: str | None = option(
        None, FilePath(), "Save the base station's samples as SigMF, at this path without suffix."
    )
    driver_log: str | None = option(
        None, FilePath(), "Append all that the radios' drivers print to this file."
    )
    record_limit: float = option(
        1000.0,
        Real(0.001, 1e7),
        "A recording ends at this size.",
        "MB",
        Need("a recording", lambda o: o.recording or getattr(o, "record", False)),
    )

    @property
    def learns_on_nodes(self) -> bool:
        return self.learn_on == "nodes"
