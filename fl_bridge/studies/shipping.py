"""The user's code that a point imports, for a worker that does not share the user's disk."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fl_bridge.options.run import CODE_OPTIONS
from ota_blocks.core.neighbours import imported_by, imported_files, module_files
from ota_blocks.core.values import is_factory

Sources = dict[str, bytes]
"""The content of Python files, by their paths within one folder."""


def imported_sources(given: dict[str, Any]) -> dict[str, Sources]:
    """Return, by option, what its factory imports from its file's folder or the working folder."""
    found = {}
    for option in CODE_OPTIONS:
        if not is_factory(reference := given.get(option, "")):
            continue
        source = reference.rpartition(":")[0]
        if source.endswith(".py"):
            folder = Path(source).parent
            files = imported_files(imported_by(Path(source), folder), folder)
        else:
            folder = Path.cwd()
            files = imported_files(module_files(source.split("."), folder), folder)
        if files:
            found[option] = {
                path.relative_to(folder).as_posix(): path.read_bytes() for path in files
            }
    return found


@contextmanager
def importable(imported: dict[str, Sources], scratch: Path) -> Iterator[None]:
    """Unpack each option's sources into its folder. Then forget them: a worker serves many."""
    for option, sources in imported.items():
        # A module named without a file: the worker's own copy wins, with its data files beside it.
        if not (scratch / option).exists() and str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
        for name, content in sources.items():
            (path := scratch / option / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        sys.path.append(str(scratch / option))
    try:
        yield
    finally:
        ours = [name for name, module in sys.modules.copy().items() if _is_from(module, scratch)]
        for name in ours:
            del sys.modules[name]
        sys.path[:] = [entry for entry in sys.path if not Path(entry).is_relative_to(scratch)]


def _is_from(module: object, folder: Path) -> bool:
    about = getattr(module, "__dict__", {})  # a lazy module would load on any other attribute
    return str(folder) in f"{about.get('__file__')} {about.get('__path__')}"
