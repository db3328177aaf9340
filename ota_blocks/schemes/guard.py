"""Calling a scheme, so that any fault in it is an error that names its file and line."""

import inspect
import linecache
import numbers
import re
import traceback
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ota_blocks.channel.knowledge import KNOWLEDGE, knows_fading
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.options import declared
from ota_blocks.core.stage import MAX_VALUES
from ota_blocks.core.users_code import own_imports
from ota_blocks.schemes.hidden_state import RIGHT_WAY, changed, fingerprints
from ota_blocks.schemes.loading import origin_of, shipped_schemes
from ota_blocks.schemes.memory import Remembered
from ota_blocks.schemes.planning import MOST_REPORTED, Channels, Plan, PlanningScheme
from ota_blocks.schemes.round import Round
from ota_blocks.schemes.scheme import InTurn, Scheme

MOST_POWER_GAIN = 1e4
"""Over the larger of unit power and the values' own. More would hide the thermal noise."""
_DIVERGED = 1e15
"""Inputs above this overflow float32 when squared, through no fault of the scheme."""
PLAN_INSTEAD = "To decide from all channels, subclass PlanningScheme. See docs/schemes.md."
_AXES = {
    "transmit": "a row for each device, of as many symbols as the method symbols says",
    "precoder": "a factor for each entry of the channel",
    "report": f"a row for each device, of at most {MOST_REPORTED} numbers",
    "plan": "a factor for each device",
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
        self.memories = declared(type(scheme), Remembered)
        self.warnings: list[str] = []
        """How the scheme breaks its contract, until a stage passes that on."""
        self._calls: Counter[str] = Counter()
        self._has_warned = False
        # The unbiased estimator may overflow by design, and the checks take time.
        self.is_shipped = self.origin.name in shipped_schemes()
        if self.knowledge not in KNOWLEDGE:
            raise InputError(
                f"{self._place_of_attribute('knowledge')}: no backend gives the knowledge "
                f"{self.knowledge!r}. Choose one of {', '.join(KNOWLEDGE)}."
            )
        if not (isinstance(scheme.usual_step, numbers.Real) and 0 < scheme.usual_step < np.inf):
            raise InputError(
                f"{self._place_of_attribute('usual_step')}: usual_step must be a number above 0, "
                f"not {scheme.usual_step!r:.40}"
            )

        self._warn_of_unused_methods()
        if self.plans and self.takes_turns:
            raise InputError(f"{self.origin.name}: devices that send in turn follow no plan")

    @property
    def inverts_its_channel(self) -> bool:
        has_usual_precoder = type(self.scheme).precoder is Scheme.precoder
        return self.knowledge == "phase" and has_usual_precoder and not self.plans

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
            if self._is_watched("precoder") and len(channel) > 1:
                self._check_precoder_is_local(channel, factors)
        return factors

    def report(self, values: Array, round: Round) -> Array:
        """A scheme may give one number for each device as a plain (K,)."""
        reports = self._call("report", values.copy(), round)
        if isinstance(reports, np.ndarray) and reports.shape == (round.devices,):
            reports = reports[:, None]
        count = min(np.shape(reports)[-1] if np.ndim(reports) else 1, MOST_REPORTED)
        reports = self._checked("report", reports, (round.devices, count), np.float64)
        if not np.isfinite(reports).all():
            raise self._fault("report", "returned NaN or infinity")
        return reports

    def plan(self, channels: Channels, reports: Array, round: Round) -> Plan:
        available = channels.available.copy()
        with np.errstate(divide="ignore", invalid="ignore"):  # by the 0 of those not available
            plan = self._call("plan", channels, reports.copy(), round)
        if not isinstance(plan, Plan) or not isinstance(plan.notes, Mapping):
            raise self._fault("plan", "must return Plan(factors) or Plan(factors, {name: note})")
        if getattr(plan.factors, "dtype", None) == np.bool_:
            raise self._fault(
                "plan", "returned a mask. Give factors, such as mask / channels.gains"
            )
        factors = self._checked("plan", plan.factors, available.shape, np.complex64)
        factors = np.where(available, factors, np.complex64(0))
        notes = {str(name): np.array(note) for name, note in plan.notes.items()}
        for name, note in {"factors": factors, **notes}.items():
            if note.dtype.kind not in "biufc" or not np.isfinite(note).all():
                raise self._fault(
                    "plan", f"returned {name} with something other than finite numbers"
                )
        return Plan(factors, notes)

    def check_remembered(self, method: str, arrays: Mapping[str, Array]) -> None:
        for name, array in arrays.items():
            if not np.isfinite(array).all():
                raise self._fault(method, f"put NaN or infinity in the memory {name}")

    def receive(self, total: Array, round: Round) -> Array:
        return self._array("receive", total, round, shape=(round.elements,), dtype=np.float32)

    def _count(self, method: str, elements: int, most: int) -> int:
        try:
            count = self._call(method, elements)
            if not isinstance(count, numbers.Integral) or not 0 < int(count) <= most:
                raise self._fault(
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
        result = self._checked(method, self._call(method, given.copy(), *rest), shape, dtype)
        if not np.isfinite(result).all() and np.abs(given).max() < _DIVERGED:
            with np.errstate(all="raise", under="ignore"):  # again, to find the line
                self._call(method, given.copy(), *rest)
            raise self._fault(method, "returned NaN or infinity")
        return result

    def _checked(self, method: str, result: Any, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        kinds, wanted = ("biufc", "numbers") if dtype is np.complex64 else ("biuf", "real numbers")
        if not isinstance(result, np.ndarray) or result.dtype.kind not in kinds:
            found = result.dtype if isinstance(result, np.ndarray) else type(result).__name__
            found = f"one number, a {found}" if np.isscalar(result) else found
            raise self._fault(method, f"returned {found}. It must return a NumPy array of {wanted}")
        if result.shape != shape:
            raise self._fault(
                method, f"returned the shape {result.shape}. It must be {shape}: {_AXES[method]}"
            )
        return np.ascontiguousarray(result, dtype)

    def _call(self, method: str, *arguments: Any) -> Any:
        self._calls[method] += 1
        if not self._is_watched(method):
            return self._run(method, *arguments)
        before = fingerprints(self.scheme)
        result = self._run(method, *arguments)
        if names := changed(before, fingerprints(self.scheme)):
            self._warn(
                method,
                f"changes {', '.join(names)}. Unless that is only a cache, the results are wrong: "
                "it is not saved, and the devices and the base station do not share it",
            )
        return result

    def _warn_of_unused_methods(self) -> None:
        """Each would leave the physics other than its author thinks."""
        kind = type(self.scheme)
        if self.plans and kind.precoder is not Scheme.precoder:
            self.warnings.append(f"{kind.__name__}.precoder is not used: the plan has the factors.")
        code = getattr(getattr(kind, "plan", None), "__code__", None)
        if not self.plans and code and code.co_varnames[1:3] == ("channels", "reports"):
            self.warnings.append(f"{kind.__name__}.plan is not used: subclass PlanningScheme.")

    def _is_watched(self, method: str) -> bool:
        """Watching takes time, so it is done at a method's calls 1, 2, 4, 8 and so on."""
        return not (self.is_shipped or self._has_warned) and self._calls[method].bit_count() == 1

    def _check_precoder_is_local(self, channel: Array, factors: Array) -> None:
        for index in (np.abs(channel).argmin(), np.abs(channel).argmax()):
            alone = self._run("precoder", channel[[index]])
            if not np.allclose(alone, factors[index], rtol=1e-4, atol=0):
                self._warn("precoder", "looks at other devices' channels, which a device lacks")
                return

    def _warn(self, method: str, what: str) -> None:
        self._has_warned = True
        cure = PLAN_INSTEAD if method == "precoder" else RIGHT_WAY
        self.warnings.append(f"{self._fault(method, what)} {cure}")

    def _run(self, method: str, *arguments: Any) -> Any:
        try:
            with own_imports(self.origin.name):
                return getattr(self.scheme, method)(*arguments)
        except (Exception, SystemExit) as error:
            files = {self.origin.file, self._code(method).co_filename}
            stack = traceback.extract_tb(error.__traceback__)
            places = [(entry.filename, entry.lineno) for entry in stack if entry.filename in files]
            raise self._fault(method, _described(error), *places[-1:]) from error

    def _check_power(self, method: str, gains: Array) -> None:
        if (gain := float(gains.max(initial=0))) > MOST_POWER_GAIN:
            raise self._fault(
                method,
                f"asks for too much power: {10 * np.log10(gain):.0f} dB more than usual, where "
                f"{10 * np.log10(MOST_POWER_GAIN):.0f} dB are allowed. Scale it down, and undo "
                "that in receive",
            )

    def _fault(self, method: str, what: str, place: tuple[str, Any] | None = None) -> LinkError:
        code = self._code(method)
        file, line = place or (code.co_filename, code.co_firstlineno)
        return LinkError(f"{file}, line {line}: {type(self.scheme).__name__}.{method} {what}.")

    def _code(self, method: str) -> Any:
        function: Callable[..., Any] = inspect.unwrap(getattr(self.scheme, method))
        return getattr(function, "__code__", Scheme.transmit.__code__)

    def _place_of_attribute(self, name: str) -> str:
        lines = linecache.getlines(self.origin.file)
        found = (
            n for n, line in enumerate(lines, 1) if re.match(rf"\s*(self\.)?{name}\s*[:=]", line)
        )
        return f"{self.origin.file}, line {line}" if (line := next(found, 0)) else self.origin.name


def _described(error: BaseException) -> str:
    if isinstance(error, FloatingPointError):
        return f"made NaN or infinity: {error}"
    if isinstance(error, InputError):
        return f"failed: {error}"
    what = f"raised {type(error).__name__}: {error}".removesuffix(": ")
    if isinstance(error, AttributeError) and isinstance(error.obj, Round):
        return f"{what}. It has {', '.join(name for name in dir(error.obj) if name[0] != '_')}"
    if isinstance(error, AttributeError) and isinstance(error.obj, Scheme):
        return f"{what}. A scheme keeps nothing on self. {RIGHT_WAY.removesuffix('.')}"
    if "read-only" in str(error):
        return f"{what}. Only transmit and receive may write a memory"
    return what
