"""The two promises: what the release at c42b121 stored still opens, and its programs still run."""

import csv
import importlib
import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
import zmq

from fl_bridge import cli, open_link
from fl_bridge.companion.launch import block_paths
from ota_blocks.bridge.wire import Message
from ota_radios.profile import load_profile

V1 = Path(__file__).with_name("v1")
LINKS = json.loads((V1 / "links.json").read_text())
NAMES = yaml.safe_load((V1 / "names.yml").read_text())
gradients = runpy.run_path(V1 / "tiny.py")["gradients"]


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy of the fixtures, as the working folder."""
    monkeypatch.chdir(shutil.copytree(V1, tmp_path / "v1"))
    monkeypatch.setattr(sys, "path", [*sys.path])
    return Path.cwd()


def assert_equal_to_rounding(found, frozen):
    np.testing.assert_allclose(found, frozen, rtol=0, atol=1e-5 * np.abs(frozen).max())


def rows(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def assert_same_metrics(found, frozen):
    for new, old in zip(rows(found), rows(frozen), strict=True):
        assert [float(new[name]) for name in old] == pytest.approx(
            [float(cell) for cell in old.values()], rel=1e-3
        )


@pytest.mark.parametrize(
    ("backend", "case"), [*(("numpy", n) for n in range(len(LINKS))), ("sim", 7), ("sim", 10)]
)
def test_a_seed_gives_the_same_estimates(backend, case):
    with open_link(backend, **LINKS[case]) as link:
        estimates = [link.aggregate(round_) for round_ in gradients(3)]
    assert_equal_to_rounding(estimates, np.load(V1 / "estimates.npy")[case])


@pytest.mark.parametrize("name", ["sort", "carry"])
def test_a_run_resumes_to_the_numbers_of_an_unbroken_one(stored, ota_fl, name):
    assert ota_fl("run", "--resume", "--out", f"runs/{name}", "--rounds", 20).status == 0
    assert_same_metrics(f"runs/{name}/metrics.csv", f"runs/{name}-20.csv")


def test_a_config_repeats_its_run(stored, ota_fl):
    assert ota_fl("run", "--config", "runs/carry/config.toml", "--out", "again").status == 0
    assert_same_metrics("again/metrics.csv", "runs/carry/metrics.csv")


def test_a_priority_run_keeps_its_buffers_and_says_that_the_rule_is_new(stored, ota_fl):
    def buffers():
        return np.load("runs/priority/checkpoint.npz")["link/state.carry.buffers"]

    before = buffers()
    assert "new rule" in ota_fl("run", "--resume", "--out", "runs/priority").err
    np.testing.assert_array_equal(buffers(), before)
    extended = ota_fl("run", "--resume", "--out", "runs/priority", "--rounds", 20)
    assert (extended.status, "new rule" in extended.err) == (0, False)
    rule, release = json.loads(Path("runs/priority/summary.json").read_text())["notes"]
    assert (rule["round"], "new rule" in rule["text"]) == (10, True)
    assert "Up to round 10, the run had ota-fl 0.1.0" in release["text"]


def test_a_finished_run_keeps_the_versions_that_ran_it(stored, ota_fl):
    summary = Path("runs/sort/summary.json")
    before = json.loads(summary.read_text())["versions"]
    assert ota_fl("run", "--resume", "--out", "runs/sort").status == 0
    assert json.loads(summary.read_text())["versions"] == before


def test_a_sweep_finds_its_points_and_is_drawn(stored, ota_fl, checkout):
    for folder in ("sweep", "runs/sort"):
        shutil.copy(checkout / "docs/results/paper/moments.csv", folder)  # saves measuring them
        assert ota_fl("report", folder).status == 0
    assert "2 points, 0 of them to run" in ota_fl("sweep", "study.toml", "--out", "sweep").err
    assert rows("sweep/results.csv") == rows(V1 / "sweep/results.csv")


@pytest.mark.parametrize("name", ["sort", "carry"])
def test_a_recording_replays(stored, ota_fl, name):
    assert ota_fl("replay", f"{name}.sigmf-meta", "--out", "replayed").status == 0
    assert_equal_to_rounding(np.load("replayed/estimates.npy"), np.load(f"{name}.npy"))


def test_a_profile_opens():
    profile = load_profile(V1 / "profile.toml")
    assert (profile.devices, profile.air.sample_rate, profile.receiver.model) == (2, 10**6, "b210")


def test_a_measurement_is_a_config_and_keeps_its_fields(stored, ota_fl):
    tiny = "--dataset", "tiny:data", "--backend", "numpy", "--rounds", 2
    assert ota_fl("run", "--config", "measurement/measured.toml", *tiny, "--out", "a").status == 0
    bench = "--profile", "profile.toml", "--backend", "emulated"
    assert ota_fl("measure", *bench, "--out", "b").status == 0
    old, new = (json.loads(Path(f, "measurement.json").read_text()) for f in ("measurement", "b"))
    assert old.keys() <= new.keys()
    assert old["devices"][0].keys() <= new["devices"][0].keys()


def test_an_old_clients_bytes_get_the_old_answers():
    messages = [bytes.fromhex(line) for line in (V1 / "wire.txt").read_text().split()]
    options = LINKS[0] | {"permutation": "roll", "carry": 4}
    with open_link("sim", **options) as link, zmq.Context().socket(zmq.DEALER) as client:
        client.linger, client.rcvtimeo = 0, 30_000
        client.connect(link._endpoint)
        for request, reply in zip(messages[0::2], messages[1::2], strict=True):
            client.send(request)
            answer = client.recv()
            assert answer[:24] == reply[:24]
            new, old = Message.decode(answer).fields, Message.decode(reply).fields
            assert new["settings"] == old["settings"]  # an old client knows no other
            assert old.get("report", {}).items() <= new.get("report", {}).items()
            for name in old.keys() - {"settings", "report", "versions", "state.carry.sizes"}:
                np.testing.assert_allclose(new[name], old[name], atol=1e-5, err_msg=name)


@pytest.mark.parametrize("source", ["ota_fl_sim.grc", "ota_fl_sim.py.txt"])
def test_a_flowgraph_and_its_generated_script_are_trained_through(
    stored, spawn, checkout, free_endpoint, source
):
    environment = os.environ | {
        "HOME": str(stored),
        "GRC_BLOCKS_PATH": os.pathsep.join(block_paths()),
        "PYTHONPATH": f"{checkout}{os.pathsep}{checkout / 'hardware'}",
    }
    if source.endswith(".grc"):
        subprocess.run(["grcc", source], env=environment, check=True, timeout=200)
        source = "ota_fl_sim.py"
    flags = "--devices=3", "--dimension=21", "--phase-noise=0.05", "--thermal-noise=0.01"
    spawn(source, *flags, "--endpoint", free_endpoint, program=[sys.executable], env=environment)
    with open_link(connect=free_endpoint, devices=3, dimension=21, seed=7) as link:
        estimates = [link.aggregate(round_) for round_ in gradients(3)]
    assert_equal_to_rounding(estimates, np.load(V1 / "estimates.npy")[2])


def test_block_ids_and_parameters_stay_with_their_defaults():
    files = [file for folder in block_paths() for file in Path(folder).glob("*.yml")]
    blocks = {b["id"]: b for b in (yaml.safe_load(file.read_text("utf-8")) for file in files)}
    for name, frozen in NAMES["blocks"].items():
        assert frozen.items() <= {(p["id"], p["default"]) for p in blocks[name]["parameters"]}


def test_commands_and_flags_stay():
    (commands,) = (a for a in cli.build_parser()._actions if hasattr(a, "add_parser"))
    for name, flags in NAMES["flags"].items():
        assert set(flags) <= commands.choices[name]._option_string_actions.keys()


IMPORTS = {
    "fl_bridge": "Link LinkError __version__ open_link",
    "ota_blocks.blocks": "BridgeSink BridgeSource Carry ChannelModel ErrorByPosition Estimate "
    "InvertChannel LearningCurve MapSymbols Permute PhasePaths Place SyntheticGradients Unpermute",
    "ota_blocks.phy.blocks": "BurstReports DeviceSource Listen ShapeBurst Sound Uplink",
    "ota_blocks.phy.base_station": "BaseStation",
    "ota_blocks.physics.theory": "moments",
    "ota_radios.chains": "EmulatedRadios",
    "ota_radios.profile": "load_profile",
    "ota_radios.rtl_sdr": "open_rtl_sdr",
    "ota_radios.usrp": "Sleep Transmitter device_address naming set_up_receiver stream_arguments "
    "stream_channels",
}


@pytest.mark.parametrize("module", IMPORTS)
def test_import_paths_stay(module):
    assert set(IMPORTS[module].split()) <= set(dir(importlib.import_module(module)))
