"""The names that programs use of either release: blocks, flags and import paths."""

import ast
import importlib
from pathlib import Path

import pytest
import yaml

from fl_bridge import cli
from fl_bridge.companion.launch import block_paths

HERE = Path(__file__).parent


@pytest.fixture(params=["v1", "v2"])
def names(request):
    return yaml.safe_load((HERE / request.param / "names.yml").read_text())


def test_block_ids_and_parameters_stay_with_their_defaults(names):
    files = [file for folder in block_paths() for file in Path(folder).glob("*.yml")]
    blocks = {b["id"]: b for b in (yaml.safe_load(file.read_text("utf-8")) for file in files)}
    for name, frozen in names["blocks"].items():
        parameters = blocks[name].get("parameters", [])
        assert frozen.items() <= {(p["id"], p["default"]) for p in parameters}


def test_commands_and_flags_stay(names):
    (commands,) = (a for a in cli.build_parser()._actions if hasattr(a, "add_parser"))
    for name, flags in names["flags"].items():
        assert set(flags) <= commands.choices[name]._option_string_actions.keys()


IMPORTS = {
    "fl_bridge": "Link LinkError __version__ load_data open_link",
    "fl_bridge.flower": "OverTheAir",
    "ota_blocks.schemes": "Choice Flag InTurn Real Round Scheme Whole from_symbols make_scheme "
    "option to_symbols",
    "ota_blocks.blocks": "BridgeSink BridgeSource Carry ChannelModel ErrorByPosition Estimate "
    "InvertChannel LearningCurve MapSymbols Permute PhasePaths Place Receive SyntheticGradients "
    "Transmit Unpermute",
    "ota_blocks.phy.blocks": "BurstReports DeviceSource Listen ShapeBurst Sound Uplink",
    "ota_blocks.phy.base_station": "BaseStation",
    "ota_blocks.physics.theory": "moments",
    "ota_radios.chains": "EmulatedRadios",
    "ota_radios.profile": "load_profile",
    "ota_radios.rtl_sdr": "open_rtl_sdr",
    "ota_radios.usrp": "Sleep Transmitter device_address naming set_up_receiver stream_arguments "
    "stream_channels",
}


@pytest.mark.parametrize("module", IMPORTS)
def test_import_paths_stay(module):
    assert set(IMPORTS[module].split()) <= set(dir(importlib.import_module(module)))


@pytest.mark.parametrize("script", sorted(HERE.glob("v*/*.py.txt")), ids=lambda path: path.name)
def test_a_generated_script_finds_what_it_imports(script):
    statements = [n for n in ast.parse(script.read_bytes()).body if isinstance(n, ast.ImportFrom)]
    ours = [statement for statement in statements if statement.module.startswith("ota_")]
    assert ours
    exec(compile(ast.Module(ours, []), script, "exec"), {})
