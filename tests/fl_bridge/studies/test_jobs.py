import numpy as np
import pytest
from distributed import Client, LocalCluster

from fl_bridge.studies import cluster
from fl_bridge.studies.jobs import plan
from fl_bridge.studies.shipping import imported_sources
from fl_bridge.studies.study import read_study


@pytest.fixture
def jobs_of(tmp_path, rng):
    np.savez(tmp_path / "data.npz", x=rng.normal(size=(200, 4)), y=np.arange(200) % 2)
    (tmp_path / "out").mkdir()

    def make(text):
        common = 'backend = "numpy"\nrounds = 1\ndataset = "data.npz"\n'
        (tmp_path / "study.toml").write_text(common + text)
        return plan(read_study(tmp_path / "study.toml").points(), tmp_path / "out")[0]

    return make


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def loopback_cluster(workers):
    return LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        scheduler_port=0,
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        dashboard_address="127.0.0.1:0",
    )


def test_a_label_that_is_merged_into_another_is_named(jobs_of, caplog):
    settings = '[[settings]]\nlabel = "a"\n[[settings]]\nlabel = "b"\ndevices = {}\n'
    assert len(jobs_of(settings.format([5]))) == 2
    assert "same options" not in caplog.text
    assert len(jobs_of(settings.format([5, 10]))) == 2
    assert '"b" repeats "a" in 1 of its points' in caplog.text


def test_only_what_is_imported_is_sent(tmp_path, monkeypatch):
    needed = {
        "a.py": "import os, model\ndef late():\n    from space.deep import b",
        "space/deep/b.py": "from ..c import x\nfrom pack import *",
        "space/c.py": "this is no Python",
        "pack/__init__.py": "",
        "pack/d.py": "",
        "model.py": "import a",
    }
    write(tmp_path, needed | {"private.py": "", "space/unused.py": ""})
    monkeypatch.chdir(tmp_path)
    found = imported_sources({"model": f"{tmp_path}/model.py:make", "permutation": "a:order"})
    assert set(found["model"]) == set(found["permutation"]) == set(needed)
    assert imported_sources({"model": "mlp", "permutation": "torch:randperm"}) == {}


@pytest.mark.slow
def test_a_worker_gets_each_points_own_neighbours(jobs_of, tmp_path):
    model = "from sizes.of import WIDTH\nimport torch\ndef make(): return torch.nn.Linear(4, WIDTH)"
    for width in (2, 3):
        write(tmp_path / f"w{width}", {"m.py": model, "sizes/of.py": f"WIDTH = {width}"})
    jobs = jobs_of('[grid]\nmodel = ["w2/m.py:make", "w3/m.py:make"]')
    with loopback_cluster(1) as local:
        cluster.run_on_cluster(jobs, local.scheduler_address, lambda *_: None)
    assert [job.outcome() for job in jobs] == [("finished", "")] * 2
    assert [job.folder.read_summary()["dimension"] for job in jobs] == [10, 15]


@pytest.mark.slow
def test_a_worker_is_sent_the_scheme_and_the_record_names_the_users_file(
    jobs_of, checkout, tmp_path
):
    code = (checkout / "examples/own_scheme.py").read_text()
    write(tmp_path, {"good.py": code, "bad.py": code.replace("gain = 1 /", "gain = 1 // 0 /")})
    good, bad = jobs_of('repeats = 2\n[grid]\nscheme = ["good.py:OwnScheme", "bad.py:OwnScheme"]')
    with loopback_cluster(1) as local:
        cluster.run_on_cluster([good, bad], local.scheduler_address, lambda *_: None)
    config, summary = good.folder.read_config(), good.folder.read_summary()
    assert config["scheme"] == summary["scheme"] == f"{tmp_path}/good.py:OwnScheme"
    assert (summary["status"], config["repeats"]) == ("finished", 2)
    assert f"{tmp_path}/bad.py, line" in bad.outcome()[1]


def test_neighbours_do_not_change_a_points_folder(jobs_of, tmp_path):
    write(tmp_path, {"m.py": "import near"})
    (before,) = jobs_of('model = "m.py:make"')
    write(tmp_path, {"near.py": ""})
    assert jobs_of('model = "m.py:make"')[0].folder.path == before.folder.path


def test_a_cancelled_point_fails_and_is_not_waited_for(jobs_of, monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKERS_SECONDS", 0)  # any further wait is an error
    (job,) = jobs_of("")
    with loopback_cluster(0) as local, Client(local, set_as_default=False) as client:
        future = client.submit(abs, 1)
        future.cancel()
        cluster._collect(client, {future: job}, lambda *_: None)
    assert job.outcome()[0] == "failed"
    assert "cancelled" in job.failure
