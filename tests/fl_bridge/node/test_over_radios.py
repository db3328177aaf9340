"""Learning on node processes, through emulated radios."""

import json
import os
import shlex
import sys
import threading
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from PIL import Image

from fl_bridge import LinkError, open_device, open_link
from fl_bridge.training import live
from fl_bridge.training.state import State
from fl_bridge.training.table import read_table
from ota_blocks.bridge.wire import encode_fields
from ota_radios.profile import shipped_profile
from tests.fl_bridge.lab.test_nodes import WITHOUT_TORCH
from tests.fl_bridge.node.counting_proxy import CountingProxy

NODES = {"tx0": "kitchen", "tx1": "garage", "tx2": "attic"}


def write_profile(path, endpoint, name="four-usrps", network=""):
    text = "timeout = 4\n" + shipped_profile(name).read_text()
    for radio, node in NODES.items():
        text = text.replace(f'name = "{radio}"', f'name = "{radio}"\nnode = "{node}"')
    path.write_text(f'{text}\n[network]\nendpoint = "{endpoint}"\n{network}\n')
    return path


@pytest.fixture
def bench(tmp_path, free_endpoint, spawn, monkeypatch):
    """Its nodes have no PyTorch, and take their updates from programs."""
    monkeypatch.chdir(tmp_path)
    profile = write_profile(tmp_path / "bench.toml", free_endpoint)

    def start(name, profile=profile, listen="127.0.0.1:*", *flags):
        arguments = "node", "--profile", profile, "--name", name, "--listen", listen, *flags
        return spawn(*arguments, program=(sys.executable, "-c", WITHOUT_TORCH))

    return SimpleNamespace(profile=profile, start=start)


def endpoint_of(node):
    return node.stdout.readline().split()[-1].removesuffix(".")


def run_device(endpoint, update, samples=10):
    """Serve run after run in a thread, until the node has gone for good."""

    def serve():
        with open_device(endpoint, samples=samples, wait=60) as device:
            while not done.is_set():
                try:
                    for round in device.rounds():
                        device.send(update(round))
                except LinkError:
                    continue

    done = threading.Event()
    threading.Thread(target=serve, daemon=True).start()
    return done.set


@pytest.mark.slow
def test_what_a_node_tells_the_host_does_not_grow_with_the_model(
    bench, free_endpoint, checkout, tmp_path, request
):
    scheme, proxies = f"{checkout}/examples/own_memory.py:TopK", {}
    for name in NODES.values():
        proxies[name] = proxy = CountingProxy(free_endpoint)
        request.addfinalizer(proxy.close)
        own = write_profile(tmp_path / f"{name}.toml", proxy.endpoint)
        node = bench.start(name, own, "127.0.0.1:*", "--scheme", scheme)
        request.addfinalizer(run_device(endpoint_of(node), lambda round: round.model))

    def sizes(dimension):
        """By node and kind of message: how many it has sent, and the largest."""
        options = {"dimension": dimension, "carry": dimension // 4, "scheme": scheme}
        with open_link("emulated", profile=bench.profile, learn_on="nodes", **options) as link:
            for _ in range(3):
                estimate = link.collect(np.ones(dimension))
                link.state_dict()
        assert estimate.sum() == pytest.approx(dimension, rel=0.05)
        counts, largest = Counter(), Counter()
        for name, proxy in proxies.items():
            for size, fields in proxy.take_messages():
                if fields.get("service") != "air":
                    kind = name, *sorted(fields)
                    largest[kind] = max(largest[kind], size)
                    # Hellos and a node's polling go by the clock.
                    counts[kind] += "hello" not in fields and "service" not in fields
        return counts, largest

    (few, small), (many, large) = sizes(2_000), sizes(200_000)
    assert small.keys() == large.keys()
    assert ("kitchen", "levels", "radio", "session", "ticket") in small
    assert few == many
    # The digits of a clock's reading differ, and so does when a driver's line is passed on.
    assert max(abs(large[kind] - small[kind]) for kind in small if "printed" not in kind) <= 16
    assert max(large.values()) < 400


@pytest.mark.slow
def test_after_kill_9_of_a_node_and_of_the_host_each_update_counts_once(
    bench, spawn, ota_fl, wait_until, has_ended, rng, request, monkeypatch
):
    np.savez("tests", x=rng.normal(size=(20, 4)), y=np.arange(20) % 2)
    Path("zero.py").write_text(
        "from torch import nn\n"
        "def make():\n"
        "    layer = nn.Linear(4, 2, bias=False)\n"
        "    nn.init.zeros_(layer.weight)\n"
        "    return layer\n"
    )
    nodes = [bench.start(name) for name in NODES.values()]
    endpoints, reached = [*map(endpoint_of, nodes)], [0]
    holds = {"at": 30, "until": threading.Event()}

    def update_of(device):
        def update(round):
            reached[0] = round.number
            if round.number == holds["at"]:
                holds["until"].wait(60)
            assert round.settings["batch_size"] == 1
            return np.full(8, (device + 1) * (round.number in (9, 19, 24, 27, 29, 31)))

        return update

    for device, endpoint in enumerate(endpoints):
        request.addfinalizer(run_device(endpoint, update_of(device), samples=10 * (device + 1)))
    flags = "--backend emulated --profile bench.toml --learn-on nodes --dataset tests.npz"
    flags += " --model zero.py:make --carry 1 --batch-size 1 --weight-by samples --out run"
    assert ota_fl("run", *flags.split(), "--rounds", 20).status == 0

    host = spawn("run", "--resume", "--out", "run", "--rounds", 40)
    wait_until(lambda: reached[0] == 30)
    children = [*psutil.Process(host.pid).children(), *psutil.Process(nodes[0].pid).children()]
    for victim in (host, nodes[0]):
        victim.kill()
    wait_until(lambda: all(map(has_ended, children)))
    holds["until"].set()
    bench.start("kitchen", bench.profile, endpoints[0])

    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    shown = []
    monkeypatch.setattr(live, "encode_fields", lambda f: shown.append(f) or encode_fields(f))
    result = ota_fl("run", "--resume", "--out", "run", "--live", "--node-deadline", 30)
    assert result.status == 0, result.err
    mean = np.average([1, 2, 3], weights=[10, 20, 30])
    # One device's update more or less would be 1.2% of this.
    weights = State.load(Path("run/checkpoint.npz")).weights
    assert weights.mean() == pytest.approx(-0.01 * 6 * mean, rel=0.006)
    np.testing.assert_allclose(weights, -0.01 * 6 * mean, rtol=0.03)
    assert [row["round"] for row in read_table(Path("run/rounds.csv"))] == [*range(1, 41)]
    assert (shown[-1]["knows_the_mean"], shown[-1]["errors"].size) == (False, 0)


IN_NAMESPACES = """
set -e
trap 'kill $(jobs -p) 2>/dev/null' EXIT
ip link set lo up
ip link add name hub type bridge
ip address add 10.9.0.1/24 dev hub
ip link set hub up
number=1
for node in kitchen garage attic; do
  number=$((number + 1))
  (cd $node; exec unshare --net bash -ec "
    touch ready
    until ip link set wire up 2>/dev/null; do sleep 0.05; done
    ip address add 10.9.0.$number/24 dev wire
    ip link set lo up
    exec $OTA_FL node --profile bench.toml --name $node --dataset images --state-dir state
  " > log 2>&1) &
  until [ -e $node/ready ]; do sleep 0.05; done
  ip link add name to$number type veth peer name wire netns $!
  ip link set to$number master hub up
done
cd host
$OTA_FL run --profile bench.toml --backend emulated --learn-on nodes --dataset images \\
  --scheme energy --carry auto --model mlp --optimizer adam --learning-rate 0.003 \\
  --local-steps 2 --rounds 40 --record --out run
"""


def write_images(folder, classes, count, rng):
    """Each class has a bright row of its own."""
    for name in classes:
        (folder / name).mkdir(parents=True)
        for number in range(count):
            pixels = rng.integers(100, size=(4, 2), dtype=np.uint8)
            pixels["abcd".index(name)] += 150
            Image.fromarray(pixels).save(folder / name / f"{number}.png")


@pytest.mark.slow
def test_nodes_in_namespaces_of_their_own_learn_disjoint_classes_under_keys(
    spawn, ota_fl, tmp_path, rng
):
    write_images(tmp_path / "host/images", "abcd", 10, rng)
    profile = tmp_path / "host/bench.toml"
    write_profile(profile, "10.9.0.1:5570", "four-usrps-free", 'keys = "keys"')
    assert ota_fl("keys", "--profile", profile).status == 0
    for node, classes in zip(NODES.values(), ["ab", "c", "d"], strict=True):
        write_images(tmp_path / node / "images", classes, 20, rng)
        (tmp_path / node / "keys").mkdir(mode=0o700)
        for file in ("bench.toml", "keys/training.key", f"keys/{node}.key_secret"):
            os.link(tmp_path / "host" / file, tmp_path / node / file)

    environment = os.environ | {"OTA_FL": shlex.join([sys.executable, "-m", "fl_bridge"])}
    unshared = "unshare", "--map-root-user", "--net", "bash", "-c"
    run = spawn(IN_NAMESPACES, program=unshared, cwd=tmp_path, env=environment)
    said = run.communicate(timeout=300)[0]
    assert run.returncode == 0, said

    results = tmp_path / "host/run"
    summary = json.loads((results / "summary.json").read_text())
    assert (summary["final_accuracy"], summary["rounds_per_epoch"]) == (1, 80 // 30)
    withheld = [row["withheld"] for row in read_table(results / "rounds.csv")]
    assert summary["withheld_rounds"] == withheld.count(1)
    assert "from so many samples: 40, 20, 20" in "".join(summary["understood"])
    assert "It has 1 of the 4 classes: c" in (tmp_path / "garage/log").read_text()
    assert list((tmp_path / "garage/state").glob("run-*/*.npz"))
    columns = [*read_table(results / "metrics.csv")[0], *read_table(results / "rounds.csv")[0]]
    assert not [name for name in columns if "nmse" in name]
    assert not (results / "gradient_magnitudes.npz").exists()
    assert ota_fl("replay", results, "--out", tmp_path / "replay").status == 0
    assert len(np.load(tmp_path / "replay/estimates.npy")) == 40
    assert ota_fl("report", results).status == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "inputs", "on_the_node", "on_the_host"),
    [
        (5, 1.0, "its class 5 is not among", "its class 5 is not among"),
        (1, np.nan, "has NaN", "its data or model cannot be used"),
    ],
)
def test_what_is_wrong_with_a_nodes_data_is_said_before_the_first_round(
    bench, spawn, ota_fl, rng, labels, inputs, on_the_node, on_the_host
):
    np.savez("tests", x=rng.normal(size=(20, 4)), y=np.arange(20) % 2)
    np.savez("own", x=np.full((20, 4), inputs), y=np.full(20, labels))
    node = spawn("node", "--profile", "bench.toml", "--name", "attic", "--dataset", "own.npz")
    flags = "--backend emulated --profile bench.toml --learn-on nodes --dataset tests.npz"
    result = ota_fl("run", *flags.split())
    assert result.status == 1
    assert f"on node attic: {on_the_host}" in result.err
    assert "own.npz" not in result.err
    assert on_the_node in node.communicate(timeout=60)[0]


@pytest.mark.slow
def test_a_node_without_data_says_so(bench, spawn):
    spawn("node", "--profile", "bench.toml", "--name", "attic")
    with pytest.raises(LinkError, match="node attic: the run learns on nodes.*--dataset"):
        open_link("emulated", profile="bench.toml", learn_on="nodes")


@pytest.mark.slow
def test_a_second_node_of_one_name_is_refused_and_unused_data_is_pointed_out(
    bench, wait_until, caplog
):
    nodes = [
        bench.start(name, bench.profile, "127.0.0.1:*", "--offline") for name in NODES.values()
    ]
    twins = [nodes[0], bench.start("kitchen")]
    for node in twins:
        assert any("waits for a run" in line for line in node.stdout)
    with open_link("emulated", profile="bench.toml", dimension=8) as link:
        wait_until(lambda: any(node.poll() for node in twins))
        np.testing.assert_allclose(link.aggregate(np.ones((3, 8))), 1, atol=0.3)
    (refused,) = [node for node in twins if node.poll()]
    said = refused.stdout.read()
    assert "another node named kitchen serves this run" in said
    assert "Opening radio" not in said
    assert caplog.text.count("Node kitchen: A second node of this name was refused") == 1
    assert caplog.text.count("Node attic: Its own data is not used") == 1


@pytest.mark.slow
def test_a_node_whose_imported_file_has_changed_says_so_on_both_sides(bench):
    Path("gain.py").write_text("GAIN = 1\n")
    Path("idea.py").write_text(
        "import gain\nfrom ota_blocks.schemes.coherent import Coherent\nclass Idea(Coherent): pass"
    )
    node = bench.start("attic", bench.profile, "127.0.0.1:*", "--scheme", "idea.py:Idea")
    assert any("waits for a run" in line for line in node.stdout)
    Path("gain.py").write_text("GAIN = 20\n")
    with pytest.raises(LinkError, match="node attic: its gain.py has changed"):
        open_link("emulated", profile="bench.toml", learn_on="nodes", scheme="idea.py:Idea")
    assert "its gain.py has changed" in node.communicate(timeout=60)[0]


@pytest.mark.slow
def test_the_examples_of_a_device_and_of_flower_learn(bench, spawn, checkout):
    nodes = [bench.start(name) for name in NODES.values()]
    endpoints = [*map(endpoint_of, nodes)]

    def start(example, *arguments):
        return spawn(*arguments, program=(sys.executable, checkout / "examples" / example))

    def error_of(host):
        said = host.communicate(timeout=120)[0]
        assert host.returncode == 0, said
        return float(said.split()[-1])

    devices = [start("own_device.py", "device", endpoint) for endpoint in endpoints]
    assert error_of(start("own_device.py", "host", "bench.toml")) < 0.01
    assert error_of(start("flower_nodes.py", "bench.toml", *endpoints)) < 0.02
    assert [device.wait(60) for device in devices] == [0, 0, 0]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run --learn-on nodes", "needs the backend radios or emulated"),
        ("run --learn-on nodes --backend emulated --profile four-usrps", "tx0, tx1, tx2 is on the"),
        (
            "run --learn-on nodes --backend emulated --profile bench.toml --permutation sort",
            "never",
        ),
        ("node --profile bench.toml --name attic --dataset nowhere", "no such data set"),
        ("node --profile bench.toml --name attic --model mlp", "--model needs --dataset"),
        ("node --profile bench.toml --name attic --listen 5580", "not a local endpoint"),
        ("node --profile bench.toml --name attic --listen 127.0.0.1:1 --dataset mnist", "leave"),
        ("node --profile bench.toml --name attic --dataset mnist --partition iid", "the run choo"),
    ],
)
def test_what_cannot_work_is_refused_at_once(bench, ota_fl, command, message):
    result = ota_fl(*command.split())
    assert result.status == 2
    assert message in result.err


def test_an_order_that_needs_the_gradients_is_refused(bench):
    with pytest.raises(ValueError, match="needs the devices' gradients"):
        open_link(
            "emulated", profile="bench.toml", learn_on="nodes", permutation=lambda gradients: []
        )


def test_a_device_whose_node_is_not_there_gets_the_cure(free_endpoint):
    with open_device(free_endpoint, samples=1, wait=1) as device:
        with pytest.raises(LinkError, match="Start `ota-fl node`.*--listen"):
            next(device.rounds())
        with pytest.raises(ValueError, match="once in each round"):
            device.send([1])
