"""The modules that lie beside a user's file. It gets those first, as under ``python file.py``.

A user's folder goes last on the path, so that it shadows nothing for other code. Where that would
give the file another module of the same name, its own is swapped in while its code runs.
"""

import ast
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

_OUR_PACKAGES = {"fl_bridge", "ota_blocks", "ota_radios"}


def imported_files(first: Iterable[Path], folder: Path) -> set[Path]:
    """Return the ``first`` files, and all those in ``folder`` that they import, at any depth."""
    found, waiting = set(), list(first)
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += imported_by(path, folder)
    return found


def module_files(parts: Sequence[str], folder: Path) -> Iterator[Path]:
    """Yield the files of a module and of the packages above it. A last part of * matches all."""
    for count in range(1, len(parts) + 1):
        stem = "/".join(parts[:count])
        yield from folder.glob(f"{stem}.py")
        yield from folder.glob(f"{stem}/__init__.py")


def import_statements(path: Path) -> list[ast.Import | ast.ImportFrom]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):  # running the file reports these, and the warnings
        return []
    return [node for node in ast.walk(tree) if isinstance(node, (ast.Import, ast.ImportFrom))]


def imported_by(path: Path, folder: Path) -> Iterator[Path]:
    """Yield the files in ``folder`` that the import statements of ``path`` may load."""
    package = path.relative_to(folder).parts
    for statement in import_statements(path):
        base: list[str] = []
        if isinstance(statement, ast.ImportFrom):
            base += package[: -statement.level]
            base += statement.module.split(".") if statement.module else []
        for alias in statement.names:
            yield from module_files([*base, *alias.name.split(".")], folder)


class Neighbours:
    """Those of one user's folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.contested: set[str] = set()
        """The names for which a plain import gives a module from elsewhere."""
        self._set_aside: dict[str, ModuleType] = {}

    @classmethod
    def of(cls, folder: Path) -> "Neighbours":
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
            _added_to_path.add(str(folder))
        return _folders.setdefault(folder, cls(folder))

    def claim(self, files: Iterable[Path], from_libraries: bool = True) -> set[str]:
        """Note and return the modules, among these files, that a plain import would miss."""
        names = {file.relative_to(self.folder).parts[0].removesuffix(".py") for file in files}
        for name in names - _OUR_PACKAGES - {*sys.builtin_module_names}:
            taken = place_of(name)
            if taken is None or taken.parent.resolve() == self.folder.resolve():
                continue
            own = PathFinder.find_spec(name, [str(self.folder)])
            is_plain_folder = own is None or own.origin is None  # which yields to any library
            if taken.parent in _folders or (from_libraries and not is_plain_folder):
                self.contested.add(name)
        return names & self.contested

    def first(self) -> AbstractContextManager[None]:
        """Have imports find these before any others."""
        if self.contested or _swapped_in:
            return _swapping_in(self)
        return nullcontext()

    def swap(self) -> None:
        """Exchange the contested modules for their namesakes, or back."""
        loaded = [name for name in self.contested if name in sys.modules]
        if packages := tuple(f"{n}." for n in loaded if hasattr(sys.modules[n], "__path__")):
            loaded += [name for name in list(sys.modules) if name.startswith(packages)]
        leaving = {name: sys.modules.pop(name) for name in loaded}
        sys.modules.update(self._set_aside)
        self._set_aside = leaving


def place_of(name: str) -> Path | None:
    """Return the file or the package's folder that ``import name`` gives now."""
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):  # it is loaded, and does not say from where
        return Path(name)
    if spec is None:
        return None
    return Path(next(iter(spec.submodule_search_locations or []), spec.origin or name))


_folders: dict[Path, Neighbours] = {}
_added_to_path: set[str] = set()
_swapped_in: list[Neighbours] = []
"""One user's code may call another's, as a model's pass calls a loss. The last one is in."""
_lock = threading.RLock()


@contextmanager
def _swapping_in(neighbours: Neighbours) -> Iterator[None]:
    with _lock:
        swapped = [*_swapped_in[-1:], neighbours]
        path = sys.path.copy()
        for_all = [entry for entry in path if entry not in _added_to_path]
        sys.path[:] = [str(neighbours.folder), *for_all]
        during = sys.path.copy()
        for each in swapped:
            each.swap()
        _swapped_in.append(neighbours)
        try:
            yield
        finally:
            _swapped_in.pop()
            for each in reversed(swapped):
                each.swap()
            sys.path[:] = path + [entry for entry in sys.path if entry not in during]
