"""What earlier releases misread, so that a run which they began is not carried on wrongly."""

from collections.abc import Iterable
from typing import NamedTuple

from ota_blocks.core.errors import InputError


class Correction(NamedTuple):
    fault: str
    """It completes the sentence "The version of ota-fl that began this run ..."."""
    since: int
    """The first version of the checkpoint's format that was written without the fault."""


class MisreadError(InputError):
    """Input that is refused now, and that earlier releases read wrongly."""

    def __init__(self, message: str, corrections: Iterable[Correction]) -> None:
        super().__init__(message)
        self.corrections = tuple(corrections)
