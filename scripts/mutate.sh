#!/usr/bin/env bash
# Mutation testing with mutmut, on a temporary copy. Prints the mutants that no test notices, and
# the score, in about 45 minutes. mutmut leaves out properties and module-level constants.
# Patterns choose some of the mutants: scripts/mutate.sh '*.trainer.*'
set -euo pipefail
cd "$(dirname "$0")/.."

sources=(
  ota_blocks/channel
  ota_blocks/channels
  ota_blocks/selection
  ota_blocks/schemes/{coherent,energy,vote,one_bit,digital}.py
  ota_blocks/steps/{sound,long_term,device,plan,planner,transmit,precode,receive,remembering}.py
  ota_blocks/selection/priority.py
  ota_blocks/schemes/power.py
  ota_blocks/core/randomness.py
  ota_blocks/core/stage.py
  ota_blocks/core/symbols.py
  ota_blocks/chain.py
  fl_bridge/training/trainer.py
)
# Only quick tests that stay in their process: each mutant runs those that reach its function.
tests=(
  tests/ota_blocks/channel
  tests/ota_blocks/channels
  tests/ota_blocks/selection
  tests/ota_blocks/schemes/test_{scheme,shipped,power}.py
  tests/ota_blocks/steps/test_{device,memory,plan}.py
  tests/ota_blocks/blocks/test_stages.py
  tests/ota_blocks/blocks/test_settings.py
  tests/hardware/test_unheard_devices.py
  tests/fl_bridge/links/test_carry.py
  tests/fl_bridge/links/test_link_options.py
  tests/fl_bridge/links/test_link_state.py
  tests/fl_bridge/training/test_learning_options.py
  tests/released/test_v1.py::test_a_seed_gives_the_same_estimates
  tests/released/test_v2.py::test_a_seed_gives_the_same_estimates_and_figures
)
in_process="not (-sim or [sim or on_numpy_and_sim or radios_ or script or a_name_a_class or is_short)"
packages=(ota_blocks fl_bridge hardware)

python=$PWD/.venv/bin/python
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"$python" -m pip install --quiet --target "$work/tool" mutmut==3.10.0
mkdir "$work/tree"
cp -r "${packages[@]}" examples tests pyproject.toml "$work/tree"
cd "$work/tree"

list() { printf '"%s", ' "$@"; }
cat >>pyproject.toml <<TOML

[tool.mutmut]
source_paths = [$(list "${sources[@]}")]
also_copy = [$(list "${packages[@]}" examples)]
pytest_add_cli_args_test_selection = [$(list "${tests[@]}")]
pytest_add_cli_args = ["--tb=no", "--basetemp=$work/pytest", "-k", "$in_process"]
timeout_multiplier = 2.0
disable_mutation_types = ["string.lower", "string.upper"]  # string.wrap changes each string
TOML
export PYTHONPATH=$work/tool OMP_NUM_THREADS=1

echo "Testing the mutants. This takes about 45 minutes." >&2
"$python" -m mutmut run --max-children 1 "$@" >"$work/log" 2>&1 || {
  tail -n 40 "$work/log" >&2
  exit 1
}

"$python" - <<'PYTHON'
import subprocess
import sys

from mutmut.mutation.diff_apply import get_diff_for_mutant

command = [sys.executable, "-m", "mutmut", "results", "--all", "true"]
results = [line.strip().split(": ") for line in subprocess.check_output(command, text=True).splitlines()]
tried = {name: status for name, status in results if status != "not checked"}
survivors = [name for name, status in tried.items() if status not in ("killed", "timeout")]
for name in survivors:
    print(f"{name}: {tried[name]}")
    for line in get_diff_for_mutant(name).splitlines()[2:]:
        if line.startswith(("-", "+")):
            print(f"  {line[0]} {line[1:].strip()}")
killed, timeouts = len(tried) - len(survivors), list(tried.values()).count("timeout")
print(f"Killed {killed} of {len(tried)} ({killed / len(tried):.1%}), {timeouts} of them by timeout.")
PYTHON
