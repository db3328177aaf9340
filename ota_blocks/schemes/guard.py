"""Calling a scheme, so that any fault in it is an error that names its file and line."""

import inspect
import linecache
import numbers
import re
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ota_blocks.channel.knowledge import KNOWLEDGE
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.stage import MAX_VALUES
from ota_blocks.core.users_code import own_imports
from ota_blocks.schemes.loading import origin_of, shipped_schemes
from ota_blocks.schemes.scheme import InTurn, Round, Scheme

MOST_POWER_GAIN = 1e4
"""Over the larger of unit power and the values' own. More would hide the thermal noise."""
_DIVERGED = 1e15
"""Inputs above this overflow float32 when squared, through no fault of the scheme."""
_AXES = {
    "transmit": "a row for each device, of as many symbols as the method symbols says",
    "precoder": "a factor for each entry of the channel",
    "receive": "a value for each of round.elements",
}


class GuardedScheme:
    """A fault raises InputError while a link is built, and LinkError in a round."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme, self.origin = scheme, origin_of(scheme)
        self.knowledge = scheme.knowledge
        self.takes_turns = isinstance(scheme, InTurn)
        # The unbiased estimator may overflow by design, and the checks take time.
        self._is_trusted = self.origin.name in shipped_schemes()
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

    def symbols(self, elements: int) -> int:
        return self._count("symbols", elements, MAX_VALUES)

    def payload(self, elements: int) -> int:
        return self._count("payload", elements, 100 * MAX_VALUES)

    def transmit(self, values: Array, round: Round) -> Array:
        shape = round.devices, round.symbols
        symbols = self._array("transmit", values, round, shape=shape, dtype=np.complex64)
        if not self._is_trusted and np.abs(values).max() < _DIVERGED:
            usual = np.maximum(np.square(values, dtype=float).sum(axis=1), round.symbols)
            self._check_power(
                "transmit", np.square(np.abs(symbols), dtype=float).sum(axis=1) / usual
            )
        return symbols

    def precoder(self, channel: Array) -> Array:
        factors = self._array("precoder", channel, shape=channel.shape, dtype=np.complex64)
        if not self._is_trusted:
            self._check_power("precoder", np.square(np.abs(factors * channel), dtype=float))
        return factors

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
        if self._is_trusted:
            return np.asarray(getattr(self.scheme, method)(given, *rest), dtype)
        result = self._call(method, given.copy(), *rest)
        kinds, wanted = ("biufc", "numbers") if dtype is np.complex64 else ("biuf", "real numbers")
        if not isinstance(result, np.ndarray) or result.dtype.kind not in kinds:
            found = getattr(result, "dtype", type(result).__name__)
            raise self._fault(method, f"returned {found}. It must return a NumPy array of {wanted}")
        if result.shape != shape:
            raise self._fault(
                method, f"returned the shape {result.shape}. It must be {shape}: {_AXES[method]}"
            )
        result = np.ascontiguousarray(result, dtype)
        if not np.isfinite(result).all() and np.abs(given).max() < _DIVERGED:
            with np.errstate(all="raise", under="ignore"):  # again, to find the line
                self._call(method, given.copy(), *rest)
            raise self._fault(method, "returned NaN or infinity")
        return result

    def _call(self, method: str, *arguments: Any) -> Any:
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
        return f"{what}. Note that a scheme keeps nothing between calls"
    return what
