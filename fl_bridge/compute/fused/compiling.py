"""The two ways in which this package calls on Numba. Neither assumes that numbers are finite."""

import functools
import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_CHECKSUM = zlib.crc32(b"".join(source.read_bytes() for source in _SOURCES))

# Kernels allocate nothing, so they can do without reference counts on their arrays.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code may call."""
    return cast(Function, _njit(function, no_cpython_wrapper=True, **_OPTIONS))


def entry_point(function: Function) -> Function:
    """Compile a function for Python to call, and cache it on disk with all that it calls."""
    # Numba watches only the function's own file. A new name makes it notice the others too.
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    uncached = _njit(function, **_OPTIONS)
    try:
        compiled = _njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # Neither this folder nor the user's cache folder is writable.
        return cast(Function, uncached)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except Exception as error:  # Kernels raise nothing, and a damaged file raises anything.
            if compiled is uncached:
                raise
            folder = compiled.stats.cache_path
            log.warning("The kernel's cache in %s is unusable (%r). Compiling anew.", folder, error)
        with suppress(OSError):
            compiled.recompile()  # This empties the cache's index.
            return compiled(*arguments)
        compiled = uncached  # The disk is full, or the files are not ours.
        return compiled(*arguments)

    return cast(Function, call)
