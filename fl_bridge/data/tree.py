"""What a folder holds, without the files and folders that systems and programs leave in it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fl_bridge.data.dataset import MAX_SAMPLES
from ota_blocks.core.errors import InputError

_DEEPEST = 20
_LITTER = ("@eadir", "$recycle.bin", "system volume information", "thumbs.db", "desktop.ini")


@dataclass(eq=False)
class Tree:
    path: Path
    files: list[Path] = field(default_factory=list)
    folders: list["Tree"] = field(default_factory=list)
    hidden_folders: list[Path] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.path.name

    @classmethod
    def of(cls, root: Path) -> "Tree":
        waiting, count = [top := cls(root)], 0
        while waiting:
            tree = waiting.pop()
            if len(tree.path.parts) > len(root.parts) + _DEEPEST:
                raise InputError(f"its folders go more than {_DEEPEST} deep. Is a link circular?")
            with os.scandir(tree.path) as found:
                entries = sorted(found, key=lambda entry: entry.name)
            if (count := count + len(entries)) > MAX_SAMPLES:
                raise InputError(f"it holds more than {MAX_SAMPLES:,} files. Is it the right one?")
            for entry in entries:
                path = tree.path / entry.name
                is_hidden = entry.name.startswith((".", "~$")) or entry.name.lower() in _LITTER
                if not entry.is_dir():
                    tree.files += [] if is_hidden else [path]
                elif is_hidden or entry.name.startswith("__"):
                    tree.hidden_folders.append(path)
                else:
                    tree.folders.append(cls(path))
            waiting += tree.folders
        return top

    def walk(self) -> Iterator["Tree"]:
        yield self
        for folder in self.folders:
            yield from folder.walk()

    def all_files(self) -> list[Path]:
        return [file for tree in self.walk() for file in tree.files]

    def only(self, suffixes: tuple[str, ...]) -> "Tree":
        """Return the tree with these files alone, and without the folders that have none."""
        files = [file for file in self.files if file.suffix.lower() in suffixes]
        folders = [folder.only(suffixes) for folder in self.folders]
        kept = [folder for folder in folders if folder.files or folder.folders]
        return Tree(self.path, files, kept, self.hidden_folders)
