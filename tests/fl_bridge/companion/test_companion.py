import os
import subprocess

import pytest

import grc_flowgraphs
from fl_bridge.companion import flowgraphs, launch
from fl_bridge.companion.install import with_block_paths

OURS = ["/a b/ota_blocks/grc", "/a b/ota_radios/grc"]


@pytest.mark.parametrize(
    "config",
    [
        "",
        "# mine\n[qtgui]\nqss = dark\n",
        "[grc]\n# note\neditor = vi\n\n[log]\nlocal_blocks_path = /not/grcs\n",
        "[grc]\r\nlocal_blocks_path = /mine:/too # why\r\neditor=vi\r\n",
    ],
)
def test_the_users_config_is_kept(config):
    installed = with_block_paths(config, OURS)
    assert ":".join(OURS) in installed.partition("[grc]")[2].partition("\n[")[0]
    assert with_block_paths(installed, OURS) == installed
    assert with_block_paths(installed, []) == config


@pytest.mark.slow
def test_install_lasts_for_grcs_own_python_and_uninstall_undoes_it(
    ota_fl, checkout, tmp_path, monkeypatch
):
    (home := tmp_path / "my home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    for name in ("PYTHONPATH", "GRC_BLOCKS_PATH", "XDG_CONFIG_HOME"):
        monkeypatch.delenv(name, raising=False)

    def works(*command):
        return subprocess.run(command, cwd=home, capture_output=True, timeout=120).returncode == 0

    imports = launch.find_companion()[1], "-c", "import ota_blocks.blocks, ota_radios"
    is_installed_there = works(*imports)  # as with conda, where one Python has it all
    scheme = f"{checkout}/examples/own_scheme.py:OwnScheme"
    assert ota_fl("grc", "--install", "--scheme", scheme).status == 0
    assert ota_fl("grc", "--install").status == 0  # which keeps the scheme
    assert works(*imports)
    assert len([*home.rglob("*.pth")]) == 1
    text = grc_flowgraphs.paths()["ota_fl_scheme"].read_text()
    (home / "own.grc").write_text(
        text.replace("ota_scheme_coherent", "ota_user_own_scheme_ownscheme")
    )
    assert works("grcc", grc_flowgraphs.paths()["ota_fl_sim"], "own.grc")
    assert "ota.ChannelModel" in (home / "ota_fl_sim.py").read_text()
    assert "OwnScheme', repeats=1)" in (home / "ota_fl_scheme.py").read_text()
    assert ota_fl("grc", "--uninstall").status == 0
    assert not launch.installed_schemes().exists()
    assert works(*imports) == is_installed_there
    assert not [*home.rglob("*.pth")]
    assert [path.read_text() for path in home.rglob("config.conf")] == [""]


def test_grc_is_started_with_our_blocks(ota_fl, monkeypatch):
    started = []
    monkeypatch.setenv("DISPLAY", ":77")
    monkeypatch.setattr(os, "execve", lambda *call: started.append(call))
    ota_fl("grc", "OTA-FL-live.grc")
    ((_, (_, flowgraph), environment),) = started
    assert flowgraph.endswith("ota_fl_live.grc")
    assert environment["GRC_BLOCKS_PATH"].split(":") == launch.block_paths()
    command = [launch.find_companion()[1], "-c", "import ota_blocks.blocks"]
    subprocess.run(command, env=environment, cwd="/", check=True, timeout=60)


def test_a_read_only_flowgraph_is_copied_and_edits_survive(tmp_path, monkeypatch):
    (shipped := tmp_path / "demo.grc").write_text("shipped")
    shipped.chmod(0o444)
    monkeypatch.setattr(grc_flowgraphs, "paths", lambda: {"demo": shipped})
    copy = flowgraphs.writable_flowgraph("demo")
    assert (copy != shipped, copy.read_text()) == (True, "shipped")
    copy.write_text("edited")
    assert flowgraphs.writable_flowgraph("demo").read_text() == "edited"


def test_listing_and_mistakes(ota_fl, monkeypatch):
    assert "Phase noise at work" in ota_fl("grc", "--list").out
    assert "Did you mean ota_fl_live?" in ota_fl("grc", "ota_fl_liv").err
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert "needs a display" in ota_fl("grc").err


def test_without_gtk_grc_is_not_started_and_the_cure_is_named(ota_fl, monkeypatch):
    monkeypatch.setenv("DISPLAY", ":77")
    monkeypatch.setattr(os, "execve", lambda *call: pytest.fail("GRC was started"))
    monkeypatch.setattr(launch, "_GTK_PROBE", launch._GTK_PROBE.replace("3.0", "0.1"))
    result = ota_fl("grc", "phase_noise_demo")
    assert result.status == 1 and "make setup" in result.err
