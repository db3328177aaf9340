"""The options of a whole link: those of its stages, and those of its scheme."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from ota_blocks.channel import cell, ofdm
from ota_blocks.channel.knowledge import ANTENNAS, THRESHOLD
from ota_blocks.channel.layout import BLOCK_SYMBOLS, RESYNC
from ota_blocks.channel.model import (
    CSI_ERROR,
    FADING_POWER,
    FREQUENCY_OFFSET,
    PHASE_NOISE,
    THERMAL_NOISE,
    check_offsets,
)
from ota_blocks.channels.channel import Channel
from ota_blocks.channels.loading import channel_definitions, make_channel, shipped_channels
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import HasOptions, Need, Option, Options, option
from ota_blocks.core.stage import DEVICES, DIMENSION, SEED, check_size
from ota_blocks.core.values import is_factory, suggestion
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.loading import load_scheme, make_scheme, scheme_names, shipped_schemes
from ota_blocks.schemes.option_names import NESTED, flattened, names_users_code
from ota_blocks.schemes.power import POWER_LIMIT, POWER_RULE, SNR
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.selection.carry import CARRY, CARRY_ORDER, carried_dimension
from ota_blocks.selection.permutation import PERMUTATION
from ota_blocks.steps.precode import InvertChannelStage
from ota_blocks.steps.sound import SoundModelStage
from ota_blocks.steps.sound_options import BEYOND_THE_PAPER, CHANNEL, DOPPLER, check_channel_options

SomeLinkOptions = TypeVar("SomeLinkOptions", bound="LinkOptions")

SIMULATION_ONLY = (
    "thermal_noise",
    "fading_power",
    "frequency_offset",
    "csi_error",
    "power_limit",
    "snr",
    "resync",
    "block_symbols",
    "channel",
    *BEYOND_THE_PAPER,
)


@functools.cache
def shipped_scheme_options() -> dict[str, Option]:
    """Return them by name, each with the need of a scheme that has it."""
    return _options_of("scheme", shipped_schemes())


@functools.cache
def shipped_channel_options() -> dict[str, Option]:
    return _options_of("channel", shipped_channels())


def shipped_options() -> dict[str, Option]:
    return shipped_scheme_options() | shipped_channel_options()


def _options_of(kind: str, shipped: Mapping[str, type[HasOptions]]) -> dict[str, Option]:
    def counts(name: str, options: "LinkOptions") -> bool:
        in_force = load_scheme(options.scheme).definitions() | channel_definitions(options.channel)
        own = in_force.get(name)
        return own is not None and bool(not own.needs or own.needs.is_met(options))

    found: dict[str, Option] = {}
    for name in dict.fromkeys(n for each in shipped.values() for n in each.definitions()):
        owners = {
            key: each.definitions()[name]
            for key, each in shipped.items()
            if name in each.definitions()
        }
        known = next(iter(owners.values()))
        if len({own.default for own in owners.values()}) > 1:
            defaults = ", and ".join(f"{own.default} for {key}" for key, own in owners.items())
            known = replace(known, default=None, help=f"{known.help} By default {defaults}.")
        text = f"the {kind} {' or '.join(owners)}"
        text += f", and {known.needs.text}" if known.needs else ""
        found[name] = replace(known, needs=Need(text, functools.partial(counts, name)))
    return found


def _is_told(options: "LinkOptions") -> bool:
    """Whether anything would act on the assumed phase noise. A user's scheme may."""
    guarded = options.guarded_scheme()
    ends_in_time = options.carry == "auto" and guarded.needs_phase
    weighs = guarded.scheme.as_dict().get("estimator", "practical") != "practical"
    return ends_in_time or weighs or is_factory(options.scheme)


@dataclass(frozen=True)
class LinkOptions(Options):
    """What happens to the gradients between the devices and the base station.

    This is plain data, so that a record can be read without running the code that it names. The
    options of a user's scheme or channel are kept as they were given, until that is loaded.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    permutation: str = PERMUTATION
    scheme: str = option(
        "coherent",
        scheme_names(),
        f"What devices send and what the base station makes of the sum: "
        f"{', '.join(shipped_schemes())}, or your own as file.py:Class or module:Class.",
    )
    phase_noise: float = PHASE_NOISE
    thermal_noise: float = THERMAL_NOISE
    fading_power: float = FADING_POWER
    threshold: float = THRESHOLD
    frequency_offset: float | tuple[float, ...] = FREQUENCY_OFFSET
    csi_error: float = CSI_ERROR
    power_limit: float = POWER_LIMIT
    snr: float | None = SNR
    carry: int | str = CARRY
    carry_order: str = CARRY_ORDER
    resync: int = RESYNC
    block_symbols: int = BLOCK_SYMBOLS
    assumed_phase_noise: float | None = option(
        None,
        PHASE_NOISE.kind,
        "The σe² that the countermeasures are told, if not the true one.",
        "rad²",
        Need(
            "carry auto where the phase matters, the unbiased or weighted estimator, or your own "
            "scheme",
            _is_told,
        ),
    )
    seed: int = SEED
    channel: str = CHANNEL
    path_loss: float | tuple[float, ...] | None = cell.PATH_LOSS
    spread: float | None = cell.SPREAD
    cell_radius: float | None = cell.CELL_RADIUS
    path_loss_exponent: float = cell.PATH_LOSS_EXPONENT
    shadowing: float = cell.SHADOWING
    power_rule: str = POWER_RULE
    doppler: float | None = DOPPLER
    antennas: int = ANTENNAS
    subcarriers: int | None = ofdm.SUBCARRIERS
    cyclic_prefix: int = ofdm.CYCLIC_PREFIX
    timing_offset: int | tuple[int, ...] = ofdm.TIMING_OFFSET
    scheme_options: dict[str, Any] = field(default_factory=dict)
    """And the channel's. They are attributes too, unless one of ours has the name."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scheme in shipped_schemes():
            vars(self)["scheme_options"] = self.scheme_options | self.make_scheme().as_dict()
        if self.channel in shipped_channels():
            vars(self)["scheme_options"] = self.scheme_options | self.make_channel().as_dict()
        check_channel_options(self)
        check_size(self.devices, self.dimension)
        check_offsets(self.frequency_offset, self.devices)
        if self.carry and self.permutation == "sort":
            raise InputError(
                "carry chooses the elements itself. In place of sort, use carry_order priority."
            )
        if self.scheme in shipped_schemes():  # a user's is loaded only once the options are settled
            self._check_carry_in_blocks()

    def _check_carry_in_blocks(self) -> None:
        divided_by = "block_symbols" if self.block_symbols else self.subcarriers and "subcarriers"
        is_reordered = self.carry and divided_by and self.permutation != "original"
        if is_reordered and self.guarded_scheme().keeps_faded_blocks:
            raise InputError(
                f"with carry and {divided_by}, the permutation must be original: a device has to "
                "know which of its elements fall in a faded block. Add --permutation original."
            )

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("scheme_options", ()):
            return self.scheme_options[name]
        if name in shipped_options():
            return shipped_options()[name].default
        raise AttributeError(name)

    @classmethod
    def definitions(cls) -> dict[str, Option]:
        return (
            flattened(super().definitions(), shipped_scheme_options()) | shipped_channel_options()
        )

    @classmethod
    def parse(
        cls, given: Mapping[str, Any], base: Path | None = None, own_scheme: bool = False
    ) -> dict[str, Any]:
        """With a user's scheme or channel, here or elsewhere, unknown names pass as its options.

        A plain name of ours is ours here: see ``option_names.nested`` for what users give.
        """
        if not isinstance(given.get(NESTED, {}), dict):
            raise InputError(f"unknown option {NESTED!r}. Give a scheme's options by their names.")
        own_scheme = own_scheme or names_users_code(given)
        theirs = {
            name: value
            for name, value in given.items()
            if name == NESTED or (own_scheme and name not in cls.__dataclass_fields__)
        }
        return super().parse({k: given[k] for k in given if k not in theirs}, base) | theirs

    @classmethod
    def from_mapping(
        cls: type[SomeLinkOptions], given: Mapping[str, Any], base: Path | None = None
    ) -> SomeLinkOptions:
        clean = cls.parse(given, base)
        set_apart = clean.pop(NESTED, {})
        ours = {name: clean.pop(name) for name in cls.__dataclass_fields__ if name in clean}
        theirs = {name: value for name, value in (clean | set_apart).items() if value is not None}
        return cls(**ours, scheme_options=theirs)

    def as_dict(self) -> dict[str, Any]:
        """Return the options as users would type them."""
        return flattened(self.own_values(), self.scheme_options)

    def as_nested(self) -> dict[str, Any]:
        """Return the options so that :meth:`from_mapping` needs no scheme to read them."""
        return self.without_scheme_options() | {NESTED: self.scheme_options}

    def own_values(self) -> dict[str, Any]:
        fields = self.__dataclass_fields__
        return {name: getattr(self, name) for name in self.definitions() if name in fields}

    def without_scheme_options(self) -> dict[str, Any]:
        return {name: value for name, value in self.own_values().items() if value is not None}

    @property
    def told_phase_noise(self) -> float:
        """The σe² that the countermeasures believe in."""
        return self.phase_noise if self.assumed_phase_noise is None else self.assumed_phase_noise

    def guarded_scheme(self) -> GuardedScheme:
        return GuardedScheme(self.make_scheme())

    def make_scheme(self) -> Scheme:
        """Load the scheme, and give it its options."""
        kind = load_scheme(self.scheme)
        own = kind.definitions()
        if not is_factory(self.channel):  # or any name may be the channel's, which is not loaded
            self._refuse_unknown(own)
        return make_scheme(kind, **{k: v for k, v in self.scheme_options.items() if k in own})

    def make_channel(self) -> Channel:
        own = channel_definitions(self.channel)
        return make_channel(
            self.channel, **{k: v for k, v in self.scheme_options.items() if k in own}
        )

    def _refuse_unknown(self, own: Mapping[str, Option]) -> None:
        for name in self.scheme_options.keys() - own.keys() - shipped_options().keys():
            owners = f"scheme {self.scheme}"
            owners += f", with the channel {self.channel}," if is_factory(self.channel) else ""
            cure = f"The {owners} has {', '.join(own) or 'none'}. Leave it out."
            hint = suggestion(name, [*own, *self.definitions()], cure)
            raise InputError(f"unknown option {name!r}. {hint}")

    def settled(self: SomeLinkOptions) -> SomeLinkOptions:
        """Return the options with those of the scheme and the channel parsed and complete."""
        scheme, channel = self.make_scheme(), self.make_channel()
        self._refuse_unknown(scheme.definitions() | channel.definitions())
        for name in sorted(scheme.definitions().keys() & channel.definitions().keys()):
            raise InputError(
                f"the scheme {self.scheme} and the channel {self.channel} both have an option "
                f"{name}. Rename that of your own."
            )
        self._check_carry_in_blocks()
        # Their checks, before any data is read or a flowgraph started.
        ours = self.without_scheme_options() | {"scheme": scheme, "channel": channel}
        InvertChannelStage.taking(ours | {"snr": None})
        sounding = SoundModelStage.taking(ours)
        if not is_factory(self.channel):  # whose faults belong to the link's start
            sounding.check_power(self.seed)
        return replace(
            self, scheme_options=self.scheme_options | scheme.as_dict() | channel.as_dict()
        )

    def elements_sent(self) -> int:
        """Return the dimension that the scheme is given, which carry shortens."""
        scheme = self.guarded_scheme()
        return carried_dimension(
            self.carry,
            self.dimension,
            self.told_phase_noise,
            scheme,
            self.subcarriers,
            self.cyclic_prefix,
        )

    def symbols_sent(self) -> int:
        return self.guarded_scheme().symbols(self.elements_sent())
