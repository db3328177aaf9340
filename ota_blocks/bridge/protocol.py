"""How a request becomes a frame for the stages, and their frame a reply."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ota_blocks.bridge.wire import Fields, Kind, Message, WireError
from ota_blocks.core.arrays import Array, is_finite
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import DOWNLINK_PREFIX, STATE_PREFIX, Frame, flattened
from ota_blocks.core.values import is_factory

SETTINGS_GROUPS = (
    "settings",
    "more_settings",
    "later_settings",
    "scheme_options",
    "channel_options",
)
"""A reply's fields of settings. In the first two, released clients refuse a new name."""
_FIRST_SETTINGS = {
    "permutation",
    "estimator",
    "phase_noise",
    "thermal_noise",
    "fading_power",
    "threshold",
    "frequency_offset",
    "csi_error",
    "power_limit",
    "carry",
    "carry_order",
    "resync",
    "block_symbols",
    "assumed_phase_noise",
}
_MORE_SETTINGS = {"scheme", "snr", "knowledge", "repeats", "abstain_below", "bits"}


def frame_of(
    request: Message, shape: tuple[int, int], on_nodes: bool = False
) -> tuple[Array, Frame]:
    """Return the values and the frame that a request sends down a chain of that shape.

    They are the (K, D) gradients, or where the devices learn ``on_nodes`` the (D,) model.
    """
    key, size = ("model", shape[1:]) if on_nodes else ("gradients", shape)
    fields = request.fields
    frame = new_frame(request.round, fields)
    if request.kind == Kind.ROUND:
        values = fields.get(key)
        if not isinstance(values, np.ndarray) or values.dtype != np.float32:
            raise WireError(f"a round needs the float32 array {key!r}")
        _check_shape(values.shape, size)
        if (weights := frame.weights) is not None:
            is_array = isinstance(weights, np.ndarray) and weights.dtype.kind == "f"
            if not (is_array and weights.shape == shape[:1] and weights.min() >= 0 < weights.max()):
                raise WireError(
                    "'weights' must be a float for each device, none below 0, not all 0"
                )
        return values, frame
    if request.kind == Kind.ERROR:
        raise WireError("an error is no request")
    if request.kind == Kind.HELLO:
        _check_shape((fields.get("devices"), fields.get("dimension")), shape)
    frame.control = request.kind.name.lower()
    return np.zeros(size, np.float32), frame


def new_frame(round_number: int, fields: Fields) -> Frame:
    """Return a frame with those of a request's fields that a client may set."""
    frame = Frame(round_number, fields.get("seed"), weights=fields.get("weights"))
    frame.selection.order, frame.telemetry.progress = fields.get("order"), fields.get("progress")
    frame.telemetry.shows_devices = fields.get("shows_devices")
    frame.task = fields.get("task", frame.task)
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and not is_finite(value):
            raise InputError(f"{name} must be finite, but holds NaN or infinity. It was not used.")
        if name.startswith(STATE_PREFIX):
            frame.state[name.removeprefix(STATE_PREFIX)] = value
        elif name.startswith(DOWNLINK_PREFIX):
            frame.downlink[name.removeprefix(DOWNLINK_PREFIX)] = value
    return frame


def reply_to(kind: Kind, serial: int, frame: Frame, estimate: Array | None) -> Message:
    """Return the answer to a request, from its frame and its values at the end of the chain."""
    telemetry, envelope = frame.telemetry, frame.envelope
    if envelope.error:
        cause = {"error": envelope.error, "repeat": envelope.repeat, "warnings": telemetry.warnings}
        return Message(Kind.ERROR, serial, frame.round, flattened(cause))
    fields: Fields = {
        "report": telemetry.report,
        "warnings": telemetry.warnings,
        "versions": telemetry.versions,
        "state": frame.state,
        "downlink": frame.downlink,
    }
    if kind == Kind.HELLO:
        fields["about"] = telemetry.about
    elif kind == Kind.ROUND:
        fields["estimate"] = estimate
        fields["carried"], fields["received"] = frame.selection.carried, telemetry.received
        fields["by_device"] = telemetry.by_device
    return Message(kind, serial, frame.round, flattened(fields) | _grouped_settings(frame))


class Answer(NamedTuple):
    """What a link takes from a round."""

    estimate: Array
    report: dict[str, float]
    downlink: Fields
    """With their prefix."""
    carried: Array | None
    received: Array | None
    by_device: Array | None

    @classmethod
    def in_reply(cls, fields: Fields) -> "Answer":
        return cls(
            estimate=fields["estimate"],
            report=fields.get("report", {}),
            downlink=prefixed(fields, DOWNLINK_PREFIX),
            carried=fields.get("carried"),
            received=fields.get("received"),
            by_device=fields.get("by_device"),
        )

    @classmethod
    def in_frame(cls, frame: Frame, estimate: Array) -> "Answer":
        return cls(
            estimate=estimate,
            report=frame.telemetry.report,
            downlink={DOWNLINK_PREFIX + name: np.array(a) for name, a in frame.downlink.items()},
            carried=frame.selection.carried,
            received=frame.telemetry.received,
            by_device=frame.telemetry.by_device,
        )


def prefixed(fields: Mapping[str, Any], prefix: str) -> dict[str, Array]:
    """Return copies of the arrays whose names begin so."""
    return {name: np.array(fields[name]) for name in fields if name.startswith(prefix)}


def _grouped_settings(frame: Frame) -> Fields:
    settings = dict(frame.telemetry.settings)
    if settings.get("assumed_phase_noise") == settings.get("phase_noise"):
        settings.pop("assumed_phase_noise", None)
    theirs = frame.telemetry.scheme_options
    groups: Fields = {}
    if frame.telemetry.channel_options:
        groups["channel_options"] = frame.telemetry.channel_options
    if theirs and is_factory(settings.get("scheme", "")):
        groups["scheme_options"] = theirs
        # Released clients look for them here, and would take a name that they know for their own.
        known = (_FIRST_SETTINGS | {"snr"}) - {"estimator"}
        groups["more_settings"] = {k: v for k, v in theirs.items() if k not in known}
    else:
        settings |= theirs
    for name, value in settings.items():
        if name in _FIRST_SETTINGS:
            group = "settings"
        else:
            group = "more_settings" if name in _MORE_SETTINGS else "later_settings"
        groups.setdefault(group, {})[name] = value
    return groups


def _check_shape(sent: tuple[object, ...], expected: tuple[int, ...]) -> None:
    if sent != expected:
        raise InputError(
            f"the flowgraph has (devices, dimension) = {expected}, and the run has {sent}. "
            "Change the flowgraph's variables or the run's options."
        )
