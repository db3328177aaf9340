"""The options of a training run: those of the link, of the data and of learning."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fl_bridge.links.backends import BACKEND_NAMES
from fl_bridge.options.data import DataOptions
from fl_bridge.options.learning import LearningOptions
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.options import Option, option
from ota_blocks.core.toml_file import read_toml
from ota_blocks.core.values import FilePath, Flag, Text, is_factory
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.option_names import (
    NESTED,
    PREFIX,
    UNSET,
    channel_key,
    declared_by,
    marked_in,
    names_users_code,
    nested,
)
from ota_blocks.schemes.scheme import Scheme
from ota_radios.radio_options import RadioOptions

PLACES = ("data_dir", "offline", "out", "tensorboard")
"""Options that say where things are, and change no number."""
CODE_OPTIONS = ("model", "loss", "permutation", "scheme", "channel")
FILE_OPTIONS = (*CODE_OPTIONS, "profile")
"""Options that may name a user's code, or any file whose content decides a run's numbers."""
_DESCRIBING_A_RUN = {
    "dataset",
    "model",
    "seed",
    "profile",
    "record",
    "permutation",
    "carry",
    "phase_noise",
    "snr",
    "thermal_noise",
    "fading_power",
}
"""The options that tables and reports read by name. Adding one would rename a released column."""


@dataclass(frozen=True)
class RunOptions(DataOptions, LearningOptions, RadioOptions, LinkOptions):
    """Everything that decides a run. The defaults are the paper's, but for the epochs."""

    backend: str = option(
        "sim",
        BACKEND_NAMES,
        "What adds the gradients up: GNU Radio's channel model, the same arithmetic in process, "
        "real radios of any kind (usrp is another name for radios), or emulated ones.",
    )
    connect: str | None = option(
        None, Text(), "Train through the running flowgraph at this endpoint, and start none."
    )
    record: bool = option(False, Flag(), "Save the base station's samples in --out, as SigMF.")
    tensorboard: bool = option(
        False, Flag(), "Also write the tests for TensorBoard, into the folder tensorboard in --out."
    )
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


def link_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of some parsed options that go to ``open_link``."""
    keywords = {name: value for name, value in given.items() if name in LINK_KEYWORDS}
    return keywords | {NESTED: given.get(NESTED, {})}


def usual_options(scheme: type[Scheme]) -> dict[str, Any]:
    """Return the defaults that come with a scheme."""
    own = {name: known.default for name, known in scheme.definitions().items()}
    return own | {"learning_rate": scheme.usual_step}


def scheme_in(table: Mapping[str, Any], path: Path) -> str | None:
    """Return the scheme that a config names, if a run would load it."""
    if "scheme" not in table or "connect" in table:
        return None
    with blaming(path):
        return RunOptions.parse({"scheme": table["scheme"]}, path.absolute().parent)["scheme"]


def channel_in(table: Mapping[str, Any], path: Path, of_scheme: Collection[str]) -> str | None:
    """Return the channel that a config names, if a run would load it."""
    if (key := channel_key(of_scheme, table)) not in table or "connect" in table:
        return None
    with blaming(path):
        return RunOptions.parse({"channel": table[key]}, path.absolute().parent)["channel"]


def read_config(
    path: Path, instead: str | None = None, connects: bool = False, other_channel: str | None = None
) -> dict[str, Any]:
    """Return the options that a TOML file gives, nested. Its paths are relative to it.

    This loads its scheme and its channel, unless the run ``connects``. Flags may name a scheme
    ``instead``, and an ``other_channel``.
    """
    table = read_toml(path)
    scheme = scheme_in(table, path) if "scheme" in table else instead
    try:
        theirs = marked_in(table) if connects or not scheme else declared_by(scheme)
    except InputError:
        if instead in (None, scheme):
            raise
        theirs = marked_in(table)  # the file of a scheme that is replaced may be gone
    if not connects:
        theirs |= declared_by(None, channel_in(table, path, theirs) or other_channel)
    with blaming(path):
        is_users = is_factory(instead or "")
        return RunOptions.parse(nested(table, theirs), path.absolute().parent, is_users)


def read_record(path: Path) -> dict[str, Any]:
    """Return the options that a run wrote, for showing them. This loads no code."""
    table = read_toml(path)
    if names_users_code(table):  # any name may be one of its options
        return for_showing(table)
    with blaming(path):
        return RunOptions.parse(table, path.absolute().parent)


def for_showing(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Where a scheme has taken a name that describes a run, it becomes ``scheme_NAME``."""
    shown = dict(flat)
    for name in marked_in(flat) & _DESCRIBING_A_RUN:
        shown[f"scheme_{name}"] = shown.pop(name)
        if (ours := shown.pop(PREFIX + name)) != UNSET:
            shown[name] = ours
    return shown


def overridden(base: dict[str, Any], wins: dict[str, Any]) -> dict[str, Any]:
    """Merge two sets of options. New epochs also replace an older number of rounds."""
    merged = base | wins
    if NESTED in merged:
        merged[NESTED] = base.get(NESTED, {}) | wins.get(NESTED, {})
    if "epochs" in wins and "rounds" not in wins:
        merged.pop("rounds", None)
    return merged
