"""Make the second release's fixtures, with that release first on PYTHONPATH: freeze_v2.py FOLDER

The folder must hold its .py files. v2 was made so from commit 7e80982, and is never made again.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import zmq
from freeze_v1 import TINY, freeze_interfaces, ota_fl

import grc_flowgraphs
from fl_bridge import open_link
from fl_bridge.companion.launch import block_paths

AIR = {"devices": 3, "dimension": 21, "phase_noise": 0.05, "thermal_noise": 0.01, "seed": 7}
SCHEMES = [
    {"scheme": "coherent", "estimator": "unbiased"},
    {"scheme": "one-bit"},
    {"scheme": "energy", "repeats": 2},
    {"scheme": "energy", "knowledge": "mean"},
    {"scheme": "vote", "abstain_below": 0.2},
    {"scheme": "digital", "bits": 3},
    {"scheme": "users_schemes:Repeated", "antennas": 3, "path_loss": 6, "momentum": 2},
    {"scheme": "users_schemes:Planned"},
    {"scheme": "users_schemes:Unshared"},
    {"scheme": "users_schemes:Halves"},
]
CONDITIONS = [
    {},
    {"threshold": 0.7, "fading_power": 2, "snr": 12},
    {"threshold": 0.3, "snr": 25, "power_limit": 4, "permutation": "random"},
    {"threshold": 0.5, "carry": 8},
    {"threshold": 0.5, "carry": 12, "carry_order": "priority", "snr": 20},
]
AT_ONCE = [
    {"threshold": 0.5, "block_symbols": 4, "resync": 3, "frequency_offset": 0.01},
    {"threshold": 0.5, "block_symbols": 4, "carry": 12, "permutation": "original"},
]
OWN = "--scheme users_schemes:Repeated --antennas 3 --path-loss 6 --momentum 2"
RUNS = {
    "adam": "--optimizer adam --scheme energy --carry 40 --carry-order priority "
    "--participation 0.7 --weight-by samples --partition dirichlet --lr-schedule step",
    "own": f"{OWN} --backend numpy --optimizer momentum --snr 20",
}
STUDY = """format_version = 1
backend = "numpy"
dataset = "tiny:data"
model = "tiny:model"
devices = 3
epochs = 1
scheme = "users_schemes:Repeated"

[grid]
seed = [0]
antennas = [1, 2]
"""
RECORDINGS = {
    "free": {"profile": "four-usrps-free", "scheme": "energy", "carry": 16},
    "cabled": {"profile": "four-usrps", "scheme": "users_schemes:Planned"},
}


def freeze_links(played):
    cases = [AIR | scheme | more for scheme in SCHEMES for more in CONDITIONS]
    in_turn = ("digital", "users_schemes:Halves")
    cases += [AIR | s | more for s in SCHEMES if s["scheme"] not in in_turn for more in AT_ONCE]
    estimates, reports = [], []
    for options in cases:
        with open_link("numpy", **options) as link:
            rounds = [(estimate, link.report) for estimate in played(link)]
        estimates.append([estimate for estimate, _ in rounds])
        figures = ("symbols", "pilots", "power", "devices_active")
        reports.append([[report[name] for name in figures] for _, report in rounds])
    Path("links.json").write_text("[\n" + ",\n".join(map(json.dumps, cases)) + "\n]\n")
    np.savez_compressed("links.npz", estimates=estimates, reports=reports)


def freeze_wire(played):
    """Keep every message between a link and its flowgraph."""
    messages, send, receive = [], zmq.Socket.send, zmq.Socket.recv
    zmq.Socket.send = lambda s, data, **k: messages.append(data) or send(s, data, **k)
    zmq.Socket.recv = lambda s: messages.append(receive(s)) or messages[-1]
    options = AIR | SCHEMES[2] | CONDITIONS[4]
    with open_link("sim", **options) as link:
        for _ in played(link):
            link.load_state_dict(link.state_dict())
    zmq.Socket.send, zmq.Socket.recv = send, receive
    Path("wire.json").write_text(json.dumps(options) + "\n")
    Path("wire.txt").write_text("".join(f"{message.hex()}\n" for message in messages))


def freeze_runs():
    for name, flags in RUNS.items():
        ota_fl(f"run {TINY} {flags} --rounds 10 --out runs/{name}")
        ota_fl(f"run {TINY} {flags} --rounds 20 --out unbroken")
        shutil.copy("unbroken/metrics.csv", f"runs/{name}-20.csv")
        shutil.rmtree("unbroken")
    Path("study.toml").write_text(STUDY)
    ota_fl("sweep study.toml --out sweep")


def freeze_radios(played):
    for name, options in RECORDINGS.items():
        with open_link("emulated", recording=name, dimension=21, **options) as link:
            np.save(f"{name}.npy", list(played(link, 1, 4)))
    command = [sys.executable, "-m", "fl_bridge", "profile", "four-usrps-free"]
    Path("profile.toml").write_bytes(subprocess.check_output(command))


def freeze_flowgraphs():
    environment = os.environ | {"GRC_BLOCKS_PATH": os.pathsep.join(block_paths())}
    for name in ("ota_fl_scheme", "device_tx", "base_station_rx", "emulated_loopback"):
        subprocess.run(["grcc", grc_flowgraphs.paths()[name]], env=environment, check=True)
        Path(f"{name}.py").rename(f"{name}.py.txt")  # or linters would take it for ours
    shutil.copy(grc_flowgraphs.paths()["ota_fl_scheme"], ".")


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    sys.path.append(str(Path.cwd()))
    import flower_app
    from rounds import played

    freeze_links(played)
    freeze_wire(played)
    freeze_runs()
    freeze_radios(played)
    freeze_flowgraphs()
    freeze_interfaces()
    np.save("flower.npy", flower_app.results())
    unread = [".lock", "*.png", "ota_fl_sim.*"]  # the first release's fixtures have that flowgraph
    for path in [path for pattern in unread for path in Path().rglob(pattern)]:
        path.unlink()
