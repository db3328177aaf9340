import os
import re
import sys

import numpy as np
import pytest

from fl_bridge import cli
from fl_bridge.options.run import RunOptions, read_config
from fl_bridge.plots.style import plain
from ota_blocks.core.errors import InputError

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("lr", "learning-rate"),
        ("LR", "learning-rate"),
        ("bs", "batch-size"),
        ("step-size", "learning-rate"),
        ("num-clients", "devices"),
        ("device", "compute-device"),
        ("perm", "permutation"),
        ("epoch", "epochs"),
        ("pn", "phase-noise"),
    ],
)
def test_a_usual_name_leads_to_ours_as_a_flag_and_as_a_key(capsys, tmp_path, typed, meant):
    for words in ([f"--{typed}", "-1"], [f"--{typed}=1"], [f"-{typed}", "1"]):
        with pytest.raises(SystemExit, match="2"):
            cli.main(["run", *words])
        assert f"Did you mean --{meant}?" in capsys.readouterr().err
    (tmp_path / "config.toml").write_text(f"{typed} = 1")
    with pytest.raises(InputError, match=rf"Did you mean {meant.replace('-', '_')}\?"):
        read_config(tmp_path / "config.toml")


@pytest.mark.parametrize(
    ("flag", "cure"), [("--workers", "Did you mean --jobs?"), ("--lr", "`ota-fl sweep --help`")]
)
def test_only_the_commands_own_flags_are_suggested(capsys, flag, cure):
    with pytest.raises(SystemExit, match="2"):
        cli.main(["sweep", "paper", flag, "1"])
    assert cure in capsys.readouterr().err


def test_an_ascii_locale_prints_any_letter(spawn):
    code = (
        "from fl_bridge import cli; from fl_bridge.commands import profile\n"
        "profile.main = lambda _: print('Zo\\xeb', '\\udcc3\\udca9')\n"
        "cli.main(['profile'])"
    )
    process = spawn("-c", code, program=[sys.executable], env=os.environ | ASCII, encoding="utf-8")
    assert process.communicate(timeout=60)[0] == "Zo\\xeb é\n"


def test_a_figure_shows_the_letters_of_a_path_from_an_ascii_locale():
    assert plain("été".encode().decode("ascii", "surrogateescape")) == "été"


@pytest.mark.slow
def test_an_ascii_locale_runs_with_accents_in_paths(spawn, tmp_path, rng):
    np.savez(tmp_path / "données.npz", x=rng.normal(size=(200, 4)), y=np.arange(200) % 2)
    (tmp_path / "run.toml").write_text('dataset = "données.npz"\nbackend = "numpy"', "utf-8")
    flags = ["--config", tmp_path / "run.toml", "--rounds", 1, "--out", tmp_path / "été"]
    process = spawn("run", *flags, env=os.environ | ASCII, encoding="utf-8")
    output = process.communicate(timeout=120)[0]
    assert process.returncode == 0, output
    assert read_config(tmp_path / "été/config.toml")["dataset"] == str(tmp_path / "données.npz")


def test_the_help_of_run_opens_with_examples_that_parse_and_has_every_flag(capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main(["run", "--help"])
    examples, flags = capsys.readouterr().out.split("\nthe run:\n")
    for name in ["live", "config", "resume", *RunOptions.definitions()]:
        assert len(re.findall(rf"^  --{name.replace('_', '-')}[ ,]", flags, re.MULTILINE)) == 1
    lines = re.findall(r"^  ota-fl (.*?)(?:  |$)", examples, re.MULTILINE)
    assert len(lines) > 3
    screen = examples.partition("\noptions:")[0].splitlines()
    assert len(screen) <= 24 and max(map(len, screen)) <= 80
    common = set(re.findall(r"--[a-z-]+", examples.partition("common flags")[2])) - {"--help"}
    assert len(common) > 10 and all(f"  {flag} " in flags for flag in common)
    for line in lines:
        assert cli.build_parser().parse_args(line.split()).main
