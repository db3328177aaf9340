"""The client's side of a Flower app whose updates leave only through the nodes' radios."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np
from flwr.app import ArrayRecord, ConfigRecord, Context, Error, Message, RecordDict

from fl_bridge.flower.buffers import listed
from fl_bridge.flower.clients import has_diverged
from fl_bridge.flower.packing import Arrays, Packing, arrays_of
from fl_bridge.node.own_device import NodeClient
from fl_bridge.node.programs import DEFAULT_ENDPOINT
from ota_blocks.core.errors import InputError, LinkError

RECORD = "ota-fl"
"""The name of the record that the strategy and the mod add to their messages."""
REFUSAL = "over_the_air_mod refuses: "
"""How the reason of an error begins, if the app must be changed."""


def over_the_air_mod(
    message: Message, context: Context, call_next: Callable[[Message, Context], Message]
) -> Message:
    """Take the arrays out of each training reply, and hand the update to the client's node.

    ``node_config`` may give that node's endpoint as ``ota-fl-node``, and which of its devices the
    client is as ``ota-fl-channel``. Put this mod first, so that it sees the others' result.
    """
    if message.metadata.message_type.partition(".")[0] != "train":
        return call_next(message, context)
    try:
        return _trained(message, context, call_next)
    except InputError as error:
        return Message(Error(0, f"{REFUSAL}{error}"), reply_to=message)
    except LinkError as error:
        return Message(Error(0, str(error)), reply_to=message)


def _trained(
    message: Message, context: Context, call_next: Callable[[Message, Context], Message]
) -> Message:
    if (told := message.content.config_records.get(RECORD)) is None:
        raise InputError(
            'the server expects the update in the reply. Give OverTheAir learn_on="nodes".'
        )
    task, names, buffers = _instructions(told)
    message.content = RecordDict({k: v for k, v in message.content.items() if k != RECORD})
    model = _only_arrays(message)
    packing = Packing({name: model[name] for name in names}, set(buffers))
    reply = call_next(message, context)
    if reply.has_error():
        return reply

    trained = _only_arrays(reply)
    packing.check(trained, "the reply")
    if changed := [name for name in buffers if not np.array_equal(trained[name], model[name])]:
        raise InputError(
            f"the client has changed the buffers {listed(changed)}, which do not go over the air, "
            "and nothing else may leave it. Leave them out of the arrays, so that they stay with "
            "each client, or use GroupNorm in place of batch norm."
        )
    if has_diverged(trained, packing):
        raise LinkError("the client has diverged, to NaN or to huge values, and sends nothing")
    update = (packing.vector(trained) - packing.vector(model)).astype(np.float32)
    endpoint = str(context.node_config.get("ota-fl-node", DEFAULT_ENDPOINT))
    with closing(NodeClient(endpoint, context.node_config.get("ota-fl-channel", 0))) as node:
        device = node.hand_over(task, update)
    (key,) = reply.content.array_records
    reply.content = RecordDict(
        {**reply.content, key: ArrayRecord(), RECORD: ConfigRecord({"device": device})}
    )
    return reply


def instructions(task: int, packing: Packing) -> ConfigRecord:
    """The server's order of the arrays, since the air adds vectors up by place."""
    names, buffers = list(packing.types), sorted(packing.buffers)
    return ConfigRecord({"task": task, "arrays": names, "buffers": buffers})


def _instructions(record: Any) -> tuple[int, list[str], list[str]]:
    return record["task"], record["arrays"], record["buffers"]


def _only_arrays(message: Message) -> Arrays:
    if len(records := list(message.content.array_records.values())) != 1:
        raise InputError(
            f"a training message and its reply must hold one ArrayRecord, not {len(records)}"
        )
    return arrays_of(records[0])
