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
