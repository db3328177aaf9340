"""Carrying on with a run, unless anything that decides its numbers has changed."""

import logging
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fl_bridge.data import idx
from fl_bridge.data.corrections import Correction, MisreadError
from fl_bridge.data.dataset import Dataset
from fl_bridge.links.backends import is_same_backend
from fl_bridge.options.data import DATASETS
from fl_bridge.options.flags import flag_of
from fl_bridge.options.run import PLACES, RunOptions, overridden, read_config
from fl_bridge.training import record
from fl_bridge.training.folder import RunFolder
from fl_bridge.training.state import FORMAT_VERSION, State
from ota_blocks.core.errors import InputError
from ota_blocks.core.users_code import contested_imports
from ota_blocks.core.values import is_factory
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.option_names import NESTED, PREFIX

if TYPE_CHECKING:  # they import PyTorch
    from fl_bridge.compute.learner import Learner
    from fl_bridge.training.trainer import Trainer

_MAY_CHANGE_ON_RESUME = (
    *PLACES,
    "epochs",
    "rounds",
    "connect",
    "retries",
    "allow_dropouts",
    "node_deadline",
    "record",
    "record_limit",
    "keep_columns",  # a run may have begun before its column looked like an identifier
    "dataset",  # it may have moved, and its fingerprint tells whether it is the same
)

log = logging.getLogger(__name__)


def resumed_state(folder: RunFolder) -> State:
    state = State.load(folder.checkpoint)
    if not state.versions:  # a checkpoint of version 1, which only 0.1.0 wrote
        state.versions = {"ota-fl": "0.1.0"}
        with suppress(InputError, OSError, KeyError):  # a killed run has no summary
            state.versions |= folder.read_summary()["versions"]
    return state


def resumed_options(folder: RunFolder, given: dict[str, Any]) -> dict[str, Any]:
    stored = read_config(folder.config)
    before = RunOptions.from_mapping(stored)
    typed = {k: v for k, v in given.items() if k not in vars(before)} | given.get(NESTED, {})
    given = {k: v for k, v in given.items() if k in vars(before) and k != NESTED}
    if is_same_backend(given.get("backend", ""), before.backend):
        del given["backend"]
    if before.connect:  # the flowgraph decides these, as it did at first
        decided = {"backend", *LinkOptions.definitions()} - {"devices", "seed"}
        _warn_of_overruled({k: v for k, v in given.items() if k in decided}, vars(before))
        _warn_of_overruled(typed, before.scheme_options)
        given, typed = {k: v for k, v in given.items() if k not in decided}, {}
    may_not = {k: v for k, v in given.items() if k not in _MAY_CHANGE_ON_RESUME}
    _refuse_changes(folder, may_not, vars(before), taken=before.scheme_options)
    # An option that the run's scheme lacks is idle or unknown, which is said later.
    given |= {k: v for k, v in typed.items() if k not in before.scheme_options}
    if typed := {k: v for k, v in typed.items() if k in before.scheme_options}:
        parsed = replace(before, scheme_options=typed).settled().scheme_options
        _refuse_changes(folder, {name: parsed[name] for name in typed}, before.scheme_options)
    if "data_dir" in given and _is_named_by_its_folder(before.dataset):
        del stored["dataset"]  # --data-dir finds it again, as it did at first
    return overridden(stored, given)


def _warn_of_overruled(given: dict[str, Any], before: dict[str, Any]) -> None:
    for name, value in sorted(given.items()):
        if value != before.get(name):
            log.warning("%s = %s has no effect: the flowgraph decides it.", name, value)


def _refuse_changes(
    folder: RunFolder, given: dict[str, Any], before: dict[str, Any], taken: Collection[str] = ()
) -> None:
    """Ours is typed with the prefix where the scheme has ``taken`` its name."""
    for name, value in given.items():
        if value != before[name]:
            typed = PREFIX + name if name in taken else name
            raise InputError(
                f"the run in {folder.path} has {typed} = {before[name]}, not {value}. "
                f"Resume without {flag_of(typed)}, or start a new run in another --out."
            )


def _is_named_by_its_folder(dataset: str | None) -> bool:
    """IDX files that are not the public set's. The folder may have moved since."""
    if dataset is None or dataset in DATASETS or is_factory(dataset):
        return False
    return not Path(dataset).exists() or bool(idx.find_files(Path(dataset)))


def refuse_if_misread(state: State | None, corrections: Iterable[Correction]) -> None:
    """Call this with the corrections that may have changed what a checkpoint was trained on."""
    later = [each.fault for each in corrections if state and state.format_version < each.since]
    if faults := " and ".join(dict.fromkeys(later)):
        raise InputError(
            f"this run cannot go on: the version of ota-fl that began it {faults}, which has since "
            "been corrected. Its results still open. Start a new run in another --out."
        ) from None


@contextmanager
def naming_corrections(state: State | None) -> Iterator[None]:
    """If input that a resumed run began with is refused now, say that it was misread then."""
    try:
        yield
    except MisreadError as error:
        refuse_if_misread(state, error.corrections)
        raise


def check_data(state: State, data: Dataset) -> None:
    if state.data_fingerprint != data.fingerprint:
        refuse_if_misread(state, [*data.corrections, *_wrong_imports(data.name)])
        raise InputError(
            f"{data.name} is not the data that this run began with. Check --dataset and --data-dir."
        )


def check_imports(state: State, options: RunOptions) -> None:
    """Call this once the user's files are loaded."""
    for reference in (options.model, options.loss, options.scheme, options.permutation):
        refuse_if_misread(state, _wrong_imports(reference))


def _wrong_imports(reference: str | None) -> list[Correction]:
    return [
        Correction(f"gave {reference} another module {name} than the one beside it", since=4)
        for name in contested_imports(reference or "")
    ]


def check_model(state: State, learner: "Learner", corrections: Iterable[Correction]) -> None:
    refuse_if_misread(state, corrections)
    dimension = len(learner.initial_weights)
    if state.format_version < FORMAT_VERSION:  # looking for these takes some passes
        weights = state.weights if len(state.weights) == dimension else learner.initial_weights
        with naming_corrections(state):
            refuse_if_misread(state, learner.corrections(weights.real.astype(np.float32)))
    if len(state.weights) != dimension:
        raise InputError(
            f"the checkpoint has {len(state.weights)} parameters and the model now has "
            f"{dimension}. Restore the model's code, or start a new run."
        )


def restore(trainer: "Trainer") -> None:
    """Give the link and the model what the checkpoint has of them."""
    state, link, learner = trainer.state, trainer.link, trainer.learner
    if state.round > trainer.total_rounds:
        raise InputError(
            f"this run has done {state.round} rounds, more than the {trainer.total_rounds} asked"
        )
    link.load_state_dict(state.link)
    record.note_warnings(state, link)
    if learner.buffers().keys() != state.buffers.keys():
        raise InputError("the model's buffers are not the checkpoint's. Restore its code.")
    learner.load_buffers(state.buffers)
