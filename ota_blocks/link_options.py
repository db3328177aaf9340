"""The options of a whole link: those of its stages, and those of its scheme."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from ota_blocks.channel.knowledge import THRESHOLD
from ota_blocks.channel.layout import BLOCK_SYMBOLS, RESYNC
from ota_blocks.channel.model import (
    CSI_ERROR,
    FADING_POWER,
    FREQUENCY_OFFSET,
    PHASE_NOISE,
    THERMAL_NOISE,
    check_offsets,
)
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Need, Option, Options, option
from ota_blocks.core.stage import DEVICES, DIMENSION, SEED, check_size
from ota_blocks.core.values import is_factory, suggestion
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.loading import load_scheme, make_scheme, scheme_names, shipped_schemes
from ota_blocks.schemes.option_names import NESTED, flattened
from ota_blocks.schemes.power import POWER_LIMIT, SNR
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.selection.carry import CARRY, CARRY_ORDER, carried_dimension
from ota_blocks.selection.permutation import PERMUTATION
from ota_blocks.steps.precode import InvertChannelStage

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
)


@functools.cache
def shipped_scheme_options() -> dict[str, Option]:
    """Return them by name, each with the need of a scheme that has it."""

    def counts(name: str, options: "LinkOptions") -> bool:
        own = load_scheme(options.scheme).definitions().get(name)
        return own is not None and bool(not own.needs or own.needs.is_met(options))

    found: dict[str, Option] = {}
    for name in dict.fromkeys(n for s in shipped_schemes().values() for n in s.definitions()):
        owners = {
            key: scheme.definitions()[name]
            for key, scheme in shipped_schemes().items()
            if name in scheme.definitions()
        }
        known = next(iter(owners.values()))
        if len({own.default for own in owners.values()}) > 1:
            defaults = ", and ".join(f"{own.default} for {key}" for key, own in owners.items())
            known = replace(known, default=None, help=f"{known.help} By default {defaults}.")
        text = f"the scheme {' or '.join(owners)}"
        text += f", and {known.needs.text}" if known.needs else ""
        found[name] = replace(known, needs=Need(text, functools.partial(counts, name)))
    return found


def _is_told(options: "LinkOptions") -> bool:
    """Whether anything would act on the assumed phase noise. A user's scheme may."""
    scheme = options.make_scheme()
    ends_in_time = options.carry == "auto" and scheme.knowledge == "phase"
    weighs = scheme.as_dict().get("estimator", "practical") != "practical"
    return ends_in_time or weighs or is_factory(options.scheme)


@dataclass(frozen=True)
class LinkOptions(Options):
    """What happens to the gradients between the devices and the base station.

    This is plain data, so that a record can be read without running the code that it names. The
    options of a user's scheme are kept as they were given, until :meth:`make_scheme` loads it.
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
    scheme_options: dict[str, Any] = field(default_factory=dict)
    """They are attributes too, unless one of ours has the name."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scheme in shipped_schemes():
            vars(self)["scheme_options"] = self.scheme_options | self.make_scheme().as_dict()
        check_size(self.devices, self.dimension)
        check_offsets(self.frequency_offset, self.devices)
        if self.carry and self.permutation == "sort":
            raise InputError(
                "carry chooses the elements itself. In place of sort, use carry_order priority."
            )
        if self.scheme in shipped_schemes():  # a user's is loaded only once the options are settled
            self._check_carry_in_blocks()

    def _check_carry_in_blocks(self) -> None:
        is_reordered = self.carry and self.block_symbols and self.permutation != "original"
        if is_reordered and self.guarded_scheme().keeps_faded_blocks:
            raise InputError(
                "with carry and block_symbols, the permutation must be original: a device has to "
                "know which of its elements fall in a faded block"
            )

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("scheme_options", ()):
            return self.scheme_options[name]
        if name in shipped_scheme_options():
            return shipped_scheme_options()[name].default
        raise AttributeError(name)

    @classmethod
    def definitions(cls) -> dict[str, Option]:
        return flattened(super().definitions(), shipped_scheme_options())

    @classmethod
    def parse(
        cls, given: Mapping[str, Any], base: Path | None = None, own_scheme: bool = False
    ) -> dict[str, Any]:
        """With a user's scheme, named here or elsewhere, unknown names pass as its options.

        A plain name of ours is ours here: see ``option_names.nested`` for what users give.
        """
        if not isinstance(given.get(NESTED, {}), dict):
            raise InputError(f"unknown option {NESTED!r}. Give a scheme's options by their names.")
        own_scheme = own_scheme or is_factory(str(given.get("scheme")).strip())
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
        for name in self.scheme_options.keys() - own.keys() - shipped_scheme_options().keys():
            cure = f"The scheme {self.scheme} has {', '.join(own) or 'none'}. Leave it out."
            hint = suggestion(name, [*own, *self.definitions()], cure)
            raise InputError(f"unknown option {name!r}. {hint}")
        return make_scheme(kind, **{k: v for k, v in self.scheme_options.items() if k in own})

    def settled(self: SomeLinkOptions) -> SomeLinkOptions:
        """Return the options with those of the scheme parsed and complete."""
        scheme = self.make_scheme()
        self._check_carry_in_blocks()
        # Its checks of the power, before any data is read or a flowgraph started.
        InvertChannelStage.taking(self.without_scheme_options() | {"scheme": scheme})
        return replace(self, scheme_options=self.scheme_options | scheme.as_dict())

    def elements_sent(self) -> int:
        """Return the dimension that the scheme is given, which carry shortens."""
        scheme = self.guarded_scheme()
        return carried_dimension(self.carry, self.dimension, self.told_phase_noise, scheme)

    def symbols_sent(self) -> int:
        return self.guarded_scheme().symbols(self.elements_sent())
