"""What travels with one round's values."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array

STATE_PREFIX, DOWNLINK_PREFIX = "state.", "downlink."
_GROUPS = ("state", "downlink", "burst")
_CONTAINERS = (dict, list)


@dataclass
class Frame:
    """None means that no stage has said. K counts the devices, and B the coherence blocks."""

    round: int
    seed: int | None = None
    """A training run's, which wins over the stages' own."""
    control: str | None = None
    """hello, save or load: the values are zeros, and are not processed."""

    weights: Array | None = None
    """(K,) factors that are in the values already: 0 if absent, and on average 1 for the others."""

    carried: Array | None = None
    """The indices of the elements that carry sends."""
    order: Array | None = None
    """A new order for sort or for a user's permutation. It holds until the next."""

    gains: Array | None = None
    gain_unit: float | None = None
    """The (K,) measured channels, and the root of their mean power."""
    heard: Array | None = None
    """(K,) who is there at all, on radios."""
    active: Array | None = None
    """(K, B) who sends."""
    share: float | None = None
    """The share of the devices' values that arrives, where the base station knows it."""
    scale: float | None = None
    """All devices multiply their symbols by this, and the base station divides by it."""
    payload: int | None = None
    power: float | None = None
    """Where devices send in turn: the bits that each sends, and its transmit power."""
    factors: Array | None = None
    """(K,) results of the scheme's precoder, for a transmitter that was given no scheme."""
    burst: dict[str, Any] = field(default_factory=dict)
    """What a transmitter needs to shape its samples."""
    received: Array | None = None
    """An even sample of the symbols that the base station got, for a display."""

    state: dict[str, Array] = field(default_factory=dict)
    """What stages keep between rounds, while it is saved or loaded."""
    downlink: dict[str, Array] = field(default_factory=dict)
    """What the base station broadcasts. The link puts it in the next round's frame."""

    settings: dict[str, Any] = field(default_factory=dict)
    scheme_options: dict[str, Any] = field(default_factory=dict)
    report: dict[str, float] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    """For the link: the options in force, the round's figures, and on hello what is behind it."""
    progress: list[float] | None = None
    """A point of the learning curve: the share done, and the accuracy."""

    error: str | None = None
    repeat: bool | None = None
    """A block raised this, and later ones pass NaN on. With ``repeat`` the link tries again."""
    items: int | None = None
    reply_to: list[Any] | None = None
    """The round's length in this stream, and where its answer goes."""

    def present(self, devices: int, first: int = 0) -> Array:
        """Return who takes part, of so many devices from the ``first``."""
        if self.weights is None:
            return np.ones(devices, bool)
        return self.weights[first : first + devices] > 0

    @property
    def turnout(self) -> float:
        """The share of the devices that takes part."""
        return 1.0 if self.weights is None else float(np.mean(self.weights > 0))

    def share_of(self, devices: Array) -> float:
        """Return the weight of those that a (K,) mask names, over K."""
        return float(np.mean(devices if self.weights is None else devices * self.weights))

    def as_fields(self) -> dict[str, Any]:
        """Return the flat form of the wire and of the tag, without what is empty."""
        fields = {
            name: value
            for name, value in vars(self).items()
            if value is not None and (type(value) not in _CONTAINERS or value)
        }
        for group in _GROUPS:
            if group in fields:
                fields.update({f"{group}.{key}": item for key, item in fields.pop(group).items()})
        return fields

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Frame":
        frame = cls(fields["round"])
        known = vars(frame)
        for name, value in fields.items():
            if name in known:
                known[name] = value
            elif (parts := name.partition("."))[0] in _GROUPS:
                known[parts[0]][parts[2]] = value
        return frame
