import csv
import json
import os
import signal

import numpy as np
import pytest
import sigmf
import torch

from fl_bridge import LinkError, open_link
from ota_radios.profile import shipped_profile

GRADIENTS = np.random.default_rng(0).standard_normal((8, 3, 300)) * np.linspace(0.1, 1, 300)
GRADIENTS[3] = 0


def record(stem, profile="four-usrps", **options):
    with open_link("emulated", profile=profile, dimension=300, recording=stem, **options) as link:
        return np.array([link.aggregate(gradients) for gradients in GRADIENTS])


def validated(stem):
    recording = sigmf.fromfile(f"{stem}.sigmf-meta")
    recording.validate()
    return recording


@pytest.fixture
def replay(ota_fl, tmp_path_factory):
    def run(recording, status=0):
        out = tmp_path_factory.mktemp("replay")
        result = ota_fl("replay", recording, "--out", out)
        assert result.status == status, result.err
        if status == 2:
            return result.err
        with (out / "bursts.csv").open() as file:
            return np.load(out / "estimates.npy"), list(csv.DictReader(file))

    return run


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    stem = tmp_path_factory.mktemp("recording") / "é 1.0"
    return stem, record(stem, permutation="sort", phase_noise="low")


@pytest.fixture
def copy(original, tmp_path):
    """Write the original again, with its metadata and its (I, Q) values changed."""

    def write(change_meta=lambda meta: None, change_data=lambda data: data):
        meta = json.loads(original[0].with_name("é 1.0.sigmf-meta").read_text())
        change_meta(meta)
        (tmp_path / "copy.sigmf-meta").write_text(json.dumps(meta))
        data = np.fromfile(f"{original[0]}.sigmf-data", "<f4")
        change_data(data).tofile(tmp_path / "copy.sigmf-data")
        return tmp_path / "copy.sigmf-data"

    return write


@pytest.mark.slow
def test_a_replay_gives_the_live_estimates(original, replay):
    stem, live = original
    assert validated(stem).get_global_field("core:hw") == "emulated b200"
    np.testing.assert_array_equal(replay(stem)[0], live)


@pytest.mark.slow
def test_a_replay_draws_the_random_numbers_of_its_scheme_again(tmp_path, replay):
    live = record(tmp_path / "r", scheme="vote", carry=200, seed=5)
    np.testing.assert_array_equal(replay(tmp_path / "r")[0], live)


@pytest.mark.slow
def test_a_recording_converted_to_ci16_gives_them_within_its_rounding(original, copy, replay):
    converted = copy(
        lambda meta: meta["global"].update({"core:datatype": "ci16_le"}),
        lambda data: np.round(data * 32767).astype("<i2"),
    )
    error = replay(converted)[0] - original[1]
    assert 0 < np.sum(error**2) / np.sum(original[1] ** 2) < 1e-6


@pytest.mark.slow
def test_spoiled_bursts_are_recorded_and_left_out(tmp_path, replay):
    profile = tmp_path / "bench.toml"
    faults = 'clipping = 0.2\nphase_jump = 0.2\nunplugged_antenna = "tx1"\n'
    profile.write_text(shipped_profile("four-usrps").read_text() + faults)
    scheme = {"carry": 20, "carry_order": "priority", "permutation": "random", "seed": 5}
    live = record(tmp_path / "r", profile, retries=50, **scheme)
    estimates, bursts = replay(tmp_path)
    np.testing.assert_array_equal(estimates, live)
    assert {burst["live_fault"] for burst in bursts} == {"", "clipping", "incoherent"}
    assert [burst["round"] for burst in bursts if burst["estimate"]] == list("12345678")


@pytest.mark.slow
def test_a_recording_ends_at_its_limit(tmp_path, replay, caplog):
    live = record(tmp_path / "r", record_limit=0.2)
    assert "reached its limit of 0.2 MB" in caplog.text
    assert 150_000 < sum(file.stat().st_size for file in tmp_path.iterdir()) <= 200_000
    estimates, _ = replay(tmp_path)
    assert 0 < len(estimates) < len(live)
    np.testing.assert_array_equal(estimates, live[: len(estimates)])


def test_a_recording_opens_after_its_process_was_killed(tmp_path, replay):
    with open_link(
        "emulated", profile="four-usrps", dimension=300, recording=tmp_path / "r"
    ) as link:
        live = [link.aggregate(gradients) for gradients in GRADIENTS[:5]]
        link.state_dict()
        live += [link.aggregate(gradients) for gradients in GRADIENTS[5:]]
        os.kill(link._process.pid, signal.SIGKILL)
    validated(tmp_path / "r")
    estimates, _ = replay(tmp_path)
    assert len(estimates) >= 5
    np.testing.assert_array_equal(estimates, live[: len(estimates)])


@pytest.mark.slow
def test_a_runs_recordings_account_for_its_steps(ota_fl, data_dir, tmp_path, replay):
    flags = "--backend", "emulated", "--profile", "one-b210", "--record", "--data-dir", data_dir
    weights = []
    for rounds in (3, 8):
        assert ota_fl("run", *flags, "--out", tmp_path, "--resume", "--rounds", rounds).status == 0
        state = torch.load(tmp_path / "model.pt", weights_only=True)
        weights.append(torch.cat([value.flatten() for value in state.values()]).numpy())
    assert "holds several" in replay(tmp_path, status=2)
    estimates, bursts = replay(tmp_path / "recording-2")
    assert [burst["round"] for burst in bursts if burst["estimate"]] == list("45678")
    np.testing.assert_allclose(weights[0] - 0.01 * estimates.sum(axis=0), weights[1], atol=1e-6)


def test_a_round_that_cannot_be_received_is_nan(original, copy, replay):
    estimates, bursts = replay(copy(change_data=lambda data: data * 3), status=1)
    assert np.isnan(estimates).all()
    assert bursts[-1]["replay_fault"] == "clipping"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"change_data": lambda data: data[:-1000]}, "cut off"),
        ({"change_data": lambda data: data[:0]}, "empty"),
        ({"change_meta": lambda meta: meta["global"].pop("ota_fl:format_version")}, "not made by"),
        ({"change_meta": lambda m: m["global"].update({"ota_fl:format_version": 4})}, "Upgrade"),
        ({"change_meta": lambda meta: meta["annotations"][0].pop("ota_fl:round")}, "damaged"),
    ],
)
def test_a_bad_recording_is_named(copy, replay, changes, message):
    assert message in replay(copy(**changes), status=2)


def test_nothing_is_recorded_over_a_recording_or_where_it_cannot_be(original, tmp_path, ota_fl):
    with pytest.raises(ValueError, match="exists already"):
        record(original[0])
    with pytest.raises(LinkError, match="cannot write the recording"):
        record(tmp_path / "no such folder" / "r")
    assert "needs the backend radios or emulated" in ota_fl("run", "--record").err
