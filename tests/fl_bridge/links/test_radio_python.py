import sys

import numpy as np
import pytest

from fl_bridge import LinkError
from fl_bridge.links import radio_python


@pytest.mark.parametrize(
    ("complaint", "blames_numpy"),
    [("AttributeError: _ARRAY_API not found", True), ("libvolk.so is missing", False)],
)
def test_numpy_is_named_if_gnu_radio_fails_on_it(tmp_path, monkeypatch, complaint, blames_numpy):
    (tmp_path / "gnuradio").mkdir()
    (tmp_path / "gnuradio/__init__.py").write_text(
        f"import sys\nprint({complaint!r}, file=sys.stderr)\nraise ImportError('it failed')"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv(radio_python.VARIABLE, sys.executable)
    cause = f"another NumPy than {np.__version__} in /" if blames_numpy else "it failed"
    with pytest.raises(LinkError, match=cause):
        radio_python.find_radio_python()


def test_a_python_is_tried_until_it_works_and_again_on_another_path(tmp_path, monkeypatch):
    python, trials, mended = tmp_path / "python", tmp_path / "trials", tmp_path / "mended"
    python.write_text(f"#!/bin/sh\necho >> {trials}\ntest -e {mended}")
    python.chmod(0o755)
    monkeypatch.setenv(radio_python.VARIABLE, str(python))
    with pytest.raises(LinkError, match="exit status 1"):
        radio_python.find_radio_python()
    mended.touch()
    for _ in range(3):
        assert radio_python.find_radio_python() == str(python)
    assert len(trials.read_text().splitlines()) == 2

    mended.unlink()
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
    with pytest.raises(LinkError, match="exit status 1"):
        radio_python.find_radio_python()
