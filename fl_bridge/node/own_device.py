"""A device of your own: any program that computes updates for the node beside it."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fl_bridge.links.inputs import checked_vector
from fl_bridge.node.programs import DEFAULT_ENDPOINT, ROUND_SERVICE, UPDATE_SERVICE
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError, blaming
from ota_blocks.core.values import Real, Whole
from ota_blocks.station.side_channel.client import ControlClient

_ANSWER_SECONDS, _FIRST_TRY_SECONDS = 10.0, 2.0


class DeviceRound(NamedTuple):
    """What ``device.rounds()`` yields."""

    number: int
    """From 0, where messages and tables count from 1. After a resume, a number may come again."""
    model: Array
    """The trained parameters as one (dimension,) float32 vector, in ``parameters()``'s order."""
    settings: dict[str, Any]
    """What ``ota-fl run`` tells. It is empty if the host is a loop of your own.

    It has ``batch_size``, ``local_steps``, ``local_learning_rate``, the names of the ``classes``,
    ``input_offset`` and ``input_scale``. The host's model sees (input − offset) / scale.
    """


class NodeClient:
    """The calls to the node that listens at ``endpoint``, for one of its devices."""

    def __init__(self, endpoint: str, channel: object) -> None:
        with blaming("channel"):
            self._channel = Whole().parse(channel)
        self._endpoint, self._client = endpoint, ControlClient("program", str(endpoint), -1)

    def call(self, service: str, seconds: float = _ANSWER_SECONDS, **fields: Any) -> Fields:
        """A call to a node that ends is lost, so it is made again, with ever more patience."""
        deadline, patience = time.monotonic() + seconds, _FIRST_TRY_SECONDS
        while (left := deadline - time.monotonic()) > 0:
            with suppress(LinkError):
                return self._client.call(
                    service, min(patience, left), channel=self._channel, **fields
                )
            patience *= 2
        raise LinkError(
            f"no node answers at {self._endpoint}. Start `ota-fl node` on this machine with "
            f"--listen {self._endpoint}."
        )

    def hand_over(self, task: int, update: Array | None, seconds: float = _ANSWER_SECONDS) -> int:
        """Return the device's number among all."""
        return self.call(UPDATE_SERVICE, seconds, number=task, update=update)["device"]

    def close(self) -> None:
        self._client.close()


class OwnDevice:
    """What :func:`open_device` gives. Use it in a ``with`` statement, or call ``close``."""

    def __init__(self, node: NodeClient, samples: int, wait: float) -> None:
        self._node, self._samples, self._wait = node, samples, wait
        self._open: Fields | None = None
        """The round that has not been answered."""

    def rounds(self) -> Iterator[DeviceRound]:
        """Yield each round that the device takes part in, until the run ends.

        Call it again for the next run, or for one that is resumed. A round for which :meth:`send`
        is not called is missed.
        """
        run, deadline = None, time.monotonic() + self._wait
        while True:
            # A node that is restarted within the run is waited for as long as at first.
            told = self._node.call(ROUND_SERVICE, self._wait, samples=self._samples, run=run)
            if run and told["run"] != run:
                return
            if told["run"]:
                deadline = time.monotonic() + self._wait
            elif time.monotonic() > deadline:
                raise LinkError(
                    f"no run has reached the node within {self._wait:g} s. Start one with "
                    "--learn-on nodes, or give open_device a longer wait."
                )
            if "model" in told:
                run = told["run"]  # not before, as the node may still hold one that has ended
                self._open = told
                yield DeviceRound(told["round"], np.array(told["model"]), told["settings"])
                if self._open:
                    self._answer(None, self._wait)

    def send(self, update: Any) -> None:
        """Hand over this round's (dimension,) update: an array or a tensor.

        ``ota-fl run`` takes it for a gradient, and steps against it.
        """
        if not self._open:
            raise InputError("call send once in each round, inside `for round in device.rounds()`")
        self._answer(checked_vector(update, len(self._open["model"]), "update"), self._wait)

    def close(self) -> None:
        """Leave the node. A round that is open is missed at once, so that nobody waits for it."""
        with suppress(LinkError):
            if self._open:
                self._answer(None, _ANSWER_SECONDS)
        self._node.close()

    def __enter__(self) -> "OwnDevice":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _answer(self, update: Array | None, seconds: float) -> None:
        assert self._open
        number, self._open = self._open["number"], None
        self._node.hand_over(number, update, seconds)


def open_device(
    node: str = DEFAULT_ENDPOINT, *, samples: int, channel: int = 0, wait: float = 300.0
) -> OwnDevice:
    """Be a device of the node that runs on this machine with ``--listen`` at this endpoint.

    ``samples`` is the size of your data, for the run's epochs and weights. ``channel`` counts the
    node's devices from 0. The device waits up to ``wait`` seconds for the node, also one that is
    started again, and for a run. Then it raises ``LinkError``.
    """
    with blaming("samples"):
        samples = int(Whole(1).parse(samples))
    with blaming("wait"):
        wait = Real(1, 1e6).parse(wait)
    return OwnDevice(NodeClient(node, channel), samples, wait)
