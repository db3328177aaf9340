import gc
import gzip
import logging
import os
import signal
import socket
import struct
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import hypothesis
import numpy as np
import psutil
import pytest

from fl_bridge import cli
from fl_bridge.data import idx
from fl_bridge.data.public import DEBIAN_FASHION_MNIST

os.environ["OMP_NUM_THREADS"] = "1"  # the tests run side by side
os.environ["FLWR_TELEMETRY_ENABLED"] = "0"
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60)
hypothesis.settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    # The longest test by far starts first, so that no worker idles while it ends.
    items.sort(key=lambda item: item.path.name != "test_installed.py")


@pytest.hookimpl(hookwrapper=True)
def pytest_collection():
    """Keep the garbage collector from visiting all of PyTorch, Flower and Dask again and again."""
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


@pytest.fixture(autouse=True)
def own_modules(tmp_path_factory):
    """Forget the files that a test has loaded, which would clash with a later test's namesakes."""
    known, temporary = set(sys.modules), str(tmp_path_factory.getbasetemp())
    yield
    sys.path[:] = [entry for entry in sys.path if not str(entry).startswith(temporary)]
    for name in sys.modules.keys() - known:
        about = getattr(sys.modules[name], "__dict__", {})  # a lazy module would load otherwise
        if str(about.get("__file__")).startswith(temporary):
            del sys.modules[name]


@pytest.fixture(autouse=True)
def own_environment(monkeypatch, tmp_path_factory):
    """No test downloads anything, or sees the user's data, cache or settings."""
    home = tmp_path_factory.mktemp("xdg")
    monkeypatch.setenv("XDG_CACHE_HOME", str(home / "cache"))
    monkeypatch.setenv("XDG_DATA_HOME", str(home / "data"))
    monkeypatch.setenv("OTA_FL_OFFLINE", "1")
    monkeypatch.delenv("OTA_FL_DATA", raising=False)


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def fashion():
    return idx.read_splits(idx.find_files(DEBIAN_FASHION_MNIST))


@pytest.fixture(scope="session")
def write_idx(fashion):
    """Write the first images of Fashion-MNIST: 3,000 of them make 60 rounds an epoch."""

    def write(folder, train=3000, test=500, gzipped=False):
        folder.mkdir(parents=True, exist_ok=True)
        for prefix, split, count in zip(["train", "t10k"], fashion, [train, test], strict=True):
            for name, array in zip(["images-idx3", "labels-idx1"], split, strict=True):
                part = array[:count]
                content = struct.pack(f">{1 + part.ndim}I", 0x800 + part.ndim, *part.shape)
                content += part.tobytes()
                path = folder / f"{prefix}-{name}-ubyte{'.gz' * gzipped}"
                path.write_bytes(gzip.compress(content, 1) if gzipped else content)
        return folder

    return write


@pytest.fixture(scope="session")
def data_dir(write_idx, tmp_path_factory):
    return write_idx(tmp_path_factory.mktemp("data"))


@pytest.fixture
def ota_fl(capsys, caplog):
    """Run the command line in this process. ``err`` includes what was logged."""

    def run(*arguments):
        caplog.clear()
        with caplog.at_level(logging.INFO):
            status = cli.main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err + caplog.text)

    return run


@pytest.fixture
def usual_ctrl_c():
    """A shell's background job inherits SIGINT as ignored, and would pass that to its children."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture
def spawn(usual_ctrl_c):
    """Start a command, by default ``ota-fl``. What still runs at the test's end is killed."""
    started = []

    def start(*arguments, program=(sys.executable, "-m", "fl_bridge"), **keywords):
        keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | keywords
        started.append(subprocess.Popen([*map(str, program), *map(str, arguments)], **keywords))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                try:
                    member.kill()
                except psutil.NoSuchProcess:
                    continue
        process.wait(30)


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.02)
        return result

    return wait


@pytest.fixture(scope="session")
def has_ended():
    def check(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return check


@pytest.fixture
def free_endpoint():
    """Below the ports that the system hands out, so that it stays free while a test needs it."""
    for port in np.random.default_rng().integers(20_000, 32_000, 100):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return f"tcp://127.0.0.1:{port}"
    pytest.fail("no port is free")


@pytest.fixture
def rng():
    return np.random.default_rng(2024)
