import numpy as np
import pytest

from fl_bridge import open_link
from fl_bridge.options.config_names import config_path
from fl_bridge.options.run import read_config


@pytest.mark.parametrize(
    ("name", "line"), [("COTAF", "local_steps = 5"), ("baa", "subcarriers = 64")]
)
def test_a_shipped_config_trains_and_flags_win(ota_fl, data_dir, tmp_path, name, line):
    flags = "--backend", "numpy", "--rounds", 3, "--threshold", 0.2, "--out", tmp_path
    result = ota_fl("run", "--config", name, "--data-dir", data_dir, *flags)
    assert result.status == 0 and "no effect" not in result.err
    assert {line, "threshold = 0.2"} <= set((tmp_path / "config.toml").read_text().splitlines())


def test_a_users_file_wins_and_a_misspelt_name_gets_a_hint(ota_fl, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cotaf").write_text("rounds = 1")
    (tmp_path / "baa").mkdir()
    assert read_config(config_path("cotaf")) == {"rounds": 1}
    assert read_config(config_path("baa"))["cell_radius"] == 100
    assert "Did you mean cotaf?" in ota_fl("run", "--config", "cotf").err


def test_cotaf_sends_the_largest_update_at_the_budget_whatever_its_size(rng):
    options = read_config(config_path("cotaf")) | {"spread": 0, "threshold": 0, "thermal_noise": 1}
    del options["local_steps"]
    updates, errors = rng.normal(size=(10, 1758)), []
    for size in (1, 1e-4):
        with open_link("numpy", **options) as link:
            errors.append(link.aggregate(size * updates) / size - updates.mean(axis=0))
            assert max(link.by_device()["power"]) == pytest.approx(10, 1e-4)
    assert np.std(errors) > 0.01
    np.testing.assert_allclose(*errors, atol=1e-4)
