"""Learning on three nodes against the same run computed on the host, on emulated radios."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import mean

import numpy as np
import psutil
from measuring import print_table

from fl_bridge.data.load import load_dataset
from fl_bridge.options.run import RunOptions
from fl_bridge.training.run import train
from fl_bridge.training.table import read_table
from ota_radios.profile import shipped_profile

CLASSES = {"tx0": (0, 1, 2, 3), "tx1": (4, 5, 6), "tx2": (7, 8, 9)}
"""Each radio has a node of its own name, which holds these digits."""
BENCHES = {"four-usrps": "coherent", "four-usrps-free": "energy"}
SEEDS = 0, 1, 2
_PACED = [("paper-cnn", 300), ("mlp", 10)]


def write_data(options: RunOptions, folder: Path) -> None:
    """A file for each node, the test set, and all of them in one file for the host."""
    data = load_dataset(options)
    everything = {"x_test": data.test.inputs, "y_test": data.test.labels}
    np.savez(folder / "tests.npz", x=data.test.inputs, y=data.test.labels)
    for number, (name, classes) in enumerate(CLASSES.items()):
        inputs, labels = (part[np.isin(data.train.labels, classes)] for part in data.train)
        np.savez(folder / f"{name}.npz", x=inputs, y=labels)
        everything |= {f"x_train_{number}": inputs, f"y_train_{number}": labels}
    np.savez(folder / "everything.npz", **everything)


@contextmanager
def bench_with_nodes(bench: str, folder: Path) -> Iterator[list[int]]:
    """Write bench.toml, and yield the ids of its nodes' processes."""
    text = shipped_profile(bench).read_text()
    for name in CLASSES:
        text = text.replace(f'name = "{name}"', f'name = "{name}"\nnode = "{name}"')
    (folder / "bench.toml").write_text(text + '[network]\nendpoint = "127.0.0.1:5579"\n')
    with ExitStack() as stack:
        ids = []
        for name in CLASSES:
            command = [sys.executable, "-m", "fl_bridge", "node", "--profile", "bench.toml"]
            command += ["--name", name, "--dataset", f"{name}.npz", "--state-dir", name]
            node = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(node.terminate)
            ids.append(node.pid)
        yield ids


def _run(folder: Path, learn_on: str, **options: object) -> tuple[float, float, float]:
    """Return the accuracy, and a round's seconds on the bench's clock and on this machine's."""
    dataset = folder / ("tests.npz" if learn_on == "nodes" else "everything.npz")
    given = {"backend": "emulated", "profile": folder / "bench.toml", "dataset": dataset}
    given |= {"learn_on": learn_on, "out": tempfile.mkdtemp(dir=folder)}
    results = train(RunOptions.parse(given | options))
    summary, rounds = results.read_summary(), read_table(results.rounds)
    if summary["status"] != "finished":
        sys.exit(summary["message"])
    on_the_bench = (rounds[-1]["clock_s"] - rounds[0]["clock_s"]) / (len(rounds) - 1)
    return summary["final_accuracy"], on_the_bench, 1 / summary["rounds_per_second"]


def _peak_megabytes(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1e3


def _pace(folder: Path, node: int, **options: object) -> list[str]:
    _, bench_host, wall_host = _run(folder, "host", **options)
    _, bench_nodes, wall_nodes = _run(folder, "nodes", **options)
    processes = [node, *(child.pid for child in psutil.Process(node).children())]
    return [
        f"{1e3 * bench_host:,.0f}",
        f"{1e3 * bench_nodes:,.0f}",
        f"{bench_nodes / bench_host:.2f}",
        f"{wall_nodes / wall_host:.2f}",
        " + ".join(f"{_peak_megabytes(pid):.0f}" for pid in processes),
    ]


def _accuracies(folder: Path, scheme: str) -> list[str]:
    cells, means = [], []
    for learn_on in ("host", "nodes"):
        runs = (_run(folder, learn_on, scheme=scheme, seed=seed, epochs=1) for seed in SEEDS)
        scores = [100 * accuracy for accuracy, _, _ in runs]
        means.append(mean(scores))
        cells.append(f"{means[-1]:.1f} ({', '.join(f'{score:.1f}' for score in scores)})")
    return [*cells, f"{means[1] - means[0]:+.1f}"]


def main(options: RunOptions) -> None:
    paces, accuracies = [], []
    with tempfile.TemporaryDirectory() as name:
        write_data(options, folder := Path(name))
        for bench, scheme in BENCHES.items():
            with bench_with_nodes(bench, folder) as nodes:
                for model, rounds in _PACED:
                    pace = _pace(folder, nodes[0], scheme=scheme, model=model, rounds=rounds)
                    paces.append([f"`{bench}`, `{scheme}`", f"`{model}`", *pace])
                    print(paces[-1], file=sys.stderr)
                accuracies.append([f"`{bench}`, `{scheme}`", *_accuracies(folder, scheme)])
                print(accuracies[-1], file=sys.stderr)
    header = ["Bench", "Model", "On the host (ms)", "On nodes (ms)", "Ratio"]
    header += ["Ratio on this machine", "A node's peak, learner + flowgraph (MB)"]
    print_table("A round, in the bench's time", header, paces)
    print_table("Accuracy after an epoch (%)", ["Bench", "Host", "Nodes", "Difference"], accuracies)
