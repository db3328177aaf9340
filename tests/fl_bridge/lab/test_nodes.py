"""Training over node processes on loopback, with emulated radios."""

import json
import shutil
import sys

import numpy as np
import psutil
import pytest

from fl_bridge import LinkError, open_link
from fl_bridge.training.table import read_table
from ota_radios.profile import shipped_profile

WITHOUT_TORCH = (
    "import sys; sys.modules['torch'] = None; from fl_bridge.cli import main; sys.exit(main())"
)
DIMENSION = 400


@pytest.fixture
def write_profile(tmp_path, free_endpoint, ota_fl):
    def write(nodes, name="four-usrps", wait=120):
        text = "timeout = 4\n" + shipped_profile(name).read_text()
        for radio, node in nodes.items():
            text = text.replace(f'name = "{radio}"', f'name = "{radio}"\nnode = "{node}"')
        path = tmp_path / "bench.toml"
        path.write_text(
            f'{text}\n[network]\nendpoint = "{free_endpoint}"\nkeys = "keys"\nwait = {wait}\n'
        )
        assert ota_fl("keys", "--profile", path).status == 0
        return path

    return write


@pytest.fixture
def start_node(spawn):
    def start(profile, name, *flags):
        arguments = "node", "--profile", profile, "--name", name, *flags
        return spawn(*arguments, program=(sys.executable, "-c", WITHOUT_TORCH))

    return start


def checked_round(link, rng):
    """Run a round, check it against the mean of the devices that it names, and count those."""
    gradients = rng.standard_normal((link.options.devices, DIMENSION))
    estimate = link.aggregate(gradients)
    active = [k for k in range(len(gradients)) if link.report[f"device{k}_active"]]
    mean = gradients[active].mean(axis=0)
    assert 10 * np.log10(np.sum((estimate - mean) ** 2) / np.sum(mean**2)) < -22
    return len(active)


@pytest.mark.slow
def test_training_outlives_a_node_that_is_killed_and_started_again(
    write_profile, start_node, spawn, wait_until, has_ended, data_dir, tmp_path
):
    profile = write_profile({"tx0": "a", "tx1": "b", "tx2": "c"})
    # Jitter would outweigh the thermal noise in the odd round of a high SNR.
    profile.write_text(profile.read_text().replace("[emulation]", "[emulation]\nphase_jitter = 0"))
    victim = start_node(profile, "a")  # one node starts before the training, and two after it
    run = spawn(
        "run",
        "--backend",
        "emulated",
        "--profile",
        profile,
        "--allow-dropouts",
        "--data-dir",
        data_dir,
        "--epochs",
        1000,
        "--out",
        tmp_path / "run",
    )
    assert any("Waiting up to 120 s" in line for line in run.stdout)
    for name in "bc":
        start_node(profile, name)

    def rounds_with(devices, since):
        assert run.poll() is None, run.stdout.read()
        rows = read_table(tmp_path / "run" / "rounds.csv")
        return sum(row["devices_active"] == devices for row in rows[since:]) >= 15 and len(rows)

    before = wait_until(lambda: rounds_with(3, 0))
    (flowgraph,) = psutil.Process(victim.pid).children()
    victim.kill()
    wait_until(lambda: has_ended(flowgraph))
    away = wait_until(lambda: rounds_with(2, before))
    start_node(profile, "a")
    wait_until(lambda: rounds_with(3, away))
    run.terminate()
    said = run.communicate(timeout=60)[0]

    assert "Left out of the mean: radio tx0 on node a did not answer" in said
    assert "Back again: radio tx0 on node a" in said
    notes = json.loads((tmp_path / "run" / "summary.json").read_text())["notes"]
    lost, back = (note for note in notes if "radio tx0 on node a" in note["text"])
    assert (lost["text"][:8], back["text"][:10]) == ("Left out", "Back again")
    assert before <= lost["round"] < away <= back["round"]
    rows = read_table(tmp_path / "run" / "rounds.csv")
    assert [row["round"] for row in rows] == list(range(1, len(rows) + 1))
    # Thermal noise explains each round's error. A missing or unaligned device would add 10 dB.
    assert max(row["nmse_db"] + row["snr_db"] for row in rows) < 3


@pytest.mark.slow
def test_a_dead_node_is_named_and_counts_again_after_its_restart(write_profile, start_node, rng):
    profile = write_profile({"tx1": "a", "tx2": "a", "base": "b"}, "four-usrps-rtl")
    victim, _ = (start_node(profile, name) for name in "ab")
    with open_link("emulated", profile=profile, dimension=DIMENSION) as link:
        assert checked_round(link, rng) == 4
        psutil.Process(victim.pid).children()[0].kill()
        with pytest.raises(LinkError, match="radio tx1 on node a"):
            link.aggregate(np.ones((4, DIMENSION)))
        assert "the node's flowgraph has ended" in victim.communicate(timeout=60)[0]
        assert link.round == 1
    start_node(profile, "a")
    with open_link("emulated", profile=profile, dimension=DIMENSION) as link:  # b serves a new run
        assert checked_round(link, rng) == 4


@pytest.mark.slow
def test_carry_keeps_the_mean_right_while_a_node_is_away(write_profile, start_node, wait_until):
    profile = write_profile({"tx2": "a"})
    victim = start_node(profile, "a")
    options = {"dimension": DIMENSION, "carry": DIMENSION // 2, "allow_dropouts": True}
    gradients = np.repeat([[1.0], [2.0], [6.0]], DIMENSION, axis=1)
    with open_link("emulated", profile=profile, **options) as link:

        def active():
            mean = link.aggregate(gradients).mean()
            assert mean == pytest.approx({2: 1.5, 3: 3}[link.report["devices_active"]], rel=0.03)
            return link.report["devices_active"]

        assert active() == 3
        psutil.Process(victim.pid).children()[0].kill()
        assert [active() for _ in range(5)] == [2] * 5
        start_node(profile, "a")
        wait_until(lambda: active() == 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gain", "flags", "cause"),
    [(51, [], "profile is not the training host's"), (50, ["--backend", "usrp"], "--backend usrp")],
)
def test_a_node_that_does_not_fit_the_run_is_refused(write_profile, start_node, gain, flags, cause):
    profile = write_profile({"tx0": "a"})
    own = profile.with_name("own.toml")
    own.write_text(profile.read_text().replace("gain = 50", f"gain = {gain}"))
    node = start_node(own, "a", *flags)
    with pytest.raises(LinkError, match=f"radio tx0 on node a: .*{cause}"):
        open_link("emulated", profile=profile, dimension=DIMENSION)
    assert cause in node.communicate(timeout=60)[0]


@pytest.mark.slow
def test_a_node_with_another_key_is_not_let_in(write_profile, start_node, ota_fl, tmp_path):
    profile = write_profile({"tx0": "a"}, wait=3)
    stranger = shutil.copytree(tmp_path, tmp_path / "stranger")
    for file in (stranger / "keys").glob("a.*"):
        file.unlink()
    assert "training: kept" in ota_fl("keys", "--profile", stranger / "bench.toml").out
    node = start_node(stranger / "bench.toml", "a")
    assert "waits for a run" in node.stdout.readline()
    with pytest.raises(LinkError, match="node a has not connected.*its key"):
        open_link("emulated", profile=profile, dimension=DIMENSION)
    assert not psutil.Process(node.pid).children()


def test_keys_are_private_and_never_replaced(write_profile, ota_fl, tmp_path):
    profile, folder = write_profile({"tx0": "a"}), tmp_path / "keys"
    made = {file.name: file.read_bytes() for file in folder.iterdir()}
    assert made.keys() == {"a.key", "a.key_secret", "training.key", "training.key_secret"}
    assert not any(path.stat().st_mode & 0o077 for path in [folder, *folder.iterdir()])
    assert "to a: training.key a.key_secret" in ota_fl("keys", "--profile", profile).out
    assert made == {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda key: key.chmod(0o644), "chmod 600"),
        (lambda key: key.unlink(), "cannot be read"),
        (lambda key: key.write_text(key.read_text()[:-20]), "holds no key"),
        (lambda key: shutil.copy(key.with_suffix(".key"), key), "holds no key"),
    ],
)
def test_a_bad_key_is_named(write_profile, ota_fl, tmp_path, spoil, message):
    profile = write_profile({"tx0": "a"})
    spoil(tmp_path / "keys" / "a.key_secret")
    result = ota_fl("node", "--profile", profile, "--name", "A")
    assert result.status == 2
    assert message in result.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("127.0.0.1", "192.0.2.1", "needs keys"),
        ("127.0.0.1", "0.0.0.0", "IPv4 address"),
        ("127.0.0.1", "lab-pc", "IPv4 address"),
        ('"left"', '"../left"', "node must be letters"),
        ('"left"', '"lefty"', "Did you mean lefty?"),
    ],
)
def test_a_bad_network_is_refused(checkout, ota_fl, tmp_path, old, new, message):
    text = (checkout / "examples" / "nodes.toml").read_text().replace(old, new)
    (tmp_path / "bench.toml").write_text(text)
    result = ota_fl("node", "--profile", tmp_path / "bench.toml", "--name", "left")
    assert result.status == 2
    assert message in result.err


@pytest.mark.slow
def test_a_slow_node_is_waited_for_and_its_drivers_words_reach_the_runs_log(
    write_profile, start_node, wait_until, tmp_path, rng
):
    profile, log = (
        write_profile({"tx0": "a", "tx1": "a", "tx2": "a", "base": "a"}, wait=6),
        tmp_path / "log",
    )
    faults = '[emulation]\nopening_time = 1.6\ndriver_fault = "small-buffers"'
    profile.write_text(profile.read_text().replace("[emulation]", faults))
    assert "waits for a run" in start_node(profile, "a").stdout.readline()
    with open_link("emulated", profile=profile, dimension=DIMENSION, driver_log=log) as link:
        assert checked_round(link, rng) == 3
        wait_until(lambda: "node a: [WARNING] [UDP] The recv buffer" in log.read_text())


@pytest.mark.slow
def test_with_no_shared_clock_a_restarted_node_is_found_again(
    write_profile, start_node, wait_until
):
    profile = write_profile({"tx0": "a", "base": "roof"}, "four-usrps-free")
    profile.write_text(profile.read_text().replace("room = true", "room = false"))
    victim, _ = (start_node(profile, name) for name in ("a", "roof"))
    options = {"scheme": "energy", "dimension": 300, "allow_dropouts": True}
    with open_link("emulated", profile=profile, **options) as link:

        def shares():
            return link.aggregate(np.tile(np.eye(3), 100)).reshape(-1, 3).mean(axis=0)

        np.testing.assert_allclose(shares(), 1 / 3, atol=0.02)
        victim.kill()
        wait_until(lambda: shares()[0] < 0.02)
        np.testing.assert_allclose(shares(), [0, 0.5, 0.5], atol=0.02)
        start_node(profile, "a")
        wait_until(lambda: shares()[0] > 0.02)
        np.testing.assert_allclose(shares(), 1 / 3, atol=0.02)
