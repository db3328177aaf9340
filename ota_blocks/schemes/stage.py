"""What the stages that depend on a scheme have in common."""

import copy
from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np

from ota_blocks.channel.knowledge import active_probability, is_active, rayleigh_magnitudes
from ota_blocks.channel.model import fading
from ota_blocks.core.ahead import DrawnAhead
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import Csi
from ota_blocks.core.options import option
from ota_blocks.core.stage import Stage
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.loading import make_scheme
from ota_blocks.schemes.scheme import Scheme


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
        self._identity = self.guarded.origin.identity

    def chosen_scheme(self) -> Scheme:
        if isinstance(self.scheme, Scheme):
            return copy.copy(self.scheme)  # or an attribute could carry values past the air
        return make_scheme(self.scheme or "coherent")

    def __call__(self, values: Array, frame: Frame) -> Array:
        try:
            if frame.telemetry.as_at_hello:
                return self.process(values, frame)
            self._check_same_scheme(frame)
            return super().__call__(values, frame)
        finally:
            while self.guarded.warnings:
                if (warning := self.guarded.warnings.pop(0)) not in frame.telemetry.warnings:
                    frame.telemetry.warnings.append(warning)

    def _check_same_scheme(self, frame: Frame) -> None:
        ours = self._identity
        if (theirs := frame.telemetry.about.setdefault("scheme", ours)) != ours:
            raise InputError(
                f"an earlier block has the scheme {theirs:.30}, and this one {ours:.30}. "
                "Give all blocks the same scheme."
            )


class ChannelAwareStage(SchemeStage):
    """A stage that needs the channel. In a flowgraph with no sounding block, it draws it itself."""

    threshold: float
    fading_power: float
    block_symbols: int
    first_device: int = 0

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._mean_gains = np.full(self.devices, self.fading_power)
        self._everyone = np.ones(self.devices, bool)
        self._fading: DrawnAhead[tuple[Array, Array, float]] | None = None

    def drawn_csi(self, frame: Frame, blocks: int) -> Csi:
        """Return the channel of this stage's devices. The same seed draws the same one anywhere."""
        first, count = self.first_device, self.devices
        self._fading = self._fading or DrawnAhead(self._draw_fading, (first + count) * blocks)
        threshold = self.threshold if self.guarded.has_threshold else 0.0
        gains, usable, chance = self._fading.take(
            frame.round, self.seed_of(frame), blocks, threshold
        )
        if frame.weights is not None:
            usable &= frame.present(count, first)[:, None]
        return Csi(
            gains=gains,
            mean_gains=self._mean_gains,
            heard=self._everyone,
            usable=usable,
            threshold=threshold,
            noise=0.0,
            mean_magnitudes=rayleigh_magnitudes(self._mean_gains) if self.guarded.plans else None,
            block_symbols=self.block_symbols,
            chance=chance,
        )

    def _draw_fading(
        self, rounds: range, seed: int, blocks: int, threshold: float
    ) -> Iterable[tuple[Array, Array, float]]:
        """Return each round's (K, B) gains, which of them are above the threshold, and p."""
        first = self.first_device
        gains = fading(seed, rounds, first + self.devices, blocks, self.fading_power)[:, first:]
        chance = active_probability(threshold, self.fading_power)
        return zip(gains, is_active(np.abs(gains) ** 2, threshold), repeat(chance))
