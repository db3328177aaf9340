import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fl_bridge.companion.launch import block_paths

pytest.register_assert_rewrite("comparing")


@pytest.fixture
def stored(request, tmp_path, monkeypatch):
    """A copy of the test module's FIXTURES, as the working folder."""
    folder = shutil.copytree(request.module.FIXTURES, tmp_path / "stored")
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    yield folder
    for file in folder.glob("*.py"):
        sys.modules.pop(file.stem, None)


@pytest.fixture
def start_flowgraph(stored, spawn, checkout):
    """Run a generated script, or a .grc file after compiling it."""
    environment = os.environ | {
        "HOME": str(stored),
        "GRC_BLOCKS_PATH": os.pathsep.join(block_paths()),
        "PYTHONPATH": f"{checkout}{os.pathsep}{checkout / 'hardware'}",
    }

    def start(source, *flags):
        if source.endswith(".grc"):
            subprocess.run(["grcc", source], env=environment, check=True, timeout=200)
            source = Path(source).with_suffix(".py")
        spawn(source, *flags, program=[sys.executable], env=environment)

    return start
