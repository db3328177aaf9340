"""The options that say what is learnt: the data, how it is read and shared out, and the loss."""

from dataclasses import dataclass

from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Need, Options, option
from ota_blocks.core.values import Choice, FilePath, Flag, NameOrFactory, Real, Text, Whole

DATASETS = ("mnist", "fashion-mnist", "cifar10")
LOSSES = {
    "cross-entropy": "classes",
    "nll": "classes",
    "bce": "flags",
    "mse": "numbers",
    "mae": "numbers",
    "l1": "numbers",
    "huber": "numbers",
}
"""Each with the kind of targets that it is for."""

_PUBLIC = Need(f"the data sets {', '.join(DATASETS)}", lambda o: o.dataset in (None, *DATASETS))
_OWN = Need("your own data", lambda o: not _PUBLIC.is_met(o))
_BY_CLASS = Need("the partition classes", lambda o: o.partition == "classes")


@dataclass(frozen=True)
class DataOptions(Options):
    dataset: str | None = option(
        None,
        NameOrFactory(DATASETS, paths=True),
        "mnist, fashion-mnist, cifar10, or your own: a folder, a .csv, an .npz, an IDX file or "
        "file.py:factory. By default MNIST, or Fashion-MNIST where that cannot be had.",
    )
    data_dir: str | None = option(
        None,
        FilePath(),
        "Folder with the data set's files; also OTA_FL_DATA. Ends downloading.",
        needs=_PUBLIC,
    )
    offline: bool = option(False, Flag(), "Never download; also OTA_FL_OFFLINE=1.")
    label_column: str | None = option(
        None,
        Text(numbers=True),
        "A table's column of labels, by name or by number from 1, or several with commas between. "
        "By default the one named label, class, target or y.",
        needs=_OWN,
    )
    device_column: str | None = option(
        None,
        Text(numbers=True),
        "A table's column, or an .npz's array, that names each sample's device.",
        needs=_OWN,
    )
    ignore_columns: str | None = option(
        None, Text(numbers=True), "A table's columns to leave out, with commas between.", needs=_OWN
    )
    keep_columns: str | None = option(
        None,
        Text(numbers=True),
        "A table's columns to learn from though they look like identifiers, with commas between.",
        needs=_OWN,
    )
    image_size: int | None = option(
        None, Whole(1, 4096), "Resize a folder's images to a square of this side.", "pixels", _OWN
    )
    standardise: bool = option(
        True, Flag(), "Give the inputs the training set's mean of 0 and deviation of 1."
    )
    loss: str = option(
        "cross-entropy",
        NameOrFactory(tuple(LOSSES)),
        "cross-entropy or nll for classes, bce for yes-or-no labels, mse, mae (l1) or huber for "
        "regression, or file.py:function.",
    )
    targets: str | None = option(
        None,
        Choice(("classes", "numbers", "yes-no")),
        "What the labels are, if not what the loss is usually for.",
    )
    partition: str = option(
        "shards",
        Choice(("shards", "iid", "dirichlet", "classes", "given")),
        "How the devices share the training set. Data that comes split by device has given.",
    )
    alpha: float = option(
        0.5,
        Real(1e-3, 1e6),
        "Concentration of the dirichlet partition; small is uneven.",
        needs=Need("the partition dirichlet", lambda o: o.partition == "dirichlet"),
    )
    classes_per_device: int = option(
        2, Whole(1, 10**5), "How many neighbouring classes each device holds.", needs=_BY_CLASS
    )
    samples_per_class: int | None = option(
        None,
        Whole(1),
        "Samples that a device has of each of its classes; by default an equal share.",
        needs=_BY_CLASS,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.targets == "numbers" and LOSSES.get(self.loss, "numbers") != "numbers":
            raise InputError(f"the loss {self.loss} is not for numbers. Add --loss mse.")
        if self.targets == "yes-no" and LOSSES.get(self.loss, "flags") != "flags":
            raise InputError(f"the loss {self.loss} is not for yes-or-no labels. Add --loss bce.")

    @property
    def target_kind(self) -> str | None:
        """classes, numbers or flags. With a user's loss it may be left to the labels."""
        usual = LOSSES.get(self.loss)
        return "flags" if usual == "flags" or self.targets == "yes-no" else self.targets or usual
