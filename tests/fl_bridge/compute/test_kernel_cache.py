import errno

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from fl_bridge.compute.fused.compiling import entry_point


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def as_in_a_new_process():
    def double(x):
        return 2 * x

    return entry_point(double)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("keep", [0, 40])
def test_a_damaged_cache_is_mended(tmp_path, caplog, suffix, keep):
    as_in_a_new_process()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:keep])
    for _ in range(2):
        assert as_in_a_new_process()(21) == 42
    assert caplog.text.count("Compiling anew") == 1


def test_a_full_disk_costs_only_the_cache(monkeypatch, caplog):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", refuse)
    assert as_in_a_new_process()(21) == 42
    assert "No space left" in caplog.text
