"""Users' own code, named as ``module:factory`` or ``file.py:factory``."""

import hashlib
import importlib
import importlib.util
import inspect
import sys
import traceback
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any

from ota_blocks.core.errors import InputError
from ota_blocks.core.live_objects import is_in_memory, live_objects
from ota_blocks.core.neighbours import (
    Neighbours,
    import_statements,
    imported_files,
    module_files,
    place_of,
)
from ota_blocks.core.values import is_factory, suggestion

_neighbours: dict[str, Neighbours] = {}
_contested: dict[str, set[str]] = {}
"""Both are by the reference that was loaded."""
_being_run: list[Path] = []
_run_as_files: "weakref.WeakSet[ModuleType]" = weakref.WeakSet()


@contextmanager
def users_code(reference: str, title: str = "") -> Iterator[None]:
    """Run a user's code with its own imports, and say where an exception in it came from."""
    try:
        with own_imports(reference):
            yield
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        source = reference.rpartition(":")[0]
        stack = traceback.extract_tb(error.__traceback__)
        lines = [f" in line {frame.lineno}" for frame in stack if frame.filename == source]
        where = lines[-1] if lines else ""
        message = f"{title or reference} raised {type(error).__name__}{where}: {error}"
        raise InputError(message + _cure(error, reference)) from error


def own_imports(reference: str) -> AbstractContextManager[None]:
    """Have imports find the modules beside a file that was loaded, before any others."""
    neighbours = _neighbours.get(reference)
    return neighbours.first() if neighbours else nullcontext()


def contested_imports(reference: str) -> list[str]:
    """Return the modules beside a loaded file that have a namesake elsewhere."""
    return sorted(_contested.get(reference, ()))


def load_factory(reference: str) -> Callable[..., Any]:
    if reference in live_objects:
        return live_objects[reference].factory
    if is_in_memory(reference):
        raise InputError(
            f"{reference} was an object in a Python program, and no file holds it. Give it to "
            "fl_bridge.train again, or put it in a .py file and name that."
        )
    source, _, name = reference.rpartition(":")
    if source.endswith(".py"):
        module = _run_file(Path(source), reference)
    else:
        module = _import_module(source, reference)
    factory = getattr(module, name, None)
    if not callable(factory):
        known = [key for key, value in vars(module).items() if callable(value)]
        raise InputError(f"{source} has no function or class {name}. {suggestion(name, known)}")
    return factory


def files_of(reference: str) -> set[Path]:
    """Return the file of some code that has been loaded, and those beside it that it imports."""
    source = reference.rpartition(":")[0]
    file = source if source.endswith(".py") else getattr(sys.modules.get(source), "__file__", None)
    return imported_files([Path(file)], Path(file).parent) if file else set()


def identity_of(reference: str) -> str:
    """Return what two copies of loaded code have in common, wherever they are: NAME:SHA-256."""
    if not is_factory(reference):
        return reference
    # A copy through Windows has other line ends.
    texts = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files_of(reference))
    return f"{reference.rpartition(':')[2]}:{hashlib.sha256(b''.join(texts)).hexdigest()}"


def call_with_known(factory: Callable[..., Any], **offered: Any) -> Any:
    """Call a factory with those of the ``offered`` keywords that it names."""
    named = inspect.signature(factory).parameters
    return factory(**{name: value for name, value in offered.items() if name in named})


def _import_module(name: str, reference: str) -> ModuleType:
    """An installed module goes before one in the working folder."""
    neighbours, parts = Neighbours.of(Path.cwd()), name.split(".")
    place = place_of(parts[0])
    if place and place.parent == neighbours.folder:
        own = module_files(parts, neighbours.folder)
        _contested[reference] = neighbours.claim(imported_files(own, neighbours.folder))
        _neighbours[reference] = neighbours
    with users_code(reference):
        return importlib.import_module(name)


def _run_file(path: Path, reference: str) -> ModuleType:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    neighbours, package = Neighbours.of(path.parent), _package_of(path)
    if package:
        neighbours = Neighbours.of(path.parents[len(package)])
    neighbours.claim([path], from_libraries=bool(package))
    _contested[reference] = neighbours.claim(imported_files([path], neighbours.folder) - {path})
    _neighbours[reference] = neighbours

    with users_code(reference):
        if package:
            importlib.import_module(".".join(package))
        spec = importlib.util.spec_from_file_location(_module_name(path, package), path)
        assert spec
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        _run_as_files.add(module)
        _being_run.append(path)
        try:
            # Not through Python's cache, which misses an edit of the same size within a second.
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        except BaseException:
            sys.modules.pop(spec.name, None)
            raise
        finally:
            _being_run.remove(path)
    return module


def refuse_while_loading(call: str) -> None:
    """A script that is loaded for its class or model must not start its own work again."""
    if _being_run:
        raise InputError(
            f"{_being_run[-1]} calls {call} while it is loaded for a class or a function. Move "
            'that call under `if __name__ == "__main__":`.'
        )


def _package_of(path: Path) -> tuple[str, ...]:
    """Return the folders of the package that a file's relative imports need, if it has any."""
    depth = max(
        (getattr(statement, "level", 0) for statement in import_statements(path)), default=0
    )
    if not depth:
        return ()
    while depth < len(path.parents) and (path.parents[depth] / "__init__.py").is_file():
        depth += 1
    return path.parent.parts[1:][-depth:]


def _module_name(path: Path, package: tuple[str, ...]) -> str:
    """Return the name by which a spawned process finds the file, if no other module has it."""
    name = ".".join([*package, path.stem])
    is_imported = name in sys.modules and sys.modules[name] not in _run_as_files
    if "." in path.stem or is_imported or place_of(name) != path:
        return ".".join([*package, "ota_fl_user_" + path.stem.replace(".", "_")])
    return name


def _cure(error: BaseException, reference: str) -> str:
    if isinstance(error, SystemExit):
        return (
            '. Move code that parses flags or ends the program under `if __name__ == "__main__":`.'
        )
    if "DataLoader worker" in str(error):
        return ". Give the DataLoader num_workers=0: its data is read only once."
    if not isinstance(error, ModuleNotFoundError):
        return ""
    source, _, name = reference.rpartition(":")
    for folder in Path(source).parents:
        if folder.name == error.name:
            module = ".".join(Path(source).relative_to(folder.parent).with_suffix("").parts)
            return f". The file is part of that package: in {folder.parent}, give {module}:{name}."
    return f". Install it for {sys.executable}, which runs this code, or do without."
