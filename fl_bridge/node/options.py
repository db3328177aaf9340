"""A node's own options. Those of its data and model are a run's, under the same names."""

from dataclasses import dataclass

from fl_bridge.node.programs import DEFAULT_ENDPOINT
from ota_blocks.core.options import Options, option
from ota_blocks.core.values import FilePath, Flag, Text

OF_ITS_LEARNER = {
    "dataset": "Learn from this: mnist, fashion-mnist or cifar10 for its devices' share of the "
    "run's partition, or its own folder, .csv, .npz, IDX file or file.py:factory.",
    "model": "The node's copy of the run's model, if that is your own, as file.py:factory.",
    "loss": "The node's copy of the run's loss, if that is your own, as file.py:function.",
    "data_dir": "",
    "offline": "",
    "label_column": "Its table's column of labels, if that has another name than on the host.",
    "device_column": "",
    "partition": "Only given: its own folders or files are devices, whatever their names.",
    "compute_device": "",
}
"""Each with its help, unless that is the run's."""
CODE_OF_ITS_LEARNER = "dataset", "model", "loss"


@dataclass(frozen=True)
class NodeOptions(Options):
    listen: str | None = option(
        None,
        Text(),
        "In place of --dataset, take the updates from a program of your own or a Flower client, "
        f"at an endpoint on this machine such as {DEFAULT_ENDPOINT}.",
    )
    allow_alone: bool = option(
        False, Flag(), "Send even if no other node does, though the host then hears its update."
    )
    state_dir: str | None = option(
        None,
        FilePath(),
        "Where it keeps carry's buffers and a scheme's memory: a folder of this node's own, by "
        "default ~/.local/share/ota-fl/nodes/NAME.",
    )
