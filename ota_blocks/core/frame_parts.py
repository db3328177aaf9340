"""The parts of a frame.

K counts the devices, N the antennas, and B the coherence blocks of a round. With OFDM, each
subcarrier of each coherence block is one of the B.

A field's name is also its name in a tag and in a recording, so no two parts share one.
"""

from dataclasses import dataclass, field
from typing import Any

from ota_blocks.core.arrays import Array


@dataclass
class Selection:
    """Which elements the devices send, and in which order."""

    dimension: int | None = None
    carried: Array | None = None
    """With carry: the number of all elements, and the indices of those that are sent."""
    cleared: Array | None = None
    """(K, B) who takes its values out of carry's buffer, if the others keep theirs for later."""
    permutation: str | None = None
    order_seed: int | None = None
    order: Array | None = None
    """The order of sort or of a user's permutation, which the learning side makes."""


@dataclass
class Csi:
    """What the sounding has shown of the channels."""

    gains: Array
    """(K, B) channels h, or with several antennas the root of the mean of |h|² over those.

    On radios their unit gives the devices a mean power of 1."""
    mean_gains: Array
    """(K,) means of |h|²."""
    heard: Array
    """(K,) who is there at all."""
    usable: Array
    """(K, B) who takes part in this round, is heard, and is not below the threshold."""
    threshold: float
    noise: float
    """The variance of the noise on a received symbol."""
    mean_magnitudes: Array | None = None
    """(K,) means of |h|, for a scheme that plans."""
    block_symbols: int = 0
    budget: float | None = None
    """The power P that a device may use, if one is set."""
    chance: float | None = None
    """The probability p of being above the threshold, where a model of the channel gives it."""
    power_limit: float = 0.0
    """On any one symbol's |x|², or 0."""
    limits_each_device: bool = False
    """Whether the budget holds for each device in each round, and not only for their mean."""
    path_gains: Array | None = None
    """(K,) mean gains without the fading power. The paper's channel has none, nor any below."""
    boosts: Array | None = None
    """(K,) factors on the values of devices whose own chance is not the common p."""
    costs: Array | None = None
    """(K,) means of |precoder(h)|², if the power rule needs them."""
    by_antenna: Array | None = None
    """(K, N, B) channels, if N is above 1."""
    subcarriers: int = 1
    cyclic_prefix: int = 0
    taps: Array | None = None
    tap_delays: Array | None = None
    timing: Array | None = None
    """With OFDM: (K, N, taps, times) gains, their delays, and the (K,) devices' own, in samples."""


@dataclass
class RoundPlan:
    """Who sends, with which factor, and what the sum is divided by."""

    active: Array
    """(K, B) who sends."""
    share: float
    """The sum holds K times this many devices' values."""
    turnout: float = 1.0
    """What the share would be if no device that is there were silent."""
    known_share: float = 1.0
    """The share without the chance of a fade. It makes up for a scheme that divides by K alone."""
    factors: Array | None = None
    """(K, B) what each device multiplies its symbols by. Old recordings lack them."""
    scale: float | None = None
    """All devices also multiply by this, for their power, and the base station divides by it."""
    measured_noise: float | None = None
    """On radios: the variance of the noise on this round's symbols, before the scale is undone."""
    turn_power: float | None = None
    """The transmit power of devices that send in turn."""
    block_length: int = 0
    report_symbols: int = 0
    """The symbols of a coherence block, or 0 if the round is one; and those of the reports."""
    block_carriers: int = 1
    """The subcarriers of a coherence block."""
    combiner: Array | None = None
    """(N, B) weights m, if the base station receives mᴴy."""
    notes: dict[str, Array] = field(default_factory=dict)
    """What a scheme's own plan tells its ``transmit`` and its ``receive``."""


@dataclass
class Telemetry:
    """What the stages tell the link and the displays."""

    settings: dict[str, Any] = field(default_factory=dict)
    scheme_options: dict[str, Any] = field(default_factory=dict)
    channel_options: dict[str, Any] = field(default_factory=dict)
    """The options in force."""
    as_at_hello: bool | None = None
    """The settings are filled in and cannot change, so nobody states or compares them again."""
    binding: dict[str, Any] = field(default_factory=dict)
    """The settings with which the channel was drawn. They win over those of later blocks."""
    report: dict[str, float] = field(default_factory=dict)
    """The round's figures."""
    about: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    """On hello: what is behind the link."""
    warnings: list[str] = field(default_factory=list)
    received: Array | None = None
    """An even sample of the symbols that the base station got."""
    shows_devices: bool | None = None
    by_device: Array | None = None
    """If the link asks to be shown them: (3, K) of |h|², the mean |x|², and the share sent."""
    progress: list[float] | None = None
    """A point of the learning curve: the share done, and the accuracy."""


@dataclass
class Envelope:
    """How a round gets through a flowgraph."""

    items: int | None = None
    reply_to: list[Any] | None = None
    """The round's length in this stream, and where its answer goes."""
    error: str | None = None
    repeat: bool | None = None
    """A block raised this, and later ones pass NaN on. With ``repeat`` the link tries again."""
