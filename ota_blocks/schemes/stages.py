"""The stages at the two ends of any scheme: its symbols, and its estimate."""

import copy
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ota_blocks.channel.knowledge import (
    THRESHOLD,
    active_probability,
    knows_fading,
)
from ota_blocks.channel.layout import (
    BLOCK_SYMBOLS,
    RESYNC,
    symbol_ages,
)
from ota_blocks.channel.model import FADING_POWER, PHASE_NOISE, coherence
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import option
from ota_blocks.core.stage import DEVICES, DIMENSION, SEED, Port, Stage
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.loading import make_scheme
from ota_blocks.schemes.scheme import Round, Scheme

_MOST_SHOWN = 256


class AnyScheme:
    """The kind of value that is a scheme, or the name of one."""

    def parse(self, value: Any) -> Scheme | str:
        if not isinstance(value, (Scheme, str)):
            raise InputError("must be a scheme, such as make_scheme gives, or its name")
        return value


SCHEME = option(
    None, AnyScheme(), "The scheme, such as a scheme's block in GRC; by default the paper's."
)


class SchemeStage(Stage):
    """A stage that depends on the scheme. All those of one chain must have the same."""

    scheme: Scheme | str | None = None

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.guarded = GuardedScheme(self.chosen_scheme())

    def chosen_scheme(self) -> Scheme:
        if isinstance(self.scheme, Scheme):
            return copy.copy(self.scheme)  # or an attribute could carry values past the air
        return make_scheme(self.scheme or "coherent")

    def __call__(self, values: Array, frame: Frame) -> Array:
        ours = self.guarded.origin.identity
        if (theirs := frame.about.setdefault("scheme", ours)) != ours:
            raise InputError(
                f"an earlier block has the scheme {theirs:.30}, and this one {ours:.30}. "
                "Give all blocks the same scheme."
            )
        return super().__call__(values, frame)


class _EndStage(SchemeStage):
    """Where values become symbols, or symbols an estimate."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.symbols = self.guarded.symbols(self.dimension)

    def round_of(self, frame: Frame, **known: Array | float) -> Round:
        shape = self.devices, self.dimension, self.symbols
        return Round(frame.round, *shape, self.seed_of(frame), known)


class TransmitStage(_EndStage):
    """Turns each device's values into symbols, as the scheme says.

    The blocks between this one and Receive count a symbol as two elements: give them the dimension
    2 * scheme.symbols(dimension).
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    scheme: Scheme | str | None = SCHEME
    seed: int = SEED

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._payload = self.guarded.payload(self.dimension) if self.guarded.takes_turns else None

    @property
    def takes(self) -> Port:
        return Port((self.devices, self.dimension), np.float32)

    @property
    def gives(self) -> Port:
        return Port((self.devices, self.symbols), np.complex64)

    def control(self, frame: Frame) -> None:
        frame.payload = self._payload

    def process(self, values: Array, frame: Frame) -> Array:
        frame.payload = self._payload
        return self.guarded.transmit(values, self.round_of(frame))


class ReceiveStage(_EndStage):
    """Turns the received symbols into the estimate of the devices' mean, as the scheme says.

    The scheme is told the share p of the devices that was heard, and how far phase noise has shrunk
    each symbol. In simulation p is exp(−t/σh²), on radios it is measured, and after Carry it counts
    silent devices too, which send their values in a later round.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    scheme: Scheme | str | None = SCHEME
    phase_noise: float = PHASE_NOISE
    threshold: float = THRESHOLD
    fading_power: float = FADING_POWER
    resync: int = RESYNC
    block_symbols: int = BLOCK_SYMBOLS
    seed: int = SEED

    live = ("phase_noise", "threshold")

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        ages = symbol_ages(self.symbols, self.block_symbols, self.resync)
        self._coherence = lru_cache(1)(partial(coherence, ages))
        self._scheme_options = self.guarded.scheme.as_dict()

    @property
    def takes(self) -> Port:
        return Port((self.symbols,), np.complex64)

    @property
    def gives(self) -> Port:
        return Port((self.dimension,), np.float32)

    def __call__(self, values: Array, frame: Frame) -> Array:
        frame.scheme_options = self._scheme_options
        return super().__call__(values, frame)

    def stated(self) -> dict[str, Any]:
        stated = {"scheme": self.guarded.origin.name}
        if self._scheme_options == {"estimator": "practical"}:
            return stated  # which has no use for the phase noise
        return stated | {"assumed_phase_noise": self.phase_noise}

    def control(self, frame: Frame) -> None:
        frame.about["scheme_sha256"] = self.guarded.origin.sha256
        frame.about["usual_step"] = self.guarded.scheme.usual_step
        frame.about["weights"] = "any" if self.guarded.scheme.is_unbiased else "equal"

    def process(self, values: Array, frame: Frame) -> Array:
        if frame.active is not None:
            active = np.count_nonzero(frame.active) * self.devices / np.size(frame.active)
            frame.report["devices_active"] = active
        if frame.share == 0:  # nobody took a turn
            return np.zeros(*self.gives)
        scale = frame.scale or 1.0
        turnout = frame.turnout if frame.carried is None else 1.0  # Carry has made up for it
        share = self._active_share(frame) * turnout if frame.share is None else frame.share
        known: dict[str, Array | float] = {"share": share}
        known["coherence"] = self._coherence(self.phase_noise).copy()
        if (noise := frame.settings.get("thermal_noise")) is not None:
            known["thermal_noise"] = noise / scale**2
        if scale != 1:  # in float64, whose range holds any scale
            values = (values.astype(complex) / scale).astype(np.complex64)
        frame.received = values[:: -(-len(values) // _MOST_SHOWN)].copy()
        estimate = self.guarded.receive(values, told := self.round_of(frame, **known))
        # A scheme in which nobody falls silent had no need of the share, until devices were absent.
        if turnout < 1 and self.guarded.scheme.is_unbiased and "share" not in told._asked:
            return estimate / np.float32(turnout if frame.share is None else frame.share)
        return estimate

    def _active_share(self, frame: Frame) -> float:
        # The devices' threshold wins: a slider reaches their block and this one at different times.
        threshold = frame.settings.get("threshold", self.threshold)
        return active_probability(
            threshold * knows_fading(self.guarded.knowledge), self.fading_power
        )
