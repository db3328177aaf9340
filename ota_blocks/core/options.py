"""Options defined once, for the keyword, the flag, the TOML key, GRC and the docs."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ota_blocks.core.errors import InputError
from ota_blocks.core.values import (
    Choice,
    FilePath,
    NameOrFactory,
    Real,
    RealOrList,
    ValueKind,
    Whole,
    suggestion,
)

SomeOptions = TypeVar("SomeOptions", bound="Options")

PHASE_NOISE_LEVELS = {"none": 0.0, "low": 0.0005, "high": 0.02}
PERMUTATIONS = ("original", "flip", "roll", "sort", "random")
ESTIMATORS = ("practical", "unbiased", "weighted")
MAX_VALUES = 10**8
"""The limit on devices × dimension."""


log = logging.getLogger(__name__)


class Need(NamedTuple):
    """What an option needs of the others in order to have any effect."""

    text: str
    is_met: Callable[[Any], object]


@dataclass(frozen=True)
class Option:
    default: Any
    kind: ValueKind
    help: str
    unit: str
    needs: Need | None = None


def option(
    default: Any, kind: ValueKind, help: str, unit: str = "", needs: Need | None = None
) -> Any:
    """Declare a field of an :class:`Options` class. A default of None makes it optional."""
    return field(default=default, metadata={"option": Option(default, kind, help, unit, needs)})


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put ``source``, usually a file, in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@dataclass(frozen=True)
class Options:
    """A set of options, parsed and checked when it is made."""

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in self.definitions()}
        for name, value in self.parse(given).items():
            object.__setattr__(self, name, value)

    @classmethod
    def definitions(cls) -> dict[str, Option]:
        return {f.name: f.metadata["option"] for f in fields(cls) if "option" in f.metadata}

    @classmethod
    def parse(cls, given: Mapping[str, Any], base: Path | None = None) -> dict[str, Any]:
        """Clean each given value on its own. Relative paths start at ``base``."""
        known = cls.definitions()
        clean: dict[str, Any] = {}
        for name, value in given.items():
            if name not in known:
                raise InputError(f"unknown option {name!r}. {suggestion(name, known)}")
            kind = known[name].kind
            try:
                if value is None and known[name].default is None:
                    clean[name] = None
                elif isinstance(kind, FilePath):
                    clean[name] = kind.parse(value, base)
                else:
                    clean[name] = kind.parse(value)
            except InputError as error:
                raise InputError(f"{name} {error}, not {value!r:.80}") from None
        return clean

    @classmethod
    def from_mapping(
        cls: type[SomeOptions], given: Mapping[str, Any], base: Path | None = None
    ) -> SomeOptions:
        """Like the constructor, but an unknown or missing name is an InputError."""
        clean = cls.parse(given, base)
        for name, definition in cls.definitions().items():
            if definition.default is MISSING and name not in clean:
                raise InputError(f"{name} is missing. {definition.help}")
        return cls(**clean)

    def as_dict(self) -> dict[str, Any]:
        """Return the options that have a value."""
        values = {name: getattr(self, name) for name in self.definitions()}
        return {name: value for name, value in values.items() if value is not None}

    def changed(self) -> dict[str, Option]:
        """Return the definitions of the options that are not at their defaults."""
        return {k: v for k, v in self.definitions().items() if getattr(self, k) != v.default}

    def idle(self) -> dict[str, str]:
        """Return a warning for each option that was changed, and has no effect beside the rest."""
        return {
            name: f"{name} = {getattr(self, name)} has no effect. It counts only with {need.text}."
            for name, definition in self.changed().items()
            if (need := definition.needs) and not need.is_met(self)
        }

    def warn_of_idle(self, among: Iterable[str]) -> None:
        idle = self.idle()
        for name in among:
            if name in idle:
                log.warning("%s", idle[name])


def _told_of_phase_noise(options: Any) -> bool:
    assumed = options.assumed_phase_noise
    return bool(options.phase_noise if assumed is None else assumed)


def _symbols(options: Any) -> int:
    whole = (options.dimension + 1) // 2
    return whole if options.carry == "auto" else min(options.carry or whole, whole)


@dataclass(frozen=True)
class LinkOptions(Options):
    """What happens to the gradients between the devices and the base station."""

    devices: int = option(10, Whole(1, 10**6), "Number of devices K.")
    dimension: int = option(1758, Whole(1, MAX_VALUES), "Number of gradient elements D.")
    permutation: str = option(
        "roll",
        NameOrFactory(PERMUTATIONS),
        "The order in which the elements are sent: original, flip, roll, sort, random, or your own "
        "as module:function or file.py:function.",
    )
    estimator: str = option(
        "practical",
        Choice(ESTIMATORS),
        "The base station's gain for each symbol.",
        needs=Need("a phase_noise or assumed_phase_noise above 0", _told_of_phase_noise),
    )
    phase_noise: float = option(
        PHASE_NOISE_LEVELS["low"],
        Real(maximum=100, names=PHASE_NOISE_LEVELS),
        "Variance σe² of each device's phase step from symbol to symbol: a number, or none, low "
        "(0.0005) or high (0.02).",
        "rad²",
    )
    thermal_noise: float = option(
        2e-8, Real(), "Variance σw² of the complex noise on each received symbol."
    )
    fading_power: float = option(
        1.0,
        Real(1e-20, 1e20),
        "Mean power σh² of the Rayleigh fading.",
        needs=Need(
            "a threshold, csi_error or power_limit above 0",
            lambda o: o.threshold or o.csi_error or o.power_limit,
        ),
    )
    threshold: float = option(
        0.01, Real(), "A device is silent while its channel's |h|² is below this t."
    )
    frequency_offset: float | tuple[float, ...] = option(
        0.0,
        RealOrList(Real(0, 0.5), Real(-0.5, 0.5)),
        "Each device's fixed offset, as a list; or one number, the standard deviation with which "
        "they are drawn from the seed.",
        "cycles/symbol",
    )
    csi_error: float = option(
        0.0, Real(), "Variance of the true channel around the one that the device knows."
    )
    power_limit: float = option(
        0.0, Real(), "Largest |x|² of a sent symbol, held by one common scale; 0 for no limit."
    )
    carry: int | str = option(
        0,
        Whole(words=("auto",)),
        "Send only M symbols a round, from a buffer that keeps the rest; auto chooses M, "
        "and 0 turns this off.",
        "symbols",
    )
    carry_order: str = option(
        "cyclic",
        Choice(("cyclic", "priority")),
        "Whether carry sends the elements in turn, or large ones more often.",
        needs=Need("carry", lambda o: o.carry),
    )
    resync: int = option(
        0,
        Whole(),
        "Measure the channels again after every L symbols; 0 for never.",
        "symbols",
        Need(
            "a round and a coherence block that are longer",
            lambda o: o.resync < min(_symbols(o), o.block_symbols or o.dimension),
        ),
    )
    block_symbols: int = option(
        0,
        Whole(),
        "Length of a coherence block, each with its own fading and phase start; 0 for one block.",
        "symbols",
        Need("a round that is longer", lambda o: o.block_symbols < _symbols(o)),
    )
    assumed_phase_noise: float | None = option(
        None,
        Real(maximum=100, names=PHASE_NOISE_LEVELS),
        "The σe² that the countermeasures are told, if not the true one.",
        "rad²",
        Need(
            "carry auto, or the unbiased or weighted estimator",
            lambda o: o.carry == "auto" or o.estimator != "practical",
        ),
    )
    seed: int = option(0, Whole(0, 2**63 - 1), "Seed of everything random.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.devices * self.dimension > MAX_VALUES:
            raise InputError(
                f"devices × dimension is {self.devices * self.dimension:,}, above the limit of "
                f"{MAX_VALUES:,}. Use fewer devices or a smaller model."
            )
        if isinstance(self.frequency_offset, tuple) and len(self.frequency_offset) != self.devices:
            raise InputError(
                f"frequency_offset lists {len(self.frequency_offset)} values for {self.devices} "
                "devices. Give one for each, or a single standard deviation."
            )
        self._check_scheme()

    def _check_scheme(self) -> None:
        if self.carry and self.permutation == "sort":
            raise InputError(
                "carry chooses the elements itself. In place of sort, use carry_order priority."
            )
        if self.carry and self.block_symbols and self.permutation != "original":
            raise InputError(
                "with carry and block_symbols, the permutation must be original: a device has to "
                "know which of its elements fall in a faded block"
            )
