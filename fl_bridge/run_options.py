"""The options of a training run: the link's, and those of learning."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fl_bridge.links.backends import BACKEND_NAMES
from ota_blocks.core.errors import blaming
from ota_blocks.core.options import Need, Option, option
from ota_blocks.core.toml_file import read_toml
from ota_blocks.core.values import Choice, FilePath, Flag, NameOrFactory, Real, Text, Whole
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.scheme import USUAL_STEP, Scheme
from ota_radios.radio_options import RadioOptions

DATASETS = ("mnist", "fashion-mnist", "cifar10")
MODELS = ("paper-cnn", "cnn", "mlp")

PLACES = ("data_dir", "offline", "out")
"""Options that say where things are, and change no number."""
CODE_OPTIONS = ("model", "permutation", "scheme")
FILE_OPTIONS = (*CODE_OPTIONS, "profile")
"""Options that may name a user's code, or any file whose content decides a run's numbers."""
_SORT = Need("the permutation sort", lambda o: o.permutation == "sort")


@dataclass(frozen=True)
class RunOptions(RadioOptions, LinkOptions):
    """Everything that decides a run. The defaults are the paper's, but for the epochs."""

    backend: str = option(
        "sim",
        BACKEND_NAMES,
        "What adds the gradients up: GNU Radio's channel model, the same arithmetic in process, "
        "real radios, or emulated ones.",
    )
    connect: str | None = option(
        None, Text(), "Train through the running flowgraph at this endpoint, and start none."
    )
    batch_size: int = option(5, Whole(1, 10**6), "Samples B in each device's batch.")
    learning_rate: float = option(
        USUAL_STEP, Real(1e-30), "Step size γ. Schemes that estimate signs have a smaller default."
    )
    local_steps: int = option(
        1, Whole(1, 10**5), "Steps that each device takes in a round; above 1 this is FedAvg."
    )
    epochs: int = option(
        3,
        Whole(1, 10**6),
        "Passes over the training set.",
        needs=Need("no rounds given", lambda o: not o.rounds),
    )
    rounds: int | None = option(None, Whole(1), "End after this many rounds, whatever the epochs.")
    eval_every: int = option(
        100, Whole(1), "Test this often, and at the end of each epoch.", "rounds"
    )
    sort_every: int | None = option(
        None, Whole(1), "Renew the order of sort this often, if not once an epoch.", "rounds", _SORT
    )
    sort_batches: int = option(
        1, Whole(1, 10**4), "Batches over which sort averages |g|.", needs=_SORT
    )
    model: str | None = option(
        None,
        NameOrFactory(MODELS),
        "paper-cnn, cnn, mlp, module:factory or file.py:factory. By default the first of the "
        "three that fits the data.",
    )
    dataset: str | None = option(
        None,
        NameOrFactory(DATASETS, paths=True),
        "mnist, fashion-mnist, cifar10, a folder of images by class, an .npz, or module:factory. "
        "By default MNIST, or Fashion-MNIST where that cannot be had.",
    )
    partition: str = option(
        "shards", Choice(("shards", "iid", "dirichlet")), "How the devices share the training set."
    )
    alpha: float = option(
        0.5,
        Real(1e-3, 1e6),
        "Concentration of the dirichlet partition; small is uneven.",
        needs=Need("the partition dirichlet", lambda o: o.partition == "dirichlet"),
    )
    standardise: bool = option(
        True, Flag(), "Give the inputs the training set's mean of 0 and deviation of 1."
    )
    compute_device: str = option("cpu", Text(), "PyTorch's device, such as cuda or cuda:1.")
    data_dir: str | None = option(
        None,
        FilePath(),
        "Folder with the data set's files; also OTA_FL_DATA. Ends downloading.",
        needs=Need(
            f"the data sets {', '.join(DATASETS)}", lambda o: o.dataset in (None, *DATASETS)
        ),
    )
    offline: bool = option(False, Flag(), "Never download; also OTA_FL_OFFLINE=1.")
    record: bool = option(False, Flag(), "Save the base station's samples in --out, as SigMF.")
    out: str | None = option(None, FilePath(), "Folder for the results; by default one in runs/.")

    @classmethod
    def definitions(cls) -> dict[str, Option]:
        definitions = super().definitions()
        for decided in ("dimension", "recording", "driver_log"):  # by the model and the folder
            del definitions[decided]
        return definitions


LINK_KEYWORDS = {"connect", *LinkOptions.definitions(), *RadioOptions.definitions()}
LINK_KEYWORDS &= RunOptions.definitions().keys()
"""The options of a run that go to ``open_link``."""


def usual_options(scheme: type[Scheme]) -> dict[str, Any]:
    """Return the defaults that come with a scheme."""
    own = {name: known.default for name, known in scheme.definitions().items()}
    return own | {"learning_rate": scheme.usual_step}


def read_config(path: Path, own_scheme: bool = False) -> dict[str, Any]:
    """Return the options that a TOML file gives. Its paths are relative to it."""
    table = read_toml(path)
    with blaming(path):
        return RunOptions.parse(table, path.absolute().parent, own_scheme)


def overridden(base: dict[str, Any], wins: dict[str, Any]) -> dict[str, Any]:
    """Merge two sets of options. New epochs also replace an older number of rounds."""
    merged = base | wins
    if "epochs" in wins and "rounds" not in wins:
        merged.pop("rounds", None)
    return merged
