"""The options of a training run: those of the link, of the data and of learning."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fl_bridge.data_options import DataOptions
from fl_bridge.learning_options import LearningOptions
from fl_bridge.links.backends import BACKEND_NAMES
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.options import Option, option
from ota_blocks.core.toml_file import read_toml
from ota_blocks.core.values import FilePath, Flag, Text, is_factory
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.loading import load_scheme
from ota_blocks.schemes.scheme import Scheme
from ota_radios.radio_options import RadioOptions

PLACES = ("data_dir", "offline", "out")
"""Options that say where things are, and change no number."""
CODE_OPTIONS = ("model", "loss", "permutation", "scheme")
FILE_OPTIONS = (*CODE_OPTIONS, "profile")
"""Options that may name a user's code, or any file whose content decides a run's numbers."""
YIELDING = {
    *("label_column", "device_column", "ignore_columns", "image_size", "loss", "targets"),
    *("classes_per_device", "samples_per_class", "participation", "weight_by", "optimizer"),
    *("momentum", "weight_decay", "lr_schedule", "decay_rounds", "decay_factor", "warmup_rounds"),
    "local_learning_rate",
    "keep_columns",
}
"""Options that came after users' schemes did. A scheme with such a name keeps it for itself."""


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

    @classmethod
    def parse(
        cls, given: Mapping[str, Any], base: Path | None = None, own_scheme: bool = False
    ) -> dict[str, Any]:
        """This loads no scheme, so a value that may be one's own is checked only later."""
        if not (own_scheme or is_factory(str(given.get("scheme")).strip())):
            return super().parse(given, base)
        clean = super().parse({k: v for k, v in given.items() if k not in YIELDING}, base, True)
        for name in YIELDING & given.keys():
            try:
                clean |= super().parse({name: given[name]}, base)
            except InputError:
                clean[name] = given[name]
        return {name: clean[name] for name in given}

    @classmethod
    def from_mapping(cls, given: Mapping[str, Any], base: Path | None = None) -> "RunOptions":
        scheme, names = str(given.get("scheme")).strip(), YIELDING & given.keys()
        is_loaded = names and is_factory(scheme) and not given.get("connect")
        theirs = names & load_scheme(scheme).definitions().keys() if is_loaded else set()
        options = super().from_mapping({k: v for k, v in given.items() if k not in theirs}, base)
        kept = {name: given[name] for name in sorted(theirs)}
        return replace(options, scheme_options=options.scheme_options | kept) if kept else options

    def __post_init__(self) -> None:
        # These are the run's own by now, so they get the check that parse() put off.
        vars(self).update(super().parse({name: getattr(self, name) for name in YIELDING}))
        super().__post_init__()

    def _reserved(self) -> set[str]:
        return super()._reserved() - YIELDING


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
