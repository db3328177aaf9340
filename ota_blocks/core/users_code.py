"""Users' own code, named as ``module:factory`` or ``file.py:factory``."""

import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ota_blocks.core.errors import InputError
from ota_blocks.core.values import suggestion


@contextmanager
def users_code(reference: str) -> Iterator[None]:
    """Turn an exception in a user's code into a message that says where it came from."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        source = reference.rpartition(":")[0]
        stack = traceback.extract_tb(error.__traceback__)
        lines = [f" in line {frame.lineno}" for frame in stack if frame.filename == source]
        where = lines[-1] if lines else ""
        message = f"{reference} raised {type(error).__name__}{where}: {error}"
        if isinstance(error, SystemExit):
            message += (
                ". Move code that parses flags or ends the program under "
                '`if __name__ == "__main__":`.'
            )
        elif isinstance(error, ModuleNotFoundError):
            message += f". Install it for {sys.executable}, which runs this code, or do without."
        raise InputError(message) from error


def load_factory(reference: str) -> Callable[..., Any]:
    source, _, name = reference.rpartition(":")
    is_file = source.endswith(".py")
    if is_file and not Path(source).is_file():
        raise InputError(f"there is no file {source}")
    # As `python file.py` and `python -m module` do, but last, so that nothing is shadowed.
    folder = str(Path(source).parent if is_file else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)
    with users_code(reference):
        module = _import_file(source) if is_file else importlib.import_module(source)
    factory = getattr(module, name, None)
    if not callable(factory):
        known = [key for key, value in vars(module).items() if callable(value)]
        raise InputError(f"{source} has no function or class {name}. {suggestion(name, known)}")
    return factory


def call_with_known(factory: Callable[..., Any], **offered: Any) -> Any:
    """Call a factory with those of the ``offered`` keywords that it names."""
    named = inspect.signature(factory).parameters
    return factory(**{name: value for name, value in offered.items() if name in named})


def _import_file(path: str) -> Any:
    spec = importlib.util.spec_from_file_location(f"ota_fl_user_{Path(path).stem}", path)
    assert spec
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    # Not through Python's cache, which misses an edit of the same size within the same second.
    exec(compile(Path(path).read_bytes(), path, "exec"), vars(module))
    return module
