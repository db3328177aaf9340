"""The real Flower in process. Client k moves each array a part of the way to its own target."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from flwr.app import Array, ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp

from fl_bridge.flower import OverTheAir


class Federation:
    """Four clients, of which number k has 10 (k + 1) examples and a loss of k."""

    def __init__(self, grid_of):
        self.model = {"w": np.ones((3, 2), np.float32), "b": np.array([0.5, -2], np.float32)}
        self.change_reply = lambda reply: None
        app = ClientApp()
        app.train()(self._train)
        self.grid = grid_of(app, [11, 12, 13, 14])

    def train(self, strategy, rounds=2, model=None):
        first = self.record(self.model if model is None else model)
        result = strategy.start(self.grid, first, rounds)
        return {name: array.numpy() for name, array in result.arrays.items()}

    def assert_as_plain(self, make, tolerance=2e-5, **keywords):
        """Compare a strategy over an ideal link with its plain self, both with the same noise."""
        np.random.seed(0)  # noqa: NPY002
        due = self.train(make())
        ours = self.ideal(make(), **keywords)
        np.random.seed(0)  # noqa: NPY002
        self.assert_same(self.train(ours), due, tolerance)
        assert ours.link.round == 2

    @staticmethod
    def ideal(strategy, backend="numpy", **keywords):
        options = {"phase_noise": 0, "thermal_noise": 0, "threshold": 0} | keywords
        return OverTheAir(strategy, backend, **options)

    @staticmethod
    def assert_same(found, due, tolerance=2e-5):
        assert list(found) == list(due)
        for name in due:
            np.testing.assert_allclose(found[name], due[name], atol=tolerance, err_msg=name)

    @staticmethod
    def record(arrays):
        return ArrayRecord({name: Array(np.asarray(value)) for name, value in arrays.items()})

    def _train(self, message, context):
        number = context.node_config["partition-id"]
        arrays = {}
        for name, array in message.content["arrays"].items():
            value = array.numpy()
            target = (number + 1) * np.cos(number + np.arange(value.size)).reshape(value.shape)
            if value.dtype.kind == "c":
                target = target * (1 + 2j)
            step = number + 1 if value.dtype.kind == "i" or not value.ndim else (target - value) / 4
            arrays[name] = (value + step).astype(value.dtype)
        metrics = {"num-examples": 10 * (number + 1), "loss": number, "norm_bit": number % 2}
        reply = SimpleNamespace(number=number, arrays=arrays, metrics=metrics)
        self.change_reply(reply)
        content = {"arrays": self.record(reply.arrays), "metrics": MetricRecord(reply.metrics)}
        return Message(RecordDict(content), reply_to=message)


@pytest.fixture
def federation(checkout):
    return Federation(runpy.run_path(checkout / "examples/flower_grid.py")["LocalGrid"])


@pytest.fixture
def warned(caplog):
    """A function that returns our warnings so far."""

    def warned():
        texts = [each.getMessage() for each in caplog.records if each.levelname == "WARNING"]
        return "\n".join(text for text in texts if "fraction_evaluate" not in text)

    return warned
