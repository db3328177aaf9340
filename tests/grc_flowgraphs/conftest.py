import json
import os
import subprocess
from types import SimpleNamespace

import pytest
from filelock import FileLock

import grc_flowgraphs
from fl_bridge.companion.launch import block_paths, find_companion
from fl_bridge.links.radio_python import expose_packages


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """Every flowgraph, compiled by grcc with an empty HOME, and the means to run one."""
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:  # the first worker to come compiles for all
        shared = shared.parent
    folder, home = shared / "compiled", shared / "grc-home"
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(home),
        "PYTHONPATH": str(folder),
        "GRC_BLOCKS_PATH": os.pathsep.join(block_paths()),
    } | {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS")}

    def grcc(*paths):
        command = ["grcc", "-o", folder, *paths]
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)

    with FileLock(shared / "compiled.lock"):
        if not (saved := shared / "compiled.json").exists():
            home.mkdir(exist_ok=True)
            expose_packages(folder)
            saved.write_text(json.dumps(vars(grcc(*grc_flowgraphs.paths().values())), default=str))
    result = SimpleNamespace(**json.loads(saved.read_text()))
    return SimpleNamespace(
        folder=folder, environment=environment, result=result, grcc=grcc, python=find_companion()[1]
    )


@pytest.fixture
def start(compiled, spawn):
    """Run a Python file in GRC's Python, on a virtual screen."""
    reader, writer = os.pipe()
    screen = spawn("-displayfd", writer, "-nolisten", "tcp", program=["Xvfb"], pass_fds=[writer])
    os.close(writer)
    with os.fdopen(reader) as announced:
        environment = compiled.environment | {"DISPLAY": f":{announced.readline().strip()}"}

    def run(script, *arguments, **keywords):
        program = [compiled.python, compiled.folder / script]
        return spawn(*arguments, program=program, env=environment, **keywords)

    yield run
    screen.terminate()
    screen.wait(30)
