"""A run's and a sweep's records hold what ran, and nothing else."""

import json

import numpy as np
import pytest
import torch

from fl_bridge import LinkError, open_link
from fl_bridge.links.link import Link
from fl_bridge.options.run import RunOptions
from fl_bridge.studies.command_line import SweepOptions
from fl_bridge.training.table import epoch_means, read_table
from ota_blocks.core.toml_file import read_toml

MODEL = """
import torch
from torch import nn

class Net(nn.Sequential):
    def __init__(self):
        super().__init__(nn.BatchNorm1d(4), nn.Linear(4, 3))
        self.register_buffer("passes", torch.zeros(()))

    def forward(self, x):
        self.passes = self.passes + self.training + len(x) * (len(x) > 10)
        return super().forward(x)
"""
BLIND = """
from ota_blocks.schemes.coherent import Coherent
class Blind(Coherent):
    knowledge = "none"
"""
DIMENSION = 23


@pytest.fixture
def run(ota_fl, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("d.npz", x=rng.normal(size=(300, 4)), y=np.arange(300) % 3)
    (tmp_path / "m.py").write_text(MODEL)
    (tmp_path / "blind.py").write_text(BLIND)

    def start(name, flags=""):
        tiny = "--dataset d.npz --model m.py:Net --rounds 6 --devices 2"
        result = ota_fl("run", *f"{tiny} --out {name} {flags}".split())
        if (tmp_path / name / "summary.json").exists():
            result.config = read_toml(tmp_path / name / "config.toml")
            result.summary = json.loads((tmp_path / name / "summary.json").read_text())
            result.model = {k: v.tolist() for k, v in torch.load(f"{name}/model.pt").items()}
        return result

    return start


@pytest.fixture
def flowgraph():
    """Start a flowgraph for others to connect to, and return its endpoint."""
    links = []

    def start(backend, **options):
        links.append(open_link(backend, devices=2, dimension=DIMENSION, **options))
        return links[-1]._endpoint

    yield start
    for link in links:
        link.close()


def test_a_run_records_the_flowgraphs_settings_and_warns_of_what_it_did_not_get(run, flowgraph):
    asked = f"--connect {flowgraph('sim', phase_noise=0.1)} --carry 5 --carry-order priority"
    result = run("a", f"{asked} --phase-noise 0.3")
    assert (result.config["carry"], result.config["phase_noise"]) == (0, 0.1)
    assert not {"carry_order", "retries"} & result.config.keys()
    assert "carry = 5 has no effect" in result.err
    assert "carry_order = priority has no effect" in result.err
    assert "has phase_noise = 0.1, not 0.3" in result.err
    resumed = run("a", f"{asked} --resume --rounds 8")
    assert (resumed.status, resumed.config["carry"]) == (0, 0)
    assert resumed.summary["setting_changes"] == []
    assert "carry = 5 has no effect" in resumed.err


def test_a_connected_runs_record_repeats_it_without_the_flowgraph(run, flowgraph, tmp_path):
    told = {"carry": "auto", "assumed_phase_noise": 0.3, "estimator": "unbiased"}
    first = run("a", f"--connect {flowgraph('sim', **told)}")
    assert told.items() <= first.config.items()
    lines = (tmp_path / "a/config.toml").read_text().splitlines()
    (tmp_path / "b.toml").write_text("\n".join(x for x in lines if not x.startswith("connect")))
    assert run("b", "--config b.toml --backend numpy").model == first.model


@pytest.mark.slow
def test_radios_behind_connect_are_known_for_radios(run, flowgraph, tmp_path):
    endpoint = flowgraph("emulated", profile="one-b210")
    result = run("a", f"--connect {endpoint}")
    assert (result.summary["backend"], result.config["backend"]) == ("emulated", "emulated")
    assert (result.config["phase_noise"], "thermal_noise" in result.config) == (0, False)
    rounds = np.genfromtxt(tmp_path / "a/rounds.csv", delimiter=",", names=True)
    assert (len(rounds), rounds["nmse_db"].max() < -15) == (6, True)
    again = run("b", "--config a/config.toml --thermal-noise 0.1")
    assert again.summary["symbols"] == result.summary["symbols"]  # with the soundings
    assert "only a channel model has it" in again.err
    assert (
        "has the backend emulated, not usrp" in run("c", f"--connect {endpoint} --backend usrp").err
    )
    with open_link(connect=endpoint, devices=2, dimension=DIMENSION) as link:
        assert link._seconds > 5 * 5 * 5  # five retries, of five waits of 5 s


@pytest.mark.slow
def test_a_sweep_on_radios_publishes_the_benchs_settings(run, ota_fl, tmp_path):
    study = 'backend = "emulated"\nprofile = "one-b210"\ndataset = "d.npz"\nrounds = 2\n'
    (tmp_path / "s.toml").write_text(study)
    assert ota_fl("sweep", "s.toml", "--out", "s").status == 0
    common = json.loads((tmp_path / "s/sweep.json").read_text())["common"]
    assert (common["devices"], common["phase_noise"], "thermal_noise" in common) == (2, 0, False)
    assert ota_fl("report", "s").status == 0
    page = (tmp_path / "s/report.html").read_text()
    assert ("emulated radios" in page, "0.0005" in page, "2e-08" in page) == (True, False, False)


IDLE = {  # what leaves each option idle, and what then makes it count
    "estimator": ("--estimator unbiased --phase-noise 0", "--assumed-phase-noise 0.1"),
    "fading_power": ("--fading-power 2 --threshold 0", "--csi-error 0.1"),
    "threshold": ("--threshold 1 --scheme blind.py:Blind", "--scheme coherent"),
    "knowledge": ("--knowledge mean", "--scheme energy"),
    "repeats": ("--repeats 2", "--scheme vote"),
    "abstain_below": ("--abstain-below 0.1 --scheme energy", "--scheme vote"),
    "bits": ("--bits 8", "--scheme digital"),
    "max_mse": ("--max-mse 1e6", "--scheme beamforming"),
    "phase_noise": ("--phase-noise 1 --scheme digital", "--scheme energy"),
    "frequency_offset": ("--frequency-offset 0.1 --scheme digital", "--scheme one-bit"),
    "csi_error": ("--csi-error 0.1 --scheme digital", "--scheme energy"),
    "carry_order": ("--carry-order priority", "--carry 3"),
    "resync": ("--resync 12", "--resync 11"),
    "block_symbols": ("--block-symbols 12", "--block-symbols 11"),
    "assumed_phase_noise": ("--assumed-phase-noise 0.3", "--carry auto"),
    "power_rule": ("--power-rule budget", "--snr 10"),
    "path_loss_exponent": ("--path-loss-exponent 2", "--cell-radius 10"),
    "shadowing": ("--shadowing 4", "--cell-radius 10"),
    "cyclic_prefix": ("--cyclic-prefix 2", "--subcarriers 4"),
    "timing_offset": ("--timing-offset 2", "--subcarriers 4"),
    "k_factor": ("--k-factor 2", "--channel rician"),
    "sample_rate": ("--sample-rate 1e6 --channel room", "--subcarriers 4"),
    "node_deadline": ("--backend emulated --profile one-b210 --node-deadline 5", None),
    "sort_every": ("--sort-every 2", "--permutation sort"),
    "sort_batches": ("--sort-batches 2", "--permutation sort"),
    "alpha": ("--alpha 3", "--partition dirichlet"),
    "classes_per_device": ("--classes-per-device 3", "--partition classes"),
    "samples_per_class": ("--samples-per-class 9", "--partition classes"),
    "momentum": ("--momentum 0.5", "--optimizer momentum"),
    "decay_rounds": ("--decay-rounds 9", "--lr-schedule linear"),
    "decay_factor": ("--decay-factor 0.1 --lr-schedule cosine", "--lr-schedule step"),
    "local_learning_rate": ("--local-learning-rate 1", "--local-steps 2"),
    "epochs": ("--epochs 2", None),
    "data_dir": ("--data-dir .", None),
    "allow_dropouts": ("--backend emulated --profile one-b210 --allow-dropouts", None),
    "record_limit": ("--backend emulated --profile one-b210 --record-limit 5", "--record"),
}


def test_every_option_that_can_be_idle_is_tried():
    of_own_data = {
        "label_column": "1",
        "device_column": "1",
        "ignore_columns": "1",
        "keep_columns": "1",
        "image_size": 1,
    }
    assert RunOptions(**of_own_data).idle().keys() == of_own_data.keys()
    assert not RunOptions(**of_own_data, dataset="t.csv").idle()
    assert IDLE.keys() | of_own_data == {
        name for name, o in RunOptions.definitions().items() if o.needs
    }
    assert "only with no scheduler" in SweepOptions(jobs=2, scheduler="tcp://a:1").idle()["jobs"]


@pytest.mark.slow
@pytest.mark.parametrize("name", IDLE)
def test_an_idle_option_is_warned_of_with_what_would_make_it_count(run, name):
    flags, cure = IDLE[name]
    idle = run("a", f"--backend numpy {flags}")
    assert (idle.status, idle.err.count("has no effect")) == (0, 1)
    assert f"{name} = " in idle.err
    assert RunOptions.definitions()[name].needs.text in idle.err
    if cure:
        assert "no effect" not in run("b", f"--backend numpy {flags} {cure}").err


def test_priority_is_warned_of_when_carry_sends_everything(run):
    flags = "--backend numpy --carry-order priority --carry"
    assert "only with a carry below 12" in run("a", f"{flags} auto").err
    assert "no effect" not in run("b", f"{flags} 11").err


@pytest.mark.slow
def test_a_sweep_warns_once_of_an_option_that_is_idle_at_all_points(run, spawn, tmp_path):
    common = 'backend = "numpy"\ndataset = "d.npz"\nrounds = 1\nalpha = 3\nsort_every = 2\n'
    (tmp_path / "s.toml").write_text(f'{common}[grid]\npermutation = ["sort", "roll"]')
    said = spawn("sweep", "s.toml").communicate(timeout=200)[0]
    assert (said.count("no effect"), "alpha = 3.0 has no effect" in said) == (1, True)


@pytest.mark.slow
def test_resuming_with_an_edited_model_says_so_in_the_log_and_the_record(run, tmp_path):
    first = run("a", "--backend numpy")
    assert run("a", "--resume --rounds 7").summary["notes"] == []
    (tmp_path / "m.py").write_text(MODEL.replace("forward(x)\n", "forward(2 * x)\n"))
    idle = run("a", "--resume --rounds 7").summary
    assert (idle["notes"], idle["file_hashes"]) == ([], first.summary["file_hashes"])
    resumed = run("a", "--resume --rounds 8")
    (note,) = resumed.summary["notes"]
    assert (note["round"], note["text"] in resumed.err) == (7, True)
    assert "m.py was edited" in note["text"]
    assert first.summary["file_hashes"]["model"] in note["text"]
    assert resumed.summary["file_hashes"] != first.summary["file_hashes"]


def test_buffers_advance_once_a_round_whatever_else_passes_through_the_model(run):
    model = run("a", "--backend numpy --permutation sort --sort-batches 3 --eval-every 2").model
    assert (model["0.num_batches_tracked"], model["passes"]) == (6, 6)


def test_a_round_that_the_link_fails_leaves_no_trace(run, monkeypatch):
    aggregate = Link.aggregate

    def fail_in_round_4(link, gradients, **_):
        if link.round == 4:
            raise LinkError("spoiled")
        return aggregate(link, gradients)

    with monkeypatch.context() as patch:
        patch.setattr(Link, "aggregate", fail_in_round_4)
        assert run("a", "--backend numpy").summary["status"] == "failed"
    assert run("a", "--resume").model == run("b", "--backend numpy").model


def test_a_run_records_the_power_that_it_sent(run, tmp_path, monkeypatch):
    aggregate, sent = Link.aggregate, []

    def listen(link, gradients, **_):
        estimate = aggregate(link, gradients)
        sent.append(link.report["power"])
        return estimate

    monkeypatch.setattr(Link, "aggregate", listen)
    flags = "--backend numpy --scheme energy --snr -3 --thermal-noise 1e-12 --eval-every 4"
    assert run("a", f"{flags} --rounds 5").status == 0
    result = run("a", "--resume --rounds 7")
    assert result.summary["power"] == pytest.approx(np.mean(sent), rel=1e-6, abs=0)
    rows = read_table(tmp_path / "a/metrics.csv")
    assert rows[0]["power"] == pytest.approx(np.mean(sent[:4]), rel=1e-6, abs=0)
    assert epoch_means(rows)[0]["power"] > 0
    assert "snr = -3.0" in (tmp_path / "a/config.toml").read_text()


def test_a_scheme_of_signs_brings_its_own_step_unless_one_is_named(run, tmp_path):
    flags = "--backend numpy --scheme one-bit --local-steps 2"
    usual = run("a", flags).model
    assert "learning_rate = 0.001" in (tmp_path / "a/config.toml").read_text()
    assert usual == run("b", f"{flags} --learning-rate 0.001").model
    assert usual != run("c", f"{flags} --learning-rate 0.01").model


@pytest.mark.slow
def test_another_scheme_for_a_config_is_told_what_it_inherits(run):
    run("a", "--backend numpy --scheme vote --repeats 2")
    said = run("b", "--config a/config.toml --scheme energy --repeats 2").err
    assert "add --learning-rate 0.01." in said
    assert "add --knowledge magnitude." in said
    assert ("repeats" in said, "abstain_below" in said) == (False, False)
    assert "repeats = 2 has no effect" in run("c", "--config a/config.toml --scheme one-bit").err


def test_a_run_in_which_all_abstain_is_warned_of_once(run):
    flags = "--backend numpy --scheme vote --eval-every 2 --abstain-below"
    assert run("a", f"{flags} 1e9").err.count("the model learns nothing") == 1
    assert "learns nothing" not in run("b", f"{flags} 1e-9").err


def test_pilots_are_counted_beside_the_symbols(run, tmp_path):
    summary = run("a", "--backend numpy --block-symbols 5").summary
    assert (summary["symbols"], summary["pilots"]) == (6 * 12, 6 * 3 * 2 * 2)
    assert np.genfromtxt(tmp_path / "a/metrics.csv", delimiter=",", names=True)["pilots"] == 72
