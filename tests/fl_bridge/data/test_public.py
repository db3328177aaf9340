import contextlib
import functools
import hashlib
import http.server
import socket
import tarfile
import threading
import time

import numpy as np
import pytest
from platformdirs import user_cache_path

from fl_bridge.data import download, public
from fl_bridge.data.load import load_dataset
from fl_bridge.data.scaling import scaled
from fl_bridge.options.run import RunOptions
from ota_blocks.core.errors import InputError


def load(**options):
    return load_dataset(RunOptions(**options))


@pytest.mark.parametrize(("place", "gzipped"), [(".", False), (".", True), ("MNIST/raw", True)])
def test_every_layout_gives_the_same_data(
    tmp_path, write_idx, fashion, monkeypatch, place, gzipped
):
    write_idx(tmp_path / "my données" / place, 50, 20, gzipped)
    monkeypatch.setenv("OTA_FL_DATA", str(tmp_path / "my données"))
    data = load()
    assert (data.name, data.is_stand_in) == (str(tmp_path / "my données" / place), False)
    np.testing.assert_array_equal(data.train.inputs[:, 0], fashion[0].inputs[:50])
    np.testing.assert_array_equal(data.test.labels, fashion[1].labels[:20])


def test_inputs_are_scaled_by_the_training_set(data_dir):
    data = load(data_dir=data_dir)
    pixels = data.train.inputs.astype(float)
    expected = (data.test.inputs - pixels.mean()) / pixels.std()
    np.testing.assert_allclose(scaled(data, True).test.inputs, expected, atol=1e-5)
    np.testing.assert_allclose(scaled(data, False).test.inputs, data.test.inputs / 255, atol=1e-6)


@pytest.mark.parametrize("gzipped", [False, True])
@pytest.mark.parametrize("keep", [0, 10, 3000])
def test_a_cut_off_file_is_named(tmp_path, write_idx, gzipped, keep):
    path = next(write_idx(tmp_path, 50, 20, gzipped).glob("train-images*"))
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match="train-images.* cut off"):
        load(data_dir=tmp_path)


def test_fashion_mnist_stands_in_loudly_unless_mnist_was_named(caplog):
    data = load()
    assert (data.name, data.is_stand_in, len(data.train.labels)) == ("fashion-mnist", True, 60000)
    assert "IN PLACE OF MNIST" in caplog.text
    assert "To get MNIST" in caplog.text
    with pytest.raises(InputError, match="mnist is not in .* turned off"):
        load(dataset="mnist")


def test_fashion_files_are_never_taken_for_mnist():
    assert load(data_dir=public.DEBIAN_FASHION_MNIST).name == "fashion-mnist"
    with pytest.raises(InputError, match="does not hold mnist"):
        load(dataset="mnist", data_dir=public.DEBIAN_FASHION_MNIST)


def test_idx_files_are_read_under_any_prefix(tmp_path, write_idx):
    plain = load(dataset=write_idx(tmp_path, 50, 20))
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / f"emnist-letters-{path.name.replace('t10k', 'test')}")
    assert load(dataset=tmp_path).fingerprint == plain.fingerprint
    assert load(data_dir=tmp_path).name == str(tmp_path)
    for path in list(write_idx(tmp_path / "other", 30, 20).iterdir()):
        path.rename(digits := tmp_path / f"emnist-digits-{path.name}")
    with pytest.raises(InputError, match="several data sets: emnist-digits, emnist-letters"):
        load(dataset=tmp_path)
    assert len(load(dataset=digits).train.labels) == 30


def test_cifars_pickles_are_refused_with_a_factory_that_reads_them(tmp_path):
    (tmp_path / "cifar-10-batches-py").mkdir()
    for options in ({"dataset": tmp_path}, {"dataset": "cifar10", "data_dir": tmp_path}):
        with pytest.raises(InputError, match="pickles") as refusal:
            load(**options)
    code, calls = str(refusal.value).splitlines()[-3:], []
    exec("\n".join([*code[1:], "data()"]), {"CIFAR10": lambda *given: calls.append(given)})
    assert calls == [(str(tmp_path), True), (str(tmp_path), False)]


def test_a_named_folder_without_data_is_an_error(tmp_path):
    with pytest.raises(InputError, match="does not hold mnist"):
        load(data_dir=tmp_path)


@pytest.fixture
def mirror(tmp_path, write_idx, monkeypatch):
    """A folder that stands for MNIST's server, on loopback."""
    files = sorted(write_idx(tmp_path / "mirror", 50, 20, gzipped=True).iterdir())
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=files[0].parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        root = f"http://127.0.0.1:{server.server_port}"
        listed = [(f"{root}/{f.name}", hashlib.md5(f.read_bytes()).hexdigest()) for f in files]
        monkeypatch.setattr(download, "sources", lambda name: [listed])
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("OTA_FL_OFFLINE")
        threading.Thread(target=server.serve_forever).start()
        yield files
        server.shutdown()


def test_a_download_fills_the_cache_once_and_offline_never_starts_one(mirror):
    with pytest.raises(InputError, match="turned off"):
        load(dataset="mnist", offline=True)
    downloaded = load(dataset="mnist")
    assert load(dataset="mnist", offline=True).fingerprint == downloaded.fingerprint


def test_a_cut_off_download_leaves_nothing_in_the_cache(mirror):
    mirror[-1].write_bytes(mirror[-1].read_bytes()[:20])
    with pytest.raises(InputError, match="download failed"):
        load(dataset="mnist")
    assert not list(user_cache_path("ota-fl").iterdir())


def test_a_silent_server_is_given_up(mirror, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/file"
        monkeypatch.setattr(download, "sources", lambda name: [[(url, "0")]])
        monkeypatch.setattr(download, "SILENCE_SECONDS", 0.2)
        with pytest.raises(InputError, match="timed out"):
            load(dataset="mnist")


@pytest.fixture
def dripping(monkeypatch, tmp_path):
    """Download 30 kB that come as 1 kB every 20 ms, which is six windows of the rate's check."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            with contextlib.suppress(ConnectionError):
                for _ in range(30):
                    self.wfile.write(bytes(1000))
                    time.sleep(0.02)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        file = f"http://127.0.0.1:{server.server_port}/file", hashlib.md5(bytes(30000)).hexdigest()
        monkeypatch.setattr(download, "sources", lambda name: [[file]])
        monkeypatch.setattr(download, "WINDOW_SECONDS", 0.1)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield functools.partial(download.download, "mnist", tmp_path / "mnist")
        server.shutdown()


def test_a_download_that_keeps_its_rate_has_no_total_time(dripping, monkeypatch, tmp_path):
    def join(transfer, seconds):
        """A window ends with the next bytes, so that this machine's speed decides nothing."""
        windows.append(before := transfer._received)
        while transfer.is_alive() and transfer._received == before:
            threading.Thread.join(transfer, 0.001)

    windows = []
    monkeypatch.setattr(download._Transfer, "join", join)
    monkeypatch.setattr(download, "WINDOW_SECONDS", 3600)
    monkeypatch.setattr(download, "MIN_BYTES_PER_SECOND", 0.5 / 3600)
    dripping()
    assert len(windows) > 1
    assert (tmp_path / "mnist/file").read_bytes() == bytes(30000)


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [("MIN_BYTES_PER_SECOND", 10**6, "slower than 1000 kB/s"), ("MAX_BYTES", 1500, "larger than")],
)
def test_a_hopeless_download_ends(dripping, monkeypatch, tmp_path, limit, value, cause):
    monkeypatch.setattr(download, "MIN_BYTES_PER_SECOND", 0)
    monkeypatch.setattr(download, limit, value)
    with pytest.raises(download.DownloadError, match=cause):
        dripping()
    assert not list(tmp_path.iterdir())


def test_the_next_mirror_follows_a_bad_one(mirror, monkeypatch):
    (good,) = download.sources("mnist")
    monkeypatch.setattr(download, "sources", lambda name: [[(good[0][0], "0")], good])
    assert len(load(dataset="mnist").train.labels) == 50


def test_cifar10_is_read_from_batches_or_their_archive(tmp_path, rng):
    (batches := tmp_path / "a" / "cifar-10-batches-bin").mkdir(parents=True)
    records = rng.integers(0, 10, (6, 4, 3073), np.uint8)
    for name, batch in zip(
        [*(f"data_batch_{n}" for n in range(1, 6)), "test_batch"], records, strict=True
    ):
        (batches / f"{name}.bin").write_bytes(batch.tobytes())
    with tarfile.open(tmp_path / "cifar-10-binary.tar.gz", "w:gz") as archive:
        archive.add(batches, batches.name)
    for folder in (tmp_path, batches.parent):
        data = load(dataset="cifar10", data_dir=folder)
        assert data.train.labels.tolist() == records[:5, :, 0].ravel().tolist()
        assert data.test.inputs[2, 1, 3, 4] == records[5, 2, 1 + 1024 + 3 * 32 + 4]
        assert load(dataset=folder).fingerprint == data.fingerprint
    (batches / "data_batch_2.bin").write_bytes(records[1, :2].tobytes())
    with pytest.raises(InputError, match="data_batch_2.bin is cut off"):
        load(dataset="cifar10", data_dir=batches)
