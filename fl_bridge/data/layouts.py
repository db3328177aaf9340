"""The way out for data in a layout that no reader takes."""

from collections.abc import Iterator
from contextlib import contextmanager

from fl_bridge.data.reading import MismatchError, Reading
from ota_blocks.core.errors import InputError
from ota_blocks.core.values import is_factory

_POINTER = (
    "A function of three lines that returns (inputs, labels) reads any layout: give it as "
    '--dataset file.py:function. See "Any other layout" in docs/how-to/your-data.md.'
)


@contextmanager
def pointing_to_a_function(reading: Reading) -> Iterator[None]:
    """Add the way out to a refusal, unless it gives one or the data comes from a function."""
    try:
        yield
    except MismatchError:
        raise
    except InputError as error:
        if ".py:" in str(error) or is_factory(reading.options.dataset or ""):
            raise
        end = "" if str(error).endswith((".", "?")) else "."
        raise InputError(f"{error}{end} {_POINTER}") from None
