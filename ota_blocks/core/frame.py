"""What travels with one round's values, and its flat form in a tag."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.frame_parts import Csi, Envelope, RoundPlan, Selection, Telemetry

STATE_PREFIX, DOWNLINK_PREFIX = "state.", "downlink."
_PARTS = {
    "selection": Selection,
    "csi": Csi,
    "plan": RoundPlan,
    "telemetry": Telemetry,
    "envelope": Envelope,
}
_PART_OF = {each.name: part for part, kind in _PARTS.items() for each in fields(kind)}
_GROUPS = ("state", "downlink", "burst", "notes")
"""Dicts of arrays. In the flat form each entry stands alone, as ``group.name``."""


@dataclass
class Frame:
    round: int
    seed: int | None = None
    """A training run's, which wins over the stages' own."""
    control: str | None = None
    """hello, save or load: the values are zeros, and are not processed."""
    weights: Array | None = None
    """(K,) factors that are in the values already: 0 if absent, and on average 1 for the others."""
    payload: int | None = None
    """The bits that each device sends, where they take turns."""

    selection: Selection = field(default_factory=Selection)
    csi: Csi | None = None
    plan: RoundPlan | None = None
    telemetry: Telemetry = field(default_factory=Telemetry)
    envelope: Envelope = field(default_factory=Envelope)

    state: dict[str, Array] = field(default_factory=dict)
    """What the devices keep between rounds, while it is saved or loaded."""
    downlink: dict[str, Array] = field(default_factory=dict)
    """What the base station hands to the next round. The link brings it back, and saves it."""
    task: dict[str, Any] = field(default_factory=dict)
    """Where nodes learn: what their learners are told with the model."""
    burst: dict[str, Any] = field(default_factory=dict)
    """What a transmitter needs to shape its samples."""

    def present(self, devices: int, first: int = 0) -> Array:
        """Return who takes part, of so many devices from the ``first``."""
        if self.weights is None:
            return np.ones(devices, bool)
        return self.weights[first : first + devices] > 0

    @property
    def participation(self) -> float:
        """The share of the devices that takes part."""
        return 1.0 if self.weights is None else float(np.mean(self.weights > 0))

    def as_fields(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name not in _PARTS}
        flat = flattened(own)
        for name in _PARTS:
            if (part := getattr(self, name)) is not None:
                flat |= flattened(vars(part))
        return flat

    @classmethod
    def from_fields(cls, flat: dict[str, Any]) -> "Frame":
        """Names that no frame has are ignored."""
        own: dict[str, Any] = {}
        parts: dict[str, dict[str, Any]] = {}
        for key, value in flat.items():
            name, _, entry = key.partition(".")
            if name in _PART_OF:
                place = parts.setdefault(_PART_OF[name], {})
            elif name in _OWN_FIELDS:
                place = own
            else:
                continue
            if name in _GROUPS:
                place.setdefault(name, {})[entry] = value
            else:
                place[name] = value
        return cls(**own, **{name: _PARTS[name](**values) for name, values in parts.items()})


_OWN_FIELDS = {each.name for each in fields(Frame)} - _PARTS.keys()


def flattened(values: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a frame or of a part in their flat form, without the empty ones."""
    flat = {}
    for name, value in values.items():
        if name in _GROUPS:
            for entry, item in value.items():
                flat[f"{name}.{entry}"] = item
        elif value is not None and (type(value) not in (dict, list) or value):
            flat[name] = value
    return flat
