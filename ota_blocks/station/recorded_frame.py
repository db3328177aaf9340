"""What a recording keeps of a round's frame, so that the base station's stages can run again."""

from typing import Any

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.frame import Frame, flattened
from ota_blocks.steps.remembering import PREFIX


def to_json(frame: Frame, previous: Frame | None) -> Fields:
    """Return the selection and the plan. What a replay knows from the ``previous`` is left out."""
    kept = {"round": frame.round, "seed": frame.seed, **vars(frame.selection), **vars(frame.plan)}
    if previous is None or previous.round != frame.round - 1:
        kept["downlink"] = {k: v for k, v in frame.downlink.items() if k.startswith(PREFIX)}
    elif previous.selection.order is not None and np.all(previous.selection.order == kept["order"]):
        del kept["order"]
    return {name: _plain(value) for name, value in flattened(kept).items()}


def from_json(recorded: Fields) -> Frame:
    return Frame.from_fields({name: _restored(value) for name, value in recorded.items()})


def upgraded(recorded: Fields) -> Fields:
    """Return a frame of version 1 of the format as it is recorded today."""
    counted = recorded["heard" if "carried" in recorded else "active"]
    share = recorded.get("share", np.mean(counted))  # the first release did not write it down
    plan = {"share": share, "turnout": share, "known_share": share}
    arrays: Fields = {
        k: _plain(np.array(recorded[k])) for k in ("order", "carried") if k in recorded
    }
    arrays["active"] = _plain(np.reshape(recorded["active"], (-1, 1)))
    return {k: v for k, v in recorded.items() if k != "heard"} | plan | arrays


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value.item() if isinstance(value, np.generic) else value
    parts = {"dtype": value.dtype.name, "real": value.real.tolist()}
    return parts | {"imag": value.imag.tolist()} if value.dtype.kind == "c" else parts


def _restored(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    array = np.array(value["real"], value["dtype"])
    if "imag" in value:
        array.imag = value["imag"]
    return array
