"""The node's end of ``open_device``: it gives programs their rounds, and takes their updates."""

import time
from typing import Any

import numpy as np

from fl_bridge.data.schema import Schema
from fl_bridge.node.desk import Desk
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.errors import InputError

ROUND_SERVICE, UPDATE_SERVICE = "round", "update"
DEFAULT_ENDPOINT = "127.0.0.1:5580"
POLL_SECONDS = 0.5
_REJOINING_SECONDS = 10.0
"""For so long, a node that has just started may yet find its programs' run going on."""
_SAT_OUT = "its program gave no update for this round."


class Programs:
    """For a node whose devices have these ``numbers``. It lasts from run to run."""

    def __init__(self, numbers: list[int], desk: Desk) -> None:
        self._numbers, self._desk = numbers, desk
        self._samples: dict[int, int] = {}
        self._run: Fields = {}
        self._may_rejoin_until = time.monotonic() + _REJOINING_SECONDS

    def begin(self, session: str, dimension: int, recipe: Fields | None) -> "Programs":
        self._samples = {}  # the last run's programs may have gone
        self._run = {"run": session, "dimension": dimension, "settings": _settings(recipe)}
        self._may_rejoin_until = 0
        return self

    def release(self) -> None:
        self._run = {}

    def greeting(self) -> Fields | None:
        """A run with a recipe needs each device's samples for its epochs, so it waits for them."""
        channels = range(len(self._numbers))
        if self._run.get("settings") and len(self._samples) < len(channels):
            return None
        samples, zeros = [self._samples.get(n, 0) for n in channels], [0] * len(channels)
        return {"samples": samples, "checksums": zeros, "shared_from": zeros, "warnings": []}

    def give_round(self, message: Fields) -> Fields:
        channel = self._channel(message)
        if self._run and message["run"] in (None, self._run.get("run")):
            self._samples[channel] = int(message["samples"])
        task = self._desk.next_task(POLL_SECONDS, channel)
        if time.monotonic() < self._may_rejoin_until:
            return {"run": message["run"]}
        run = self._run
        if not task or not run or message["run"] not in (None, run["run"]):
            return {"run": run.get("run")}
        settings = dict(run["settings"])
        if "local_step" in task.details:
            settings["local_learning_rate"] = task.details["local_step"]
        told = {"run": run["run"], "number": task.number, "round": task.round}
        return told | {"model": task.model, "settings": settings}

    def take_update(self, message: Fields) -> Fields:
        channel, update, run = self._channel(message), message.get("update"), self._run
        if update is not None and run and np.shape(update) != (run["dimension"],):
            raise InputError(
                f"the run's model has {run['dimension']:,} values, and the update "
                f"{np.size(update):,}. Give both sides the same model."
            )
        handed = _SAT_OUT if update is None else np.array(update, np.float32)
        self._desk.hand_over(int(message["number"]), channel, handed)
        return {"device": self._numbers[channel]}

    def _channel(self, message: Fields) -> int:
        if (channel := message["channel"]) not in range(len(self._numbers)):
            raise InputError(
                f"the node has {len(self._numbers)} device(s), counted from 0, and no channel "
                f"{channel}"
            )
        return int(channel)


def _settings(recipe: Fields | None) -> dict[str, Any]:
    """What a program needs in order to train as a node with a data set would."""
    if not recipe:
        return {}
    schema = Schema.from_json(recipe["schema"])
    kind, outputs, names, *_ = schema.targets
    if kind == "classes" and not names:
        names = tuple(map(str, range(outputs)))
    return {
        "batch_size": recipe["options"]["batch_size"],
        "local_steps": recipe["options"]["local_steps"],
        "classes": names,
        "input_offset": schema.form.offset,
        "input_scale": schema.form.scale,
    }
