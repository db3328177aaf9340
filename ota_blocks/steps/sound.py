"""The sounding of a simulated round."""

import copy
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ota_blocks.channel import cell, ofdm
from ota_blocks.channel.knowledge import ANTENNAS, THRESHOLD
from ota_blocks.channel.layout import BLOCK_SYMBOLS
from ota_blocks.channel.model import FADING_POWER, THERMAL_NOISE
from ota_blocks.channel.sample import as_one_gain
from ota_blocks.channel.sounder import Sounder
from ota_blocks.channels.channel import Channel
from ota_blocks.channels.guard import GuardedChannel
from ota_blocks.channels.loading import make_channel
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import Csi
from ota_blocks.core.options import option
from ota_blocks.core.stage import DEVICES, DIMENSION, SEED, Port
from ota_blocks.core.values import Whole
from ota_blocks.schemes.power import POWER_LIMIT, POWER_RULE, SNR, needs_costs, power_for
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.schemes.stage import SCHEME, ChannelAwareStage
from ota_blocks.steps.caveats import channel_caveats
from ota_blocks.steps.long_term import LongTerm
from ota_blocks.steps.sound_options import (
    BEYOND_THE_PAPER,
    CHANNEL_IN_A_BLOCK,
    DOPPLER,
    PAPERS_CHANNEL,
    check_channel_options,
)
from ota_blocks.steps.weight_watch import FadingWatch


class SoundModelStage(ChannelAwareStage):
    """Draws the round's channel once, and puts it in the frame. The gradients pass unchanged.

    Later blocks use that channel, and this block's threshold, fading power, SNR and power limit in
    place of their own. A scheme that plans, and any channel but the paper's, needs this block
    first, with the Channel Model's thermal noise. Give Channel Model and Receive its antennas too.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    scheme: Scheme | str | None = SCHEME
    threshold: float = THRESHOLD
    fading_power: float = FADING_POWER
    snr: float | None = SNR
    thermal_noise: float = THERMAL_NOISE
    block_symbols: int = BLOCK_SYMBOLS
    blocks: int = option(1, Whole(1), "Number of coherence blocks in a round.")
    seed: int = SEED
    channel: Channel | str | None = CHANNEL_IN_A_BLOCK
    power_rule: str = POWER_RULE
    power_limit: float = POWER_LIMIT
    path_loss: float | tuple[float, ...] | None = cell.PATH_LOSS
    spread: float | None = cell.SPREAD
    cell_radius: float | None = cell.CELL_RADIUS
    path_loss_exponent: float = cell.PATH_LOSS_EXPONENT
    shadowing: float = cell.SHADOWING
    doppler: float | None = DOPPLER
    antennas: int = ANTENNAS
    subcarriers: int | None = ofdm.SUBCARRIERS
    cyclic_prefix: int = ofdm.CYCLIC_PREFIX
    timing_offset: int | tuple[int, ...] = ofdm.TIMING_OFFSET

    live = ("threshold", "snr", "spread")

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        check_channel_options(self)
        self.guarded.check_antennas(self.antennas)
        if self.subcarriers and self.guarded.takes_turns:
            raise InputError(
                "devices that send in turn are modelled on one carrier. Leave subcarriers out."
            )
        self._budget()  # one that cannot be met is refused at once
        given = self.channel or PAPERS_CHANNEL
        self._channel = GuardedChannel(
            make_channel(given) if isinstance(given, str) else copy.copy(given)
        )
        self._channel_options = self._channel.channel.as_dict()
        self._sounder = Sounder(self._channel, self)
        self._long_term = lru_cache(1)(self._find_long_term)
        self._binding = lru_cache(1)(self._find_binding)
        self._has_repeated = False
        self._watch = FadingWatch(self.guarded, self.doppler)

    @property
    def takes(self) -> Port:
        return Port((self.devices, self.dimension), np.float32)

    def control(self, frame: Frame) -> None:
        is_papers = self._bind(frame)
        if self.snr is not None or self.guarded.plans:
            frame.telemetry.about["assumed_noise"] = self.thermal_noise
        if frame.control == "hello" and not is_papers:
            self._introduce(frame)

    def process(self, values: Array, frame: Frame) -> Array:
        is_papers = self._bind(frame)
        frame.csi = csi = self.drawn_csi(frame, self.blocks) if is_papers else self._sound(frame)
        csi.noise, csi.budget, csi.power_limit = (
            self.thermal_noise,
            self._budget(),
            self.power_limit,
        )
        return values

    def check_power(self, seed: int) -> None:
        """Raise InputError if no scale can give the devices the power of the SNR."""
        if self.snr is not None:
            self._costs(self._run_with(seed))

    def _sound(self, frame: Frame) -> Csi:
        seed = self.seed_of(frame)
        run = self._run_with(seed)
        by_antenna, of_ofdm = self._sounder.sound(
            self._sounder.draw(seed, frame.round), run.amplitudes
        )
        if not self._has_repeated and (warning := self._sounder.repeat_warning(frame.round)):
            self._has_repeated = True
            frame.telemetry.warnings.append(warning)
        gains = as_one_gain(by_antenna)
        powers = np.square(np.abs(gains), dtype=float)
        usable = run.is_above_threshold(powers, run.path_gains)
        if not self.guarded.has_threshold and not self.guarded.plans:
            usable[:] = True  # it cannot know of a gain of 0
        csi = Csi(
            gains=gains,
            mean_gains=run.mean_gains,
            heard=self._everyone,
            usable=usable & frame.present(self.devices)[:, None],
            threshold=run.threshold,
            noise=self.thermal_noise,
            mean_magnitudes=run.mean_magnitudes if self.guarded.plans else None,
            block_symbols=self.block_symbols,
            chance=float(run.chances.mean()),
            limits_each_device=self.power_rule == "budget",
            path_gains=run.path_gains,
            boosts=run.boosts,
            costs=self._costs(run),
            by_antenna=by_antenna if self.antennas > 1 else None,
            **of_ofdm,
        )
        fades_anew = self._channel.is_shipped and not self.doppler
        if not fades_anew and (warning := self._watch.see(powers, usable, run, csi)):
            frame.telemetry.warnings.append(warning)
        return csi

    def _budget(self) -> float | None:
        if self.snr is None:
            return None
        return power_for(self.snr, self.thermal_noise, self.fading_power)

    def _costs(self, run: LongTerm) -> Array | None:
        is_needed = needs_costs(self.guarded, self.power_rule, self.power_limit)
        return run.costs if self.snr is not None and is_needed else None

    def _run_with(self, seed: int) -> LongTerm:
        return self._long_term(seed, self.threshold, self.spread)

    def _find_long_term(self, seed: int, threshold: float, spread: float | None) -> LongTerm:
        """The arguments are all that can change."""
        check_channel_options(self)
        channel, sample = self._channel, partial(self._sounder.sample, seed)
        has_closed_forms = channel.origin.name == PAPERS_CHANNEL and self.antennas == 1
        is_measured = not channel.is_shipped or channel.mean_gain is None
        return LongTerm(
            scheme=self.guarded,
            path_gains=cell.placement(self, seed).path_gains,
            mean_gains=sample().mean_gains if is_measured else channel.mean_gain or 1.0,
            fading_power=self.fading_power,
            threshold=threshold if self.guarded.has_threshold else 0.0,
            sample=None if has_closed_forms else sample,
        )

    def _bind(self, frame: Frame) -> bool:
        """State the settings. Return whether they are those of the paper's channel."""
        binding, is_papers = self._binding(self.threshold, self.snr, self.spread)
        frame.telemetry.binding = dict(binding)
        if not is_papers:
            frame.telemetry.channel_options = dict(self._channel_options)
        return is_papers

    def _find_binding(self, *live: float | None) -> tuple[dict[str, Any], bool]:
        """The paper's channel states nothing more, since an earlier client would warn of it."""
        known = self.definitions()
        others = {
            n: getattr(self, n) for n in BEYOND_THE_PAPER if getattr(self, n) != known[n].default
        }
        if (name := self._channel.origin.name) != PAPERS_CHANNEL:
            others["channel"] = name
        binding = {"threshold": self.threshold, "fading_power": self.fading_power}
        if self.snr is not None:
            binding["snr"] = self.snr
        if self.power_limit:
            binding["power_limit"] = self.power_limit
        return binding | others, not others

    def _introduce(self, frame: Frame) -> None:
        seed, about = self.seed_of(frame), frame.telemetry.about
        self._has_repeated, self._watch = False, FadingWatch(self.guarded, self.doppler)
        draw = self._sounder.draw(seed, 0)
        self._channel.check_repeats(draw)
        run, (losses, positions) = self._run_with(seed), cell.placement(self, seed)
        self._costs(run)
        about["channel_sha256"] = self._channel.origin.sha256
        places = {} if positions is None else {"x": positions.real, "y": positions.imag}
        figures = {"path_loss_db": losses, "mean_gain_db": 10 * np.log10(run.mean_gains)}
        if self.subcarriers and self.timing_offset:
            figures["timing_offset"] = ofdm.timing_offsets(self.timing_offset, self.devices, seed)
        about["placement"] = {name: each.tolist() for name, each in (places | figures).items()}
        frame.telemetry.warnings += channel_caveats(self, self._channel, run, draw)
