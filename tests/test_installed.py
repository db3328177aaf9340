"""The package as users get it: outside the checkout, in a Python with NumPy 2 and no GNU Radio."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

# PyTorch and Numba, with the large packages that only they need.
BORROWED = (
    "torch",
    "functorch",
    "nvidia",
    "cuda",
    "triton",
    "sympy",
    "networkx",
    "llvmlite",
    "numba",
)


def run(*command, **keywords):
    # pip compiles nothing here, so Python must keep the little that it compiles itself.
    unset = ("PYTHONPATH", "VIRTUAL_ENV", "PYTHONDONTWRITEBYTECODE")
    environment = {k: v for k, v in os.environ.items() if k not in unset}
    result = subprocess.run(
        [*map(str, command)],
        capture_output=True,
        text=True,
        timeout=500,
        env=environment,
        **keywords,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.slow
def test_the_wheel_and_a_git_url_work_through_the_systems_gnu_radio(checkout, data_dir, tmp_path):
    source, venv = tmp_path / "source", tmp_path / "venv"
    for name in run("git", "ls-files", "-coz", "--exclude-standard", cwd=checkout).split("\0"):
        if (checkout / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(checkout / name, source / name)
    git = ["git", "-c", "user.name=ota-fl", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        run(*git, *command, cwd=source)
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    ota_fl = venv / "bin/ota-fl"

    # A radio host, from git: NumPy and pyzmq, and no PyTorch.
    needed = "numpy>=2", "pyzmq", "tomli; python_version < '3.11'"
    run(*pip, "install", "--no-compile", "--no-deps", f"git+{source.as_uri()}", *needed)
    assert "ota_fl_live" in run(ota_fl, "grc", "--list", cwd=tmp_path)
    assert "sample_rate" in run(ota_fl, "profile", "one-b210", cwd=tmp_path)
    flags = ["--profile", "one-b210", "--backend", "emulated"]
    assert "No PyTorch" in run(ota_fl, "doctor", *flags, cwd=tmp_path)

    # A plain install, from git. Gigabytes of PyTorch are borrowed, and pip adds the rest.
    run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    packed = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in packed if ".dist-info" not in name} == {
        "fl_bridge",
        "grc_flowgraphs",
        "ota_blocks",
        "ota_radios",
    }
    assert "ota_blocks/grc/ota_permute.block.yml" in packed
    (site,) = venv.glob("lib/*/site-packages")
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if path.name.startswith(BORROWED):
            (site / path.name).symlink_to(path)
    run(*pip, "uninstall", "--yes", "ota-fl")
    run(*pip, "install", "--no-compile", f"git+{source.as_uri()}")
    assert [name for name in packed if not (site / name).exists()] == []
    probe = (
        "import numpy, importlib.util as u; print(numpy.__version__[0], u.find_spec('gnuradio'))"
    )
    assert run(venv / "bin/python", "-c", probe).split() == ["2", "None"]

    for backend in (["sim"], ["emulated", "--profile", "one-b210"]):
        flags = ["--backend", *backend, "--rounds", 3, "--data-dir", data_dir]
        assert "after 3 rounds" in run(ota_fl, "run", *flags, cwd=tmp_path)
    assert "GNU Radio" in run(ota_fl, "doctor", cwd=tmp_path)
