"""Calling a driver's C library."""

import ctypes
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ota_blocks.core.errors import LinkError

Signatures = Mapping[str, tuple[Any, Sequence[Any]]]
"""For each function, the type of its result and those of its arguments."""


def load(name: str, packages: tuple[str, str], signatures: Signatures) -> Any:
    """The `packages` are Debian's and conda-forge's."""
    in_conda = Path(sys.prefix, "lib", name)
    try:
        library = ctypes.CDLL(str(in_conda) if in_conda.exists() else name, use_errno=True)
        for function, (result, arguments) in signatures.items():
            getattr(library, function).restype = result
            getattr(library, function).argtypes = arguments
    except (OSError, AttributeError) as error:
        raise LinkError(
            f"{name} is missing or too old ({error}). Run `sudo apt install {packages[0]}`, or "
            f"`conda install -c conda-forge {packages[1]}`."
        ) from None
    return library
