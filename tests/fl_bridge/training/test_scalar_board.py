import sys

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import fl_bridge


def test_the_board_has_each_test_once_also_from_before_it_was_asked_for(tmp_path, rng):
    data = rng.normal(size=(200, 3)), np.arange(200) % 2
    given = {"backend": "numpy", "dataset": data, "devices": 2, "eval_every": 2, "out": tmp_path}
    fl_bridge.train(rounds=3, **given)
    assert not (tmp_path / "tensorboard").exists()
    fl_bridge.train(rounds=5, resume=True, tensorboard=True, **given)
    metrics = fl_bridge.train(rounds=8, resume=True, **given).metrics
    board = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert {*board.Tags()["scalars"], "round"} == {*metrics}
    losses = board.Scalars("test_loss")
    assert [each.step for each in losses] == [2, 4, 6, 8]
    assert [each.value for each in losses] == pytest.approx(metrics.test_loss.tolist())


def test_a_missing_tensorboard_is_named_at_once(ota_fl, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "tensorboard", None)
    result = ota_fl("run", "--tensorboard", "--out", tmp_path / "out")
    assert (result.status, "pip install tensorboard" in result.err) == (2, True)
    assert not (tmp_path / "out").exists()
