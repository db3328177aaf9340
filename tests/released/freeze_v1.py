"""Make the first release's fixtures, with that release first on PYTHONPATH: freeze_v1.py FOLDER

The folder must hold tiny.py. v1 was made so from commit c42b121, and is never made again.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import yaml
import zmq

import grc_flowgraphs
from fl_bridge import cli, open_link
from fl_bridge.companion.launch import block_paths

AIR = {"devices": 3, "dimension": 21, "phase_noise": 0.05, "thermal_noise": 0.01, "seed": 7}
LINKS = [
    *({"permutation": name} for name in ("original", "flip", "roll", "sort", "random")),
    {"estimator": "unbiased", "threshold": 0.5, "fading_power": 2},
    {"estimator": "weighted", "resync": 3, "assumed_phase_noise": 0.2},
    {"csi_error": 0.1, "frequency_offset": 0.01, "power_limit": 0.5},
    {"frequency_offset": [0.01, 0, -0.02], "block_symbols": 4, "threshold": 0.5},
    {"carry": 4, "threshold": 0.5, "estimator": "unbiased"},
    {"carry": "auto", "assumed_phase_noise": 0.3, "permutation": "random"},
    {"carry": 5, "block_symbols": 2, "permutation": "original", "threshold": 0.5},
]
TINY = "--dataset tiny:data --model tiny:model --devices 3 --eval-every 4 --phase-noise 0.01"
RUNS = {"sort": "--permutation sort", "carry": "--carry 5 --backend numpy"}
STUDY = """format_version = 1
backend = "numpy"
dataset = "tiny:data"
model = "tiny:model"
devices = 3
epochs = 2

[grid]
seed = [0]

[[settings]]
permutation = "flip"

[[settings]]
label = "carry"
carry = 5
estimator = "unbiased"
"""


def ota_fl(line):
    assert cli.main(line.split()) == 0


def freeze_links(tiny):
    cases = [AIR | options for options in LINKS]
    estimates = []
    for options in cases:
        with open_link("sim", **options) as link:
            estimates.append([link.aggregate(g) for g in tiny.gradients(3)])
    Path("links.json").write_text("[\n" + ",\n".join(map(json.dumps, cases)) + "\n]\n")
    np.save("estimates.npy", estimates)


def freeze_wire(tiny):
    """Keep every message between a link and its flowgraph."""
    messages, send, receive = [], zmq.Socket.send, zmq.Socket.recv
    zmq.Socket.send = lambda s, data, **k: messages.append(data) or send(s, data, **k)
    zmq.Socket.recv = lambda s: messages.append(receive(s)) or messages[-1]
    with open_link("sim", **AIR, carry=4) as link:
        for number, gradients in enumerate(tiny.gradients(3, rounds=3)):
            link.show_progress(number / 3, 0.5)
            link.aggregate(gradients)
            link.load_state_dict(link.state_dict())
    zmq.Socket.send, zmq.Socket.recv = send, receive
    Path("wire.txt").write_text("".join(f"{message.hex()}\n" for message in messages))


def freeze_runs():
    for name, flags in RUNS.items():
        ota_fl(f"run {TINY} {flags} --rounds 10 --out runs/{name}")
        ota_fl(f"run {TINY} {flags} --rounds 20 --out unbroken")
        shutil.copy("unbroken/metrics.csv", f"runs/{name}-20.csv")
        shutil.rmtree("unbroken")
    ota_fl(f"run {TINY} --carry 5 --carry-order priority --rounds 10 --out runs/priority")
    Path("study.toml").write_text(STUDY)
    ota_fl("sweep study.toml --out sweep")


def freeze_radios(tiny):
    profile = subprocess.check_output([sys.executable, "-m", "fl_bridge", "profile", "one-b210"])
    Path("profile.toml").write_bytes(profile)
    for name, options in {"sort": {"permutation": "sort"}, "carry": {"carry": 4}}.items():
        keywords = {"dimension": 21, "phase_noise": 0.01, "estimator": "unbiased"} | options
        with open_link("emulated", profile="one-b210", recording=name, **keywords) as link:
            np.save(f"{name}.npy", [link.aggregate(g) for g in tiny.gradients(2, rounds=2)])
    ota_fl("measure --profile one-b210 --backend emulated --phase-noise 0.002 --out measurement")


def freeze_interfaces():
    shutil.copy(grc_flowgraphs.paths()["ota_fl_sim"], ".")
    environment = os.environ | {"GRC_BLOCKS_PATH": os.pathsep.join(block_paths())}
    subprocess.run(["grcc", "ota_fl_sim.grc"], env=environment, check=True)
    Path("ota_fl_sim.py").rename("ota_fl_sim.py.txt")  # or linters would take it for ours
    files = sorted(file for folder in block_paths() for file in Path(folder).glob("*.yml"))
    blocks = [yaml.safe_load(file.read_text()) for file in files]
    (commands,) = (a for a in cli.build_parser()._actions if hasattr(a, "add_parser"))
    names = {
        "blocks": {
            b["id"]: {p["id"]: p["default"] for p in b.get("parameters", [])} for b in blocks
        },
        "flags": {
            name: sorted(parser._option_string_actions) for name, parser in commands.choices.items()
        },
    }
    Path("names.yml").write_text(yaml.dump(names, default_flow_style=None, width=100))


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    sys.path.append(str(Path.cwd()))
    import tiny

    freeze_links(tiny)
    freeze_wire(tiny)
    freeze_runs()
    freeze_radios(tiny)
    freeze_interfaces()
    for path in [*Path().rglob(".lock"), *Path().rglob("*.png")]:  # nothing reads these
        path.unlink()
