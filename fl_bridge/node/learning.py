"""A node's own learner: it trains the run's model on the node's data set."""

import logging
import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from fl_bridge.compute.choose import make_learner
from fl_bridge.compute.matching import model_for
from fl_bridge.data.on_a_node import NodeData, load_on_node
from fl_bridge.data.partition import Batches
from fl_bridge.data.reading import MismatchError, listed
from fl_bridge.node.desk import Desk, Task
from fl_bridge.options.data import DATASETS, LOSSES
from fl_bridge.options.learning import MODELS
from fl_bridge.options.run import RunOptions
from fl_bridge.training.recipe import (
    CHANGES_ITS_PARAMETERS,
    FOR_LEARNING,
    Recipe,
    untrained_sizes,
)
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.randomness import generator
from ota_blocks.core.users_code import identity_of, load_factory
from ota_blocks.core.values import is_factory
from ota_blocks.link_options import LinkOptions

_POLL_SECONDS = 0.2
_FAILED = "its model or loss failed on its data. The node's own output says why."

log = logging.getLogger(__name__)


class OwnLearner(threading.Thread):
    """For the devices with these ``numbers``. ``own`` are the options that the node was given."""

    def __init__(
        self, own: dict[str, Any], recipe: Recipe, link: LinkOptions, numbers: list[int], desk: Desk
    ) -> None:
        super().__init__(daemon=True)
        self._numbers, self._desk = numbers, desk
        self._options = options = _options_for(own | {"devices": link.devices}, recipe)
        self._held = held = _read(options, recipe, numbers)
        model = model_for(str(options.model), held.data, options.seed)
        # With the run's own seed, all nodes would draw the same dropout masks.
        seed = int(generator(options.seed, numbers[0], "node").integers(2**63))
        self._learner = make_learner(model, held.data, replace(options, seed=seed), len(numbers))
        self._check_model(recipe, link.dimension)
        self._batches: Batches | None = None
        self._last_error = ""
        self._is_released = threading.Event()

    def greeting(self) -> Fields:
        held = self._held
        return {
            "samples": [*map(len, held.owned)],
            "checksums": held.checksums,
            "shared_from": [held.shared_from] * len(held.owned),
            "warnings": held.warnings,
        }

    def release(self) -> None:
        self._is_released.set()

    def run(self) -> None:
        while not self._is_released.is_set():
            if (task := self._desk.next_task(_POLL_SECONDS)) and not self._is_released.is_set():
                for channel, update in zip(task.channels, self._updates(task), strict=True):
                    self._desk.hand_over(task.number, channel, update)

    def _updates(self, task: Task) -> list[Array | str]:
        weights = np.array(task.model)
        try:
            batches = self._batches_for(task).of_round(task.round)
            own = batches[[self._numbers[channel] for channel in task.channels]]
            with np.errstate(over="ignore", invalid="ignore"):
                updates = self._learner.updates(
                    weights, own, task.round, task.details["local_step"]
                )
        except Exception as error:  # its text may hold samples, which must stay here
            if str(error) != self._last_error:
                log.error("%s", error)
            self._last_error = str(error)
            return [_FAILED] * len(task.channels)
        if not np.array_equal(weights, np.asarray(task.model)):
            return [CHANGES_ITS_PARAMETERS] * len(task.channels)
        return list(np.array(updates))

    def _batches_for(self, task: Task) -> Batches:
        """They are drawn for all devices, so that each gets those that it would on the host."""
        if not self._batches:
            owned = [np.zeros(count, np.int64) for count in task.details["samples"]]
            for number, own in zip(self._numbers, self._held.owned, strict=True):
                owned[number] = own
            self._batches = Batches(owned, task.details["total"], self._options)
        return self._batches

    def _check_model(self, recipe: Recipe, dimension: int) -> None:
        if (own := len(self._learner.initial_weights)) != dimension:
            raise MismatchError(
                f"its model has {own:,} parameters to train, and the run's {dimension:,}. Make the "
                "model the same on every host, whatever its data and libraries."
            )
        sizes = untrained_sizes(self._learner)
        differing = [
            name
            for name in sorted({*sizes, *recipe.untrained})
            if not math.isclose(sizes.get(name, -1), recipe.untrained.get(name, -1), rel_tol=1e-4)
        ]
        if differing:
            raise MismatchError(
                f"its model's frozen {listed(differing)} differs from the run's, and is never "
                "broadcast. Load the same pretrained weights on every host."
            )


def _options_for(own: dict[str, Any], recipe: Recipe) -> RunOptions:
    """Code and paths come only from the node's own flags."""
    chosen = {
        name: _matching(name, own.get(name), getattr(recipe, name)) for name in ("model", "loss")
    }
    told = {name: recipe.options[name] for name in FOR_LEARNING}
    if told["partition"] == "given" and own["dataset"] not in DATASETS:
        del told["partition"]  # how its folders are read is for the node to say
    return RunOptions.from_mapping(told | own | chosen)


def _matching(what: str, own: str | None, wanted: str) -> str:
    """Return the node's model or loss, if it is the ``wanted`` one."""
    name, _, digest = wanted.partition(":")
    if own is None and not digest and name in (*MODELS, *LOSSES):
        return name
    if own is None:
        raise MismatchError(
            f"the run has the {what} {name:.80}, which the node lacks. Copy its file there, and "
            f"start the node with --{what} FILE.py:{name:.80}."
        )
    if is_factory(own):
        load_factory(own)
    own_name, _, own_digest = identity_of(own).partition(":")
    if (own_name, own_digest) == (name, digest):
        return own
    if own_name == name and digest and own_digest:
        raise MismatchError(
            f"its file of the {what} {name} is not the run's, or one that this imports: its "
            f"SHA-256 begins {own_digest:.12}, and the run's {digest:.12}. Copy the files again, "
            "and restart the node."
        )
    raise MismatchError(
        f"it has the {what} {own_name}, and the run has {name:.80}. Give both the same --{what}."
    )


def _read(options: RunOptions, recipe: Recipe, numbers: list[int]) -> NodeData:
    try:
        held = load_on_node(options, recipe.schema, numbers)
    except MismatchError:
        raise
    except InputError as error:
        raise InputError(f"{options.dataset}: {error}") from None
    heading = f"Data: {held.data.name}, {len(held.data.train.labels):,} training samples"
    log.info("%s", "\n  ".join([heading, *held.data.notes]))
    return held
