"""The errors that users are meant to read: the command line prints them without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """An option, a file or an array is wrong. The message names the cause and the cure."""


class LinkError(RuntimeError):
    """The radio side did not start, failed, died or did not answer."""


class RepeatRoundError(LinkError):
    """The round was not applied, and is to be run again from its start."""


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put ``source``, usually a file, in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
