"""Calling a scheme's methods: a fault names its file and line, and hidden state gets a warning."""

import inspect
import linecache
import re
import traceback
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.users_code import own_imports
from ota_blocks.schemes.hidden_state import RIGHT_WAY, changed, fingerprints
from ota_blocks.schemes.loading import origin_of
from ota_blocks.schemes.round import Round
from ota_blocks.schemes.scheme import Scheme

PLAN_INSTEAD = (
    "To decide from all channels, subclass PlanningScheme. See docs/reference/schemes.md."
)


class SchemeCaller:
    def __init__(self, scheme: Scheme, is_trusted: bool) -> None:
        self.scheme, self.origin = scheme, origin_of(scheme)
        self.warnings: list[str] = []
        self._calls: Counter[str] = Counter()
        self._is_done_watching = is_trusted

    def call(self, method: str, *arguments: Any) -> Any:
        self._calls[method] += 1
        if not self.is_watched(method):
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

    def is_watched(self, method: str) -> bool:
        """Watching takes time, so it is done at a method's calls 1, 2, 4, 8 and so on."""
        return not self._is_done_watching and self._calls[method].bit_count() == 1

    def check_precoder_is_local(self, channel: Array, factors: Array) -> None:
        for index in (np.abs(channel).argmin(), np.abs(channel).argmax()):
            alone = self._run("precoder", channel[[index]])
            if not np.allclose(alone, factors[index], rtol=1e-4, atol=0):
                self._warn("precoder", "looks at other devices' channels, which a device lacks")
                return

    def _warn(self, method: str, what: str) -> None:
        self._is_done_watching = True
        cure = PLAN_INSTEAD if method == "precoder" else RIGHT_WAY
        self.warnings.append(f"{self.fault(method, what)} {cure}")

    def _run(self, method: str, *arguments: Any) -> Any:
        try:
            with own_imports(self.origin.name):
                return getattr(self.scheme, method)(*arguments)
        except (Exception, SystemExit) as error:
            files = {self.origin.file, self._code(method).co_filename}
            stack = traceback.extract_tb(error.__traceback__)
            places = [(entry.filename, entry.lineno) for entry in stack if entry.filename in files]
            raise self.fault(method, _described(error), *places[-1:]) from error

    def fault(self, method: str, what: str, place: tuple[str, Any] | None = None) -> LinkError:
        code = self._code(method)
        file, line = place or (code.co_filename, code.co_firstlineno)
        return LinkError(f"{file}, line {line}: {type(self.scheme).__name__}.{method} {what}.")

    def _code(self, method: str) -> Any:
        function: Callable[..., Any] = inspect.unwrap(getattr(self.scheme, method))
        return getattr(function, "__code__", Scheme.transmit.__code__)

    def place_of_attribute(self, name: str) -> str:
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
