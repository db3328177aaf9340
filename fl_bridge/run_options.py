"""The options of a training run: those of the link, of the data and of learning."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fl_bridge.data_options import DataOptions
from fl_bridge.learning_options import LearningOptions
from fl_bridge.links.backends import BACKEND_NAMES
from ota_blocks.core.errors import blaming
from ota_blocks.core.options import Option, option
from ota_blocks.core.toml_file import read_toml
from ota_blocks.core.values import FilePath, Flag, Text
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.scheme import Scheme
from ota_radios.radio_options import RadioOptions

PLACES = ("data_dir", "offline", "out")
"""Options that say where things are, and change no number."""
CODE_OPTIONS = ("model", "loss", "permutation", "scheme")
FILE_OPTIONS = (*CODE_OPTIONS, "profile")
"""Options that may name a user's code, or any file whose content decides a run's numbers."""


@dataclass(frozen=True)
class RunOptions(DataOptions, LearningOptions, RadioOptions, LinkOptions):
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
