"""A scheme with what follows from its declarations, and with all that it returns checked."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ota_blocks.channel.knowledge import KNOWLEDGE, knows_fading
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.options import declared
from ota_blocks.core.stage import MAX_VALUES
from ota_blocks.schemes.calling import SchemeCaller
from ota_blocks.schemes.loading import origin_of, shipped_schemes
from ota_blocks.schemes.memory import Remembered
from ota_blocks.schemes.planning import MOST_REPORTED, Channels, Plan, PlanningScheme
from ota_blocks.schemes.round import Round
from ota_blocks.schemes.scheme import InTurn, Scheme

MOST_POWER_GAIN = 1e4
"""Over the larger of unit power and the values' own. More would hide the thermal noise."""
_DIVERGED = 1e15
"""Inputs above this overflow float32 when squared, through no fault of the scheme."""
_FOR_ANTENNAS = "beamforming, blind, energy, ncairfl or vote"
_AXES = {
    "transmit": "a row for each device, of as many symbols as the method symbols says",
    "precoder": "a factor for each entry of the channel",
    "report": f"a row for each device, of at most {MOST_REPORTED} numbers",
    "plan": "a factor for each device",
    "receive_on_antennas": "a value for each of round.elements",
    "receive": "a value for each of round.elements",
}


class GuardedScheme:
    """A fault raises InputError while a link is built, and LinkError in a round."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme, self.origin = scheme, origin_of(scheme)
        self.knowledge = scheme.knowledge
        self.takes_turns = isinstance(scheme, InTurn)
        self.plans = isinstance(scheme, PlanningScheme)
        self.has_threshold = knows_fading(self.knowledge) and not self.plans
        self.has_joint_pilot = isinstance(scheme, PlanningScheme) and scheme.joint_pilot is True
        self.needs_phase = self.knowledge == "phase" or self.has_joint_pilot
        self.takes_weights = bool(scheme.is_unbiased) or scheme.takes_weights is True
        self.memories = declared(type(scheme), Remembered)
        # The unbiased estimator may overflow by design, and the checks take time.
        self.is_shipped = self.origin.name in shipped_schemes()
        self._caller = SchemeCaller(scheme, is_trusted=self.is_shipped)
        self.warnings = self._caller.warnings
        """How the scheme breaks its contract, until a stage passes that on."""
        if self.knowledge not in KNOWLEDGE:
            raise InputError(
                f"{self._caller.place_of_attribute('knowledge')}: no backend gives the knowledge "
                f"{self.knowledge!r}. Choose one of {', '.join(KNOWLEDGE)}."
            )
        if not (isinstance(scheme.usual_step, numbers.Real) and 0 < scheme.usual_step < np.inf):
            raise InputError(
                f"{self._caller.place_of_attribute('usual_step')}: usual_step must be a number "
                f"above 0, not {scheme.usual_step!r:.40}"
            )

        self._warn_of_unused_methods()
        if self.plans and self.takes_turns:
            raise InputError(f"{self.origin.name}: devices that send in turn follow no plan")

    @property
    def inverts_its_channel(self) -> bool:
        return self.knowledge == "phase" and self.has_usual_precoder and not self.plans

    @property
    def has_usual_precoder(self) -> bool:
        return type(self.scheme).precoder is Scheme.precoder

    @property
    def receives_on_antennas(self) -> bool:
        """A subclass with a ``receive`` of its own has not said how, whatever its parent can."""
        for kind in type(self.scheme).__mro__:
            if "receive_on_antennas" in vars(kind) or "receive" in vars(kind):
                return kind is not Scheme and "receive_on_antennas" in vars(kind)
        return False

    def check_antennas(self, antennas: int) -> None:
        """A plan may yet bring a combiner, which only a round shows."""
        if antennas == 1 or self.plans:
            return
        if self.knowledge == "phase":
            raise InputError(
                f"the scheme {self.origin.name} inverts one channel's phase, and each of the "
                f"{antennas} antennas has another. Use {_FOR_ANTENNAS}, or a PlanningScheme whose "
                "plan has a combiner."
            )
        if self.takes_turns or not self.receives_on_antennas:
            raise InputError(self.lacks_antennas(antennas))

    def lacks_antennas(self, antennas: int) -> str:
        cure = "Give it the method receive_on_antennas(totals, round)"
        if self.is_shipped or self.takes_turns:
            cure = f"Use {_FOR_ANTENNAS}"
        elif self.plans:
            cure = "Return Plan(factors, combiner=m), or give it receive_on_antennas(totals, round)"
        return (
            f"the scheme {self.origin.name} does not say how to use {antennas} antennas. {cure}, "
            "or leave antennas out."
        )

    @property
    def keeps_faded_blocks(self) -> bool:
        """Whether carry can keep the very elements that a faded coherence block held."""
        return self.scheme.pairs_in_order is True and not self.plans and not self.memories

    def symbols(self, elements: int) -> int:
        return self._count("symbols", elements, MAX_VALUES)

    def payload(self, elements: int) -> int:
        return self._count("payload", elements, 100 * MAX_VALUES)

    def transmit(self, values: Array, round: Round) -> Array:
        shape = round.devices, round.symbols
        symbols = self._array("transmit", values, round, shape=shape, dtype=np.complex64)
        if not self.is_shipped and np.abs(values).max() < _DIVERGED:
            usual = np.maximum(np.square(values, dtype=float).sum(axis=1), round.symbols)
            self._check_power(
                "transmit", np.square(np.abs(symbols), dtype=float).sum(axis=1) / usual
            )
        return symbols

    def precoder(self, channel: Array) -> Array:
        factors = self._array("precoder", channel, shape=channel.shape, dtype=np.complex64)
        if not self.is_shipped:
            self._check_power("precoder", np.square(np.abs(factors * channel), dtype=float))
            if self._caller.is_watched("precoder") and len(channel) > 1:
                self._caller.check_precoder_is_local(channel, factors)
        return factors

    def report(self, values: Array, round: Round) -> Array:
        """A scheme may give one number for each device as a plain (K,)."""
        reports = self._caller.call("report", values.copy(), round)
        if isinstance(reports, np.ndarray) and reports.shape == (round.devices,):
            reports = reports[:, None]
        count = min(np.shape(reports)[-1] if np.ndim(reports) else 1, MOST_REPORTED)
        reports = self._checked("report", reports, (round.devices, count), np.float64)
        if not np.isfinite(reports).all():
            cause = "" if np.abs(values).max() < _DIVERGED else ", since the model has diverged"
            raise self._caller.fault("report", f"returned NaN or infinity{cause}")
        return reports

    def plan(self, channels: Channels, reports: Array, round: Round) -> Plan:
        available = channels.available.copy()
        with np.errstate(divide="ignore", invalid="ignore"):  # by the 0 of those not available
            plan = self._caller.call("plan", channels, reports.copy(), round)
        if not isinstance(plan, Plan) or not isinstance(plan.notes, Mapping):
            raise self._caller.fault(
                "plan", "must return Plan(factors) or Plan(factors, {name: note})"
            )
        if getattr(plan.factors, "dtype", None) == np.bool_:
            raise self._caller.fault(
                "plan", "returned a mask. Give factors, such as mask / channels.gains"
            )
        factors = self._checked("plan", plan.factors, available.shape, np.complex64)
        factors = np.where(available, factors, np.complex64(0))
        notes = {str(name): np.array(note) for name, note in plan.notes.items()}
        combiner = None if plan.combiner is None else np.array(plan.combiner)
        antennas = (1,) if channels.by_antenna is None else channels.by_antenna.shape[1:]
        if combiner is not None and combiner.shape != antennas:
            raise self._caller.fault("plan", f"must return a combiner of the shape {antennas}")
        arrays = {"factors": factors} | ({} if combiner is None else {"combiner": combiner})
        for name, note in [*arrays.items(), *notes.items()]:
            if note.dtype.kind not in "biufc" or not np.isfinite(note).all():
                raise self._caller.fault(
                    "plan", f"returned {name} with something other than finite numbers"
                )
        return Plan(factors, notes, combiner)

    def check_remembered(self, method: str, arrays: Mapping[str, Array]) -> None:
        for name, array in arrays.items():
            if not np.isfinite(array).all():
                raise self._caller.fault(method, f"put NaN or infinity in the memory {name}")

    def receive(self, total: Array, round: Round) -> Array:
        method = "receive" if total.ndim == 1 else "receive_on_antennas"
        return self._array(method, total, round, shape=(round.elements,), dtype=np.float32)

    def _count(self, method: str, elements: int, most: int) -> int:
        try:
            count = self._caller.call(method, elements)
            if not isinstance(count, numbers.Integral) or not 0 < int(count) <= most:
                raise self._caller.fault(
                    method,
                    f"returned {count!r:.40} for {elements} elements. It must return a whole "
                    f"number from 1 to {most:,}",
                )
        except LinkError as error:
            raise InputError(error) from None
        return int(count)

    def _array(
        self, method: str, given: Array, *rest: Any, shape: tuple[int, ...], dtype: DTypeLike
    ) -> Array:
        if self.is_shipped:
            return np.asarray(getattr(self.scheme, method)(given, *rest), dtype)
        result = self._checked(method, self._caller.call(method, given.copy(), *rest), shape, dtype)
        if not np.isfinite(result).all() and np.abs(given).max() < _DIVERGED:
            with np.errstate(all="raise", under="ignore"):  # again, to find the line
                self._caller.call(method, given.copy(), *rest)
            raise self._caller.fault(method, "returned NaN or infinity")
        return result

    def _checked(self, method: str, result: Any, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        kinds, wanted = ("biufc", "numbers") if dtype is np.complex64 else ("biuf", "real numbers")
        if not isinstance(result, np.ndarray) or result.dtype.kind not in kinds:
            found = result.dtype if isinstance(result, np.ndarray) else type(result).__name__
            found = f"one number, a {found}" if np.isscalar(result) else found
            raise self._caller.fault(
                method, f"returned {found}. It must return a NumPy array of {wanted}"
            )
        if result.shape != shape:
            raise self._caller.fault(
                method, f"returned the shape {result.shape}. It must be {shape}: {_AXES[method]}"
            )
        return np.ascontiguousarray(result, dtype)

    def _warn_of_unused_methods(self) -> None:
        """Each would leave the physics other than its author thinks."""
        kind = type(self.scheme)
        if self.plans and kind.precoder is not Scheme.precoder:
            self.warnings.append(f"{kind.__name__}.precoder is not used: the plan has the factors.")
        code = getattr(getattr(kind, "plan", None), "__code__", None)
        if not self.plans and code and code.co_varnames[1:3] == ("channels", "reports"):
            self.warnings.append(f"{kind.__name__}.plan is not used: subclass PlanningScheme.")

    def _check_power(self, method: str, gains: Array) -> None:
        if (gain := float(gains.max(initial=0))) > MOST_POWER_GAIN:
            raise self._caller.fault(
                method,
                f"asks for too much power: {10 * np.log10(gain):.0f} dB more than usual, where "
                f"{10 * np.log10(MOST_POWER_GAIN):.0f} dB are allowed. Scale it down, and undo "
                "that in receive",
            )
