"""How a request becomes a frame for the stages, and their frame a reply."""

import numpy as np

from ota_blocks.bridge.wire import Kind, Message, WireError
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.stages.stage import DOWNLINK_PREFIX, STATE_PREFIX, Frame


def frame_of(request: Message, shape: tuple[int, int]) -> tuple[Array, Frame]:
    """Return the (K, D) values and the frame that a request sends down a chain of that shape."""
    fields = request.fields
    frame = _selected(fields, ("seed", "order", "progress")) | {"round": request.round}
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and not np.isfinite(value).all():
            raise InputError(f"{name} must be finite, but holds NaN or infinity. It was not used.")
    if request.kind == Kind.ROUND:
        gradients = fields.get("gradients")
        if not isinstance(gradients, np.ndarray) or gradients.dtype != np.float32:
            raise WireError("a round needs the float32 array 'gradients'")
        _check_shape(gradients.shape, shape)
        return gradients, frame
    if request.kind == Kind.ERROR:
        raise WireError("an error is no request")
    if request.kind == Kind.HELLO:
        _check_shape((fields.get("devices"), fields.get("dimension")), shape)
    return np.zeros(shape, np.float32), frame | {"control": request.kind.name.lower()}


def reply_to(kind: Kind, serial: int, frame: Frame) -> Message:
    """Return the answer to a request, from its frame at the end of the chain."""
    if "error" in frame:
        cause: Frame = {key: frame[key] for key in ("error", "repeat", "warnings") if key in frame}
        return Message(Kind.ERROR, serial, frame["round"], cause)
    fields = _selected(frame, ("settings", "report", "warnings", "versions", "about"))
    settings = fields.get("settings", {})
    if settings.get("assumed_phase_noise") == settings.get("phase_noise"):
        settings.pop("assumed_phase_noise", None)
    if kind == Kind.ROUND:
        fields["estimate"] = frame["estimate"]
    return Message(kind, serial, frame["round"], fields)


def _selected(fields: Frame, names: tuple[str, ...]) -> Frame:
    return {
        k: v
        for k, v in fields.items()
        if k in names or k.startswith((STATE_PREFIX, DOWNLINK_PREFIX))
    }


def _check_shape(sent: tuple[object, ...], expected: tuple[int, int]) -> None:
    if sent != expected:
        raise InputError(
            f"the flowgraph has (devices, dimension) = {expected}, and the run has {sent}. "
            "Change the flowgraph's variables or the run's options."
        )
