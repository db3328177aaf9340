"""A run from its options to its folder of results."""

import logging
import shutil
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fl_bridge.data.dataset import Dataset
from fl_bridge.data.describe import announcement, for_summary, input_scaling
from fl_bridge.data.load import defaults_for, load_dataset
from fl_bridge.data.partition import Batches
from fl_bridge.data.schema import Schema
from fl_bridge.links import open_link_for
from fl_bridge.links.backends import BACKENDS
from fl_bridge.links.link import Link
from fl_bridge.links.nodes import Census, NodeLink, check_fits_nodes
from fl_bridge.options.run import CODE_OPTIONS, RunOptions, link_keywords
from fl_bridge.training import record, resuming
from fl_bridge.training.advice import spoiled_round
from fl_bridge.training.folder import LOCK, RunFolder, locked, new_folder
from fl_bridge.training.participation import devices_drawn
from fl_bridge.training.progress import Progress
from fl_bridge.training.scalar_board import check_installed
from fl_bridge.training.state import State
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.live_objects import refuse_in_memory
from ota_blocks.schemes.option_names import nested
from ota_blocks.station.stages import check_fits_radios
from ota_radios.profile import load_profile

if TYPE_CHECKING:  # they import PyTorch
    from fl_bridge.compute.learner import Learner
    from fl_bridge.training.federation import Federation

log = logging.getLogger(__name__)


def train(
    given: dict[str, Any],
    resume: bool = False,
    progress: Progress | None = None,
    load: Callable[[RunOptions], Dataset] = load_dataset,
) -> RunFolder:
    """Run with the parsed options that were ``given``. The folder's summary says how it ended."""
    given = nested(given)
    if resume and not given.get("out"):
        raise InputError("--resume needs --out, the folder of the run to carry on with")
    if not resume:
        _options_of(given)  # a mistake in them leaves no folder behind
    progress = progress or Progress()
    with ExitStack() as stack:
        folder = _own_folder(stack, given["out"], resume) if given.get("out") else None
        state, is_resumed = None, False
        if folder and folder.config.exists():
            given, is_resumed = resuming.resumed_options(folder, given), True
            state = resuming.resumed_state(folder) if folder.checkpoint.exists() else None
        data = _loaded(load, _options_of(given), state)
        given = defaults_for(data, given) | given
        options = _options_of(given)
        about_data = for_summary(data, options.learns_on_nodes)
        progress.tell(announcement(data, options.learns_on_nodes))

        # Only now, so that a mistake in the options or the data is reported at once.
        from fl_bridge.compute.choose import make_learner
        from fl_bridge.compute.matching import match
        from fl_bridge.compute.models import fitting_model
        from fl_bridge.training.loop import Loop
        from fl_bridge.training.results import write_results
        from fl_bridge.training.trainer import Trainer

        name = options.model or fitting_model(data)
        options = replace(options, dataset=data.name, model=name)
        options = replace(options, data_dir=None) if data.asked_as else options
        as_read = data
        with resuming.naming_corrections(state):
            model, data, notes, corrections = match(name, data, options.seed, options.standardise)
            learner = make_learner(model, data, options, devices_drawn(options))
        weights = learner.initial_weights
        if state:
            resuming.check_imports(state, options)
            resuming.check_model(state, learner, corrections)
        recipe = _recipe(options, as_read, data, learner) if options.learns_on_nodes else None
        del as_read
        about_model = [*notes, *learner.notes] + ([] if recipe else [learner.path])
        about_data["understood"] += about_model
        about_data |= input_scaling(data)
        heading = f"Model: {name}, {len(weights):,} parameters"
        progress.tell("\n  ".join([heading, *about_model]))

        keywords = {k: given[k] for k in given if k not in vars(options)} | link_keywords(given)
        if BACKENDS[options.backend].on_radios and not options.connect:
            folder = folder or _new_run_folder(stack)
            keywords["driver_log"] = folder.driver_log
            if options.record:
                keywords["recording"] = folder.next_recording()
        link = stack.enter_context(_open(options.backend, len(weights), keywords, recipe))
        if "learning_rate" not in given:
            options = replace(options, learning_rate=options.usual_learning_rate(link.usual_step))
        in_force = record.as_in_force(options, link)
        in_force.warn_of_idle(name for name in given if name not in keywords)
        # A resumed run keeps its config, and what differs from that is noted as a change.
        options = options if is_resumed else in_force
        federation = _federation(options, learner, data, link, state)
        for note in federation.notes():
            about_data["understood"].append(note)
            progress.tell(note)

        if state is None:
            loss = learner.evaluate(weights)["test_loss"]
            state = State(weights, data.fingerprint, loss, is_stand_in=data.is_stand_in)
        options = record.with_real_backend(state, options, link)
        trainer = Trainer(options, learner, federation, state)
        if state.round:
            resuming.restore(trainer)
        if state.round < trainer.total_rounds:  # otherwise today's code trains nothing
            record.note_edited_files(state, options, link)
            record.note_new_versions(state, link)
        folder = folder or _new_run_folder(stack)
        loop = Loop(trainer, folder, progress)
        folder.write_config(record.config_of(trainer.options, link))
        folder.summary.unlink(missing_ok=True)  # it would describe a run that has moved on
        log.info(
            "Training %s (%d parameters) on %s: %d devices, backend %s, phase noise %g, into %s",
            options.model,
            len(weights),
            data.name,
            options.devices,
            options.backend,
            link.options.phase_noise,
            folder.path,
        )
        if warning := spoiled_round(link, bool(options.connect)):
            progress.tell(warning, logging.WARNING)
        write_results(folder, trainer, about_data, *loop.run())
    return folder


def _own_folder(stack: ExitStack, out: str, resume: bool) -> RunFolder:
    """Lock a folder that is new, or else holds the run to resume."""
    folder = RunFolder(Path(out))
    stack.enter_context(locked(folder.path))
    if resume and folder.config.exists():
        return folder
    if existing := folder.results():
        cure = "Add --resume to carry on, or choose" if not resume else "Choose"
        raise InputError(f"{existing[0]} exists already. {cure} another --out.")
    if resume:
        log.warning("%s holds no run yet: starting from the first round.", folder.path)
    return folder


def _loaded(
    load: Callable[[RunOptions], Dataset], options: RunOptions, state: State | None
) -> Dataset:
    with resuming.naming_corrections(state):
        data = load(options)
    if state:
        resuming.check_data(state, data)
    return data


def _recipe(options: RunOptions, as_read: Dataset, data: Dataset, learner: "Learner") -> Fields:
    """Return what the nodes are told, if they can train this model."""
    from fl_bridge.training.on_nodes import check_model_fits_nodes
    from fl_bridge.training.recipe import Recipe

    check_model_fits_nodes(learner, data, options)
    return Recipe.of(options, Schema.of(as_read, data.form), learner).as_json()


def _federation(
    options: RunOptions, learner: "Learner", data: Dataset, link: Link, state: State | None
) -> "Federation":
    from fl_bridge.training.federation import OnThisHost
    from fl_bridge.training.on_nodes import OnNodes

    if isinstance(link, NodeLink):
        return OnNodes(options, learner, link, Census.saved_in(state.link) if state else None)
    return OnThisHost(options, learner, Batches.of(data, options), link)


def _open(backend: str, dimension: int, keywords: dict[str, Any], recipe: Fields | None) -> Link:
    options = {name: value for name, value in keywords.items() if name != "connect"}
    try:
        connect = keywords.get("connect")
        return open_link_for(backend, connect, options | {"dimension": dimension}, recipe)
    except LinkError as error:
        if (driver_log := keywords.get("driver_log")) and driver_log.exists():
            raise LinkError(f"{error}\nAll that the drivers said is in {driver_log}") from None
        raise


def _options_of(given: dict[str, Any]) -> RunOptions:
    options = RunOptions.from_mapping(given)
    if options.tensorboard:
        check_installed()
    if options.learns_on_nodes:
        refuse_in_memory({k: getattr(options, k) for k in CODE_OPTIONS}, "Nodes")
    if options.record and not options.profile:
        raise InputError("--record needs the backend radios or emulated, and a profile")
    if options.profile and not options.connect and BACKENDS[options.backend].on_radios:
        profile = load_profile(options.profile)
        check_fits_radios(options.make_scheme(), profile.air.free)
        if options.learns_on_nodes:
            check_fits_nodes(profile, options.permutation)
    elif options.learns_on_nodes:
        raise InputError(
            "--learn-on nodes needs the backend radios or emulated, a profile with nodes such as "
            "examples/nodes.toml, and no --connect"
        )
    return options if options.connect else options.settled()


def _new_run_folder(stack: ExitStack) -> RunFolder:
    folder = RunFolder(new_folder("run"))
    stack.callback(_remove_if_unused, folder)
    stack.enter_context(locked(folder.path))
    return folder


def _remove_if_unused(folder: RunFolder) -> None:
    if all(file.name == LOCK for file in folder.path.iterdir()):
        shutil.rmtree(folder.path)
