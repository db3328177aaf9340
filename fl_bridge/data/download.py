"""Downloading a public data set into the cache: all of it, checked, or nothing."""

import hashlib
import logging
import tempfile
import threading
from pathlib import Path

from fl_bridge.data import cifar

SILENCE_SECONDS = 8.0
"""A server that says nothing for this long is given up."""
WINDOW_SECONDS, MIN_BYTES_PER_SECOND = 60.0, 2000
"""So is one that stays below this rate for that long."""
MAX_BYTES = 250 * 10**6
"""More than any of the data sets. With the least rate, this bounds the whole wait."""

log = logging.getLogger(__name__)


class DownloadError(Exception):
    pass


def download(name: str, folder: Path) -> None:
    """Make ``folder``, with the data set's files in it."""
    log.info("Downloading %s to %s", name, folder)
    try:
        mirrors = sources(name)
    except Exception as error:  # a torchvision that does not fit its torch fails in many ways
        raise DownloadError(str(error)) from None
    failures = []
    for files in mirrors:
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(
                prefix=".partial-", dir=folder.parent, ignore_cleanup_errors=True
            ) as scratch:
                (partial := Path(scratch, name)).mkdir()
                _Transfer(files, partial).complete()
                if not (folder.exists() and any(folder.iterdir())):  # another run may be faster
                    partial.rename(folder)
            return
        except (OSError, DownloadError) as error:
            failures.append(str(error))
    raise DownloadError("; ".join(dict.fromkeys(failures)))


def sources(name: str) -> list[list[tuple[str, str]]]:
    """Return, for each mirror, the address and MD5 of each file."""
    if name == "cifar10":
        return [[(cifar.URL, cifar.MD5)]]
    from torchvision import datasets

    known = datasets.MNIST if name == "mnist" else datasets.FashionMNIST
    return [[(mirror + file, md5) for file, md5 in known.resources] for mirror in known.mirrors]


class _Transfer(threading.Thread):
    """One mirror's files. A thread, since no socket timeout ends a name look-up or a trickle."""

    def __init__(self, files: list[tuple[str, str]], folder: Path) -> None:
        super().__init__(daemon=True)
        self._files, self._folder = files, folder
        self._received = 0
        self._failure = ""

    def complete(self) -> None:
        """Wait for as long as the files keep coming at a useful rate."""
        self.start()
        while self.is_alive() and not self._failure:
            before = self._received
            self.join(WINDOW_SECONDS)
            if self.is_alive() and self._received - before < MIN_BYTES_PER_SECOND * WINDOW_SECONDS:
                self._failure = (
                    f"it was slower than {MIN_BYTES_PER_SECOND / 1000:g} kB/s "
                    f"for {WINDOW_SECONDS:g} s"
                )
        if self._failure:
            raise DownloadError(self._failure)

    def run(self) -> None:
        try:
            for url, md5 in self._files:
                self._fetch(url, md5)
        except Exception as error:
            self._failure = self._failure or str(error) or type(error).__name__

    def _fetch(self, url: str, md5: str) -> None:
        import urllib.request

        from tqdm import tqdm

        name, digest = url.rpartition("/")[2], hashlib.md5(usedforsecurity=False)
        request = urllib.request.Request(url, headers={"User-Agent": "ota-fl"})
        with (
            urllib.request.urlopen(request, timeout=SILENCE_SECONDS) as response,
            (self._folder / name).open("wb") as file,
            tqdm(desc=name, total=response.length, unit="B", unit_scale=True, disable=None) as bar,
        ):
            while not self._failure and (chunk := response.read1(2**16)):
                self._received += len(chunk)
                if self._received > MAX_BYTES:
                    raise DownloadError(f"{url} is larger than the data set")
                file.write(chunk)
                digest.update(chunk)
                bar.update(len(chunk))
        if digest.hexdigest() != md5:
            raise DownloadError(f"{url} came cut off or changed")
