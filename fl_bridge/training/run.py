"""A run from its options to its folder of results."""

import logging
import shutil
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from fl_bridge.data.dataset import Dataset, scaled
from fl_bridge.data.load import load_dataset
from fl_bridge.data.partition import Batches
from fl_bridge.flags import flag_of
from fl_bridge.links import open_link
from fl_bridge.links.backends import BACKENDS
from fl_bridge.links.link import Link
from fl_bridge.run_options import LINK_KEYWORDS, PLACES, RunOptions, overridden
from fl_bridge.training import record
from fl_bridge.training.folder import LOCK, RunFolder, locked, new_folder
from fl_bridge.training.progress import Progress
from fl_bridge.training.state import State
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.link_options import LinkOptions
from ota_blocks.station.stages import check_fits_radios
from ota_radios.profile import load_profile

_MAY_CHANGE_ON_RESUME = (
    *(*PLACES, "epochs", "rounds", "connect"),
    *("retries", "allow_dropouts", "record", "record_limit"),
)

log = logging.getLogger(__name__)


def train(
    given: dict[str, Any],
    resume: bool = False,
    progress: Progress | None = None,
    load: Callable[[RunOptions], Dataset] = load_dataset,
) -> RunFolder:
    """Run with the parsed options that were ``given``. The folder's summary says how it ended."""
    if resume and not given.get("out"):
        raise InputError("--resume needs --out, the folder of the run to carry on with")
    if not resume:
        _options_of(given)  # a mistake in them leaves no folder behind
    with ExitStack() as stack:
        folder, state = None, None
        if given.get("out"):
            folder = RunFolder(Path(given["out"]))
            stack.enter_context(locked(folder.path))
            if resume and folder.config.exists():
                given = _resumed_options(folder, given)
                state = _resumed_state(folder) if folder.checkpoint.exists() else None
            elif existing := folder.results():
                cure = "Add --resume to carry on, or choose" if not resume else "Choose"
                raise InputError(f"{existing[0]} exists already. {cure} another --out.")
            elif resume:
                log.warning("%s holds no run yet: starting from the first round.", folder.path)
        options = _options_of(given)
        is_resumed = bool(folder and folder.config.exists())
        data = scaled(load(options), options.standardise)

        # Only now, so that a mistake in the options or the data is reported at once.
        from fl_bridge.compute.choose import make_learner
        from fl_bridge.models import fitting_model
        from fl_bridge.training.loop import Loop
        from fl_bridge.training.results import write_results
        from fl_bridge.training.trainer import Trainer

        options = replace(options, dataset=data.name, model=options.model or fitting_model(data))
        learner = make_learner(options, data)
        weights = learner.initial_weights
        keywords = {k: given[k] for k in given if k in LINK_KEYWORDS or k in options.scheme_options}
        if BACKENDS[options.backend].on_radios and not options.connect:
            folder = folder or _new_run_folder(stack)
            keywords["driver_log"] = folder.driver_log
            if options.record:
                keywords["recording"] = folder.next_recording()
        link = stack.enter_context(_open(options.backend, len(weights), keywords))
        if "learning_rate" not in given and options.learning_rate != link.usual_step:
            options = replace(options, learning_rate=link.usual_step)
            learner = make_learner(options, data)  # whose local steps use it too
        in_force = record.as_in_force(options, link)
        in_force.warn_of_idle(name for name in given if name not in keywords)
        # A resumed run keeps its config, and what differs from that is noted as a change.
        options = options if is_resumed else in_force
        batches = Batches(data.train.labels, options)

        if state is None:
            loss = learner.evaluate(weights)[1]
            state = State(weights, data.fingerprint, loss, is_stand_in=data.is_stand_in)
        if options.backend != link.backend:
            text = f"The backend is {link.backend}, and was recorded as {options.backend}."
            log.warning("%s", text)
            record.note(state, text)
            options = replace(options, backend=link.backend)
        trainer = Trainer(options, learner, batches, link, state)
        if state.round:
            _check_fits(state, data, len(weights), trainer.total_rounds)
            link.load_state_dict(state.link)
            for warning in link.warnings:
                record.note(state, warning)
            if learner.buffers().keys() != state.buffers.keys():
                raise InputError("the model's buffers are not the checkpoint's. Restore its code.")
            learner.load_buffers(state.buffers)
        if state.round < trainer.total_rounds:  # otherwise today's code trains nothing
            record.note_edited_files(state, options, link)
            record.note_new_versions(state, link)
        folder = folder or _new_run_folder(stack)
        loop = Loop(trainer, folder, progress or Progress())
        folder.write_config(record.config_of(options, link))
        folder.summary.unlink(missing_ok=True)  # it would describe a run that has moved on
        log.info(
            "Training %s (%d parameters) on %s: %d devices, backend %s, phase noise %g, into %s",
            *(options.model, len(weights), data.name, options.devices, options.backend),
            *(link.options.phase_noise, folder.path),
        )
        write_results(folder, trainer, data.classes, *loop.run())
    return folder


def _open(backend: str, dimension: int, keywords: dict[str, Any]) -> Link:
    try:
        return open_link(backend, dimension=dimension, **keywords)
    except LinkError as error:
        if (driver_log := keywords.get("driver_log")) and driver_log.exists():
            raise LinkError(f"{error}\nAll that the drivers said is in {driver_log}") from None
        raise


def _options_of(given: dict[str, Any]) -> RunOptions:
    options = RunOptions.from_mapping(given)
    if options.record and not options.profile:
        raise InputError("--record needs the backend usrp or emulated, and a profile")
    if options.profile and not options.connect and BACKENDS[options.backend].on_radios:
        check_fits_radios(options.make_scheme(), load_profile(options.profile).air.free)
    return options if options.connect else options.settled()


def _new_run_folder(stack: ExitStack) -> RunFolder:
    folder = RunFolder(new_folder("run"))
    stack.callback(_remove_if_unused, folder)
    stack.enter_context(locked(folder.path))
    return folder


def _remove_if_unused(folder: RunFolder) -> None:
    if all(file.name == LOCK for file in folder.path.iterdir()):
        shutil.rmtree(folder.path)


def _resumed_state(folder: RunFolder) -> State:
    state = State.load(folder.checkpoint)
    if not state.versions:  # a checkpoint of version 1, which only 0.1.0 wrote
        state.versions = {"ota-fl": "0.1.0"}
        with suppress(InputError, OSError, KeyError):  # a killed run has no summary
            state.versions |= folder.read_summary()["versions"]
    return state


def _resumed_options(folder: RunFolder, given: dict[str, Any]) -> dict[str, Any]:
    stored = folder.read_config()
    before = RunOptions.from_mapping(stored)
    if before.connect:  # the flowgraph decides these, as it did at first
        theirs = {"backend", *LinkOptions.definitions(), *before.scheme_options} - {
            "devices",
            "seed",
        }
        for name in sorted(theirs & given.keys()):
            if given[name] != stored.get(name):
                log.warning("%s = %s has no effect: the flowgraph decides it.", name, given[name])
        given = {name: value for name, value in given.items() if name not in theirs}
    elif given.get("scheme", before.scheme) == before.scheme:  # its options may still be text
        typed = {k: v for k, v in given.items() if k in before.scheme_options}
        parsed = replace(before, scheme_options=typed).settled().scheme_options
        given = given | {name: parsed[name] for name in typed}
    for name, value in given.items():
        # An option that the run's scheme lacks is idle or unknown, which is said later.
        is_known = name in vars(before) or name in before.scheme_options
        if (
            is_known
            and name not in _MAY_CHANGE_ON_RESUME
            and value != (old := getattr(before, name))
        ):
            raise InputError(
                f"the run in {folder.path} has {name} = {old}, not {value}. "
                f"Resume without {flag_of(name)}, or start a new run in another --out."
            )
    return overridden(stored, given)


def _check_fits(state: State, data: Dataset, dimension: int, total_rounds: int) -> None:
    if state.data_fingerprint != data.fingerprint:
        raise InputError(f"{data.name} is not the data that this run began with. Check --data-dir.")
    if len(state.weights) != dimension:
        raise InputError(
            f"the checkpoint has {len(state.weights)} parameters and the model now has "
            f"{dimension}. Restore the model's code, or start a new run."
        )
    if state.round > total_rounds:
        raise InputError(
            f"this run has done {state.round} rounds, more than the {total_rounds} asked"
        )
