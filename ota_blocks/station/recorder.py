"""Saving each burst that the base station receives, as SigMF: see `docs/reference/files.md`.

The sigmf package writes a recording only as a whole, and the radio side's Python may lack it.
"""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from ota_blocks import __version__
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError
from ota_blocks.core.files import write_atomically
from ota_blocks.core.frame import Frame
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.burst import Burst
from ota_blocks.station import recorded_frame
from ota_blocks.station.capture import Origin

FORMAT_VERSION = 3
DATA, META = ".sigmf-data", ".sigmf-meta"
_DATE = "%Y-%m-%dT%H:%M:%S.%fZ"
_SAMPLE = np.dtype("<c8")
# The metadata is rewritten at most this often, and for at most this share of the time.
_LEAST_SECONDS, _MOST_SHARE = 1.0, 0.02


class Recorder:
    """Samples are appended as they come. The metadata follows them, and is replaced atomically.

    So after a crash both open, and only the last bursts lack their annotations.
    """

    def __init__(
        self,
        stem: str,
        limit: int,
        air: AirOptions,
        hardware: str,
        link: Fields,
        scheme_sha256: str,
        warn: Callable[[str], None],
    ) -> None:
        self.round, self._warn = 0, warn
        self._meta, self._limit, self._tuning = Path(stem + META), limit, air.tuning
        self._global = {
            "core:datatype": "cf32_le",
            "core:version": "1.0.0",
            "core:sample_rate": air.sample_rate,
            "core:hw": hardware,
            "core:recorder": f"ota-fl {__version__}",
            "core:description": "The bursts at a base station, without the silence between them",
            "core:extensions": [{"name": "ota_fl", "version": "1.0.0", "optional": True}],
            "ota_fl:format_version": FORMAT_VERSION,
            "ota_fl:options": link,
            "ota_fl:scheme_sha256": scheme_sha256,
        }
        self._captures: list[str] = []
        self._annotations: list[str] = []
        self._pending: tuple[Burst, Array, Origin] | None = None
        self._last_frame: Frame | None = None
        self._samples, self._due, self._is_full = 0, 0.0, False
        self._bytes = len(self._metadata())
        with self._reporting():
            self._data = Path(stem + DATA).open("xb")  # noqa: SIM115 - open while the run lasts
        self.flush()

    def hold(self, burst: Burst, samples: Array, origin: Origin) -> None:
        """Take a burst, which is written once its fate is known."""
        self._pending = burst, samples, origin

    def settle(self, fault: str = "", frame: Frame | None = None, is_blank: bool = False) -> None:
        """Write the burst held: spoiled by `fault`, applied with `frame`, or else a sounding."""
        pending, self._pending = self._pending, None
        if pending is None or self._is_full:
            return
        burst, samples, origin = pending
        applied = None
        if frame:
            applied = recorded_frame.to_json(frame, self._last_frame) | {"blank": is_blank}
            self._last_frame = frame
        capture, annotation = self._describe(burst, len(samples), origin, fault, applied)
        size = len(samples) * _SAMPLE.itemsize + len(capture) + len(annotation) + len(",\n") * 2
        if self._bytes + size > self._limit:
            self._is_full = True
            self._warn(
                f"The recording has reached its limit of {self._limit / 1e6:g} MB, and ends before "
                f"round {self.round + 1}. Raise record_limit to keep more."
            )
        else:
            with self._reporting():
                self._data.write(samples.astype(_SAMPLE).tobytes())
            self._samples, self._bytes = self._samples + len(samples), self._bytes + size
            self._captures.append(capture)
            self._annotations.append(annotation)
        if self._is_full or time.monotonic() > self._due or len(self._annotations) == 1:
            self.flush()

    def flush(self) -> None:
        began = time.monotonic()
        with self._reporting():
            self._data.flush()
            os.fsync(self._data.fileno())
            write_atomically(self._meta, self._metadata())
        self._due = began + max(_LEAST_SECONDS, (time.monotonic() - began) / _MOST_SHARE)

    def _describe(
        self, burst: Burst, count: int, origin: Origin, fault: str, frame: Fields | None
    ) -> list[str]:
        start = {"core:sample_start": self._samples}
        annotation = {
            "core:sample_count": count,
            "core:label": f"round {self.round + 1} {burst.kind}" + (f", {fault}" if fault else ""),
            "ota_fl:round": self.round + 1,
            "ota_fl:burst": asdict(burst),
            "ota_fl:fault": fault,
        }
        if frame:
            annotation["ota_fl:frame"] = frame
        capture = {
            "core:frequency": self._tuning,
            "core:global_index": origin.number,
            "core:datetime": f"{datetime.fromtimestamp(origin.unix_time, timezone.utc):{_DATE}}",
        }
        return [json.dumps(start | part, separators=(",", ":")) for part in (capture, annotation)]

    def _metadata(self) -> str:
        captures, annotations = (",\n".join(lines) for lines in (self._captures, self._annotations))
        return (
            f'{{"global": {json.dumps(self._global, indent=1)},\n'
            f'"captures": [\n{captures}],\n"annotations": [\n{annotations}]}}\n'
        )

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._is_full = True
            raise LinkError(
                f"cannot write the recording {self._meta.with_suffix('')}: {error.strerror}. "
                "Free some space, or record elsewhere."
            ) from None
