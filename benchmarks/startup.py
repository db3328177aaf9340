"""The time from the command to the first round of ``sim``, against importing PyTorch."""

import subprocess
import sys
import tempfile
import time

from measuring import print_table, with_spread

from fl_bridge.options.run import RunOptions

REPEATS = 5


def run_command(options: RunOptions, out: str, *flags: str) -> list[str]:
    data = ["--data-dir", options.data_dir] if options.data_dir else []
    return [sys.executable, "-m", "fl_bridge", "run", "--offline", "--out", out, *data, *flags]


def _seconds_until(command: list[str], word: str) -> float:
    start = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as child:
        if not any(line.startswith(word) for line in child.stdout):
            sys.exit(f"failed: {command}")
        seconds = time.perf_counter() - start
        child.communicate(timeout=120)
    return seconds


def main(options: RunOptions) -> None:
    imports, starts = [], []
    for _ in range(REPEATS):
        imports.append(_seconds_until([sys.executable, "-uc", "import torch; print('ok')"], "ok"))
        with tempfile.TemporaryDirectory() as out:
            # The line that starts so is logged just before the first round.
            starts.append(_seconds_until(run_command(options, out, "--rounds", "1"), "Training"))
    extra = [start - torch for start, torch in zip(starts, imports, strict=True)]
    row = [with_spread(values, 2) for values in (imports, starts, extra)]
    print_table(
        "Start-up, s", ["`import torch`", "To the first round of `sim`", "Difference"], [row]
    )
