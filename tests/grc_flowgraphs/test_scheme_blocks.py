import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from platformdirs import user_cache_path

import grc_flowgraphs
from fl_bridge import open_link
from fl_bridge.companion.launch import installed_schemes, write_definitions

ODD = "${1%0} <%doc> %s 'a' \"b\" \\n: #é"
ODD_SCHEME = f"""
import numpy as np
from ota_blocks.schemes import Choice, Flag, Real, Scheme, Whole, from_symbols, option, to_symbols

class Odd(Scheme):
    __doc__ = {ODD + chr(10) * 2 + "id: other"!r}
    knowledge = "none"
    word = option({ODD!r}, Choice(("plain", {ODD!r})), {ODD!r}, {ODD!r})
    id = option(2, Whole(), "GRC has a parameter of this name.")
    context = option(1e-5, Real(), "Mako has a variable of this name.")
    negate = option(True, Flag(), "")
    offset = option(None, Real(), "")

    def transmit(self, values, round):
        return to_symbols(values) * self.id * (-1 if self.negate else 1)

    def receive(self, total, round):
        return from_symbols(total, round.elements) * len(self.word) * self.context
"""


@pytest.fixture
def opened(ota_fl, monkeypatch):
    """Run ``ota-fl grc``, and add the environment that GRC would get to the result."""
    started = []
    monkeypatch.setenv("DISPLAY", ":77")
    monkeypatch.setattr(os, "execve", lambda *call: started.append(call[2]))

    def run(*schemes):
        result = ota_fl("grc", *(f"--scheme={scheme}" for scheme in schemes))
        result.environment = started.pop() if started else None
        return result

    return run


@pytest.fixture
def serve(opened, compiled, spawn, free_endpoint, tmp_path):
    """Start ota_fl_scheme with another block in the place of its scheme's."""

    def run(scheme, id, *flags, **parameters):
        environment = opened(*filter(None, [scheme])).environment
        environment |= {"HOME": compiled.environment["HOME"]}
        graph = yaml.safe_load(grc_flowgraphs.paths()["ota_fl_scheme"].read_text())
        (block,) = (block for block in graph["blocks"] if block["name"] == "scheme")
        block |= {"id": id, "parameters": parameters}
        (folder := tmp_path / "elsewhere").mkdir()
        (folder / "own.grc").write_text(yaml.dump(graph))
        subprocess.run(["grcc", "own.grc"], cwd=folder, env=environment, check=True, timeout=200)
        program = [compiled.python, "ota_fl_scheme.py"]
        spawn("--endpoint", free_endpoint, *flags, program=program, cwd=folder, env=environment)
        return free_endpoint

    return run


def assert_same_as_numpy(endpoint, rng, **options):
    with open_link(connect=endpoint, seed=7) as shown, open_link("numpy", seed=7, **options) as own:
        for gradients in rng.normal(size=(3, 10, 1758)):
            wanted = own.aggregate(gradients)
            np.testing.assert_allclose(shown.aggregate(gradients), wanted, atol=1e-5 * wanted.std())


@pytest.mark.slow
def test_the_shipped_flowgraph_is_the_numpy_backend(compiled, spawn, free_endpoint, rng):
    program = [compiled.python, compiled.folder / "ota_fl_scheme.py"]
    flags = "--endpoint", free_endpoint, "--threshold", 0.3, "--phase-noise", 0.002
    spawn(*flags, program=program, env=compiled.environment)
    assert_same_as_numpy(free_endpoint, rng, threshold=0.3, phase_noise=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "name"), [("own_plan.py", "BestDevices"), ("own_memory.py", "TopK")]
)
def test_a_scheme_may_plan_or_remember_in_the_flowgraph(serve, checkout, rng, file, name):
    scheme = f"{checkout / 'examples' / file}:{name}"
    endpoint = serve(scheme, f"ota_user_{file[:-3]}_{name.lower()}", fraction="0.3")
    assert_same_as_numpy(endpoint, rng, scheme=scheme, fraction=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "antennas"),
    [("power-control", 1), ("gbma", 1), ("beamforming", 3), ("blind", 3), ("ncairfl", 2)],
)
def test_a_baselines_block_is_the_numpy_backend(serve, rng, scheme, antennas):
    flags = "--antennas", antennas, "--thermal-noise", 0.1
    endpoint = serve(None, f"ota_scheme_{scheme.replace('-', '_')}", *flags)
    assert_same_as_numpy(endpoint, rng, scheme=scheme, antennas=antennas, thermal_noise=0.1)


@pytest.mark.slow
def test_training_through_a_users_block(serve, ota_fl, checkout, data_dir, tmp_path):
    scheme = f"{shutil.copy(checkout / 'examples/own_scheme.py', tmp_path / 'copy.py')}:OwnScheme"
    endpoint = serve(scheme, "ota_user_copy_ownscheme", repeats="3")
    links = {
        "grc": ["--connect", endpoint],
        "numpy": ["--backend", "numpy", "--scheme", scheme, "--repeats", 3],
    }
    for name, flags in links.items():
        run = ota_fl("run", "--data-dir", data_dir, "--epochs", 1, "--out", tmp_path / name, *flags)
        assert run.status == 0, run.err
    grc, numpy = ((tmp_path / name / "metrics.csv").read_text() for name in links)
    assert grc == numpy
    assert "repeats = 3" in (tmp_path / "grc/config.toml").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("source", ["odd.py", "odd"])
def test_a_users_text_stays_text(serve, tmp_path, monkeypatch, rng, source):
    (folder := tmp_path / ODD).mkdir()
    (folder / "odd.py").write_text(ODD_SCHEME, "utf-8")
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", [*sys.path])
    assert_same_as_numpy(serve(f"{source}:Odd", "ota_user_odd_odd"), rng, scheme=f"{source}:Odd")
    (written,) = user_cache_path("ota-fl").glob("ota-fl-schemes/*/*.yml")
    documentation = yaml.safe_load(written.read_text("utf-8"))["documentation"]
    assert documentation.startswith(f"{ODD}\n\nid: other\n")
    assert f"Word: {ODD}\n" in documentation


def test_mistakes_are_named_before_grc_opens(opened, ota_fl, checkout, tmp_path):
    example = (checkout / "examples/own_scheme.py").read_text()

    def copy(name, text=example):
        (tmp_path / name).write_text(text)
        return f"{tmp_path / name}:OwnScheme"

    for schemes, cause in [
        (["missing.py:OwnScheme"], "there is no file"),
        ([copy("clash.py", example.replace("repeats", "devices"))], "has an option devices"),
        ([copy("a-b.py"), copy("a_b.py")], "would both be the block ota_user_a_b_ownscheme"),
    ]:
        result = opened(*schemes)
        assert (result.status, result.environment) == (2, None)
        assert cause in result.err
    assert "take no --scheme" in ota_fl("grc", "--list", "--scheme", "coherent").err

    assert "prefers" not in opened(copy("old.py")).err
    write_definitions(installed_schemes(), {"ota_user_old_ownscheme.block.yml": "from before"})
    assert "prefers the installed block ota_user_old_ownscheme" in opened(copy("old.py")).err
