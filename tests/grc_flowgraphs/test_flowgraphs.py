import json
import select
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml

import grc_flowgraphs
from fl_bridge import open_link
from ota_blocks import blocks
from ota_blocks.schemes.loading import shipped_schemes


@pytest.fixture
def window(start):
    def show(name, taps, **keywords):
        driver = Path(__file__).with_name("drive_window.py")
        arguments = name, json.dumps(keywords), json.dumps(taps)
        process = start(driver, *arguments, stdin=subprocess.PIPE, stderr=None)

        def ask(*command):
            print(json.dumps(command), file=process.stdin, flush=True)
            assert select.select([process.stdout], [], [], 60)[0]
            return json.loads(process.stdout.readline())

        return ask

    return show


def same_estimates(endpoint, rng, **options):
    with open_link(connect=endpoint, seed=7) as shown, open_link("sim", seed=7, **options) as sim:
        for gradients in rng.normal(size=(5, 10, 1758)):
            np.testing.assert_allclose(
                shown.aggregate(gradients), sim.aggregate(gradients), atol=1e-5
            )


@pytest.mark.slow
def test_every_flowgraph_compiles_without_error_or_warning(compiled):
    output = compiled.result.stdout + compiled.result.stderr
    assert compiled.result.returncode == 0, output
    # GNU Radio 3.10.5 does not have the Throttle that later versions prefer.
    output = output.replace(">>> Warning: The block 'pace' is deprecated.", "")
    assert not [line for line in output.lower().split("\n") if "warn" in line or "error:" in line]
    for name in grc_flowgraphs.paths():
        compile((compiled.folder / f"{name}.py").read_text(), name, "exec")


def test_every_block_is_in_the_palette(checkout):
    definitions = [yaml.safe_load(p.read_text()) for p in checkout.glob("ota_blocks/grc/*.yml")]
    made = {definition["templates"].get("make", "").partition("(")[0] for definition in definitions}
    assert {f"ota.{name}" for name in blocks.__all__} <= made
    ids = {definition["id"] for definition in definitions}
    assert {f"ota_scheme_{name.replace('-', '_')}" for name in shipped_schemes()} <= ids
    assert all(definition["category"].startswith("[OTA-FL]/") for definition in definitions)


@pytest.mark.slow
def test_grc_refuses_a_bad_parameter(compiled, tmp_path):
    text = grc_flowgraphs.paths()["ota_fl_sim"].read_text()
    (bad := tmp_path / "bad.grc").write_text(
        text.replace("phase_noise: phase_noise", "phase_noise: '-1'")
    )
    result = compiled.grcc(bad)
    assert result.returncode != 0
    assert "<= phase_noise <=" in result.stdout + result.stderr


@pytest.mark.slow
def test_the_headless_flowgraph_is_the_sim_backend(start, free_endpoint, rng):
    start("ota_fl_sim.py", "--endpoint", free_endpoint)
    same_estimates(free_endpoint, rng)


@pytest.mark.slow
def test_the_carry_flowgraph_is_the_sim_backend_with_carry(start, free_endpoint, rng):
    start("ota_fl_carry.py", "--endpoint", free_endpoint, "--carry-order", "priority")
    scheme = {"carry": 64, "carry_order": "priority", "estimator": "unbiased"}
    same_estimates(free_endpoint, rng, phase_noise="high", **scheme)


@pytest.mark.slow
def test_an_edited_flowgraph_with_a_stock_block_is_trained_through(
    compiled, start, free_endpoint, tmp_path, rng
):
    graph = yaml.safe_load(grc_flowgraphs.paths()["ota_fl_sim"].read_text())
    graph["options"]["parameters"]["id"] = "edited"
    gain = {"name": "gain", "id": "blocks_multiply_const_vxx", "parameters": {"const": "0.5"}}
    graph["blocks"].append(gain | {"states": graph["options"]["states"]})
    graph["connections"].remove(["channel", "0", "estimate", "0"])
    graph["connections"] += [["channel", "0", "gain", "0"], ["gain", "0", "estimate", "0"]]
    (tmp_path / "edited.grc").write_text(yaml.dump(graph))
    assert compiled.grcc(tmp_path / "edited.grc").returncode == 0
    start("edited.py", "--endpoint", free_endpoint)
    with open_link(connect=free_endpoint) as edited, open_link("numpy") as plain:
        for gradients in rng.normal(size=(30, 10, 1758)):
            np.testing.assert_allclose(
                2 * edited.aggregate(gradients), plain.aggregate(gradients), atol=1e-5
            )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name, path in grc_flowgraphs.paths().items() if "qt_gui" in path.read_text()]
)
def test_a_window_fits_a_small_screen_without_scrolling(window, name, free_endpoint):
    ask = window(name, [], **{"endpoint": free_endpoint} if name.startswith("ota_fl") else {})
    width, height, *scrolling = [ask("measure", None, None) for _ in range(2)][-1]
    assert (width <= 1366, height <= 700, scrolling) == (True, True, [0, 0])


@pytest.mark.slow
def test_the_demo_follows_the_theory_and_its_sliders(window, wait_until):
    ask = window("phase_noise_demo", [["error", 0], ["error", 1], ["phases", 0]])
    wait_until(lambda: ask("read", "error", 0)[0] > 300)
    measured, theory = (10 ** (np.array(ask("read", "error", port)[1]) / 10) for port in (0, 1))
    # 3 devices that agree, at symbol s: (1 − c)² of bias and (1 − c²)/3 of variance.
    c = np.exp(-np.arange(1024) / 2 * 0.002 / 2)
    assert theory[-100:].mean() == pytest.approx(
        ((1 - c) ** 2 + (1 - c**2) / 3)[-100:].mean(), rel=0.05
    )
    # Some 300 rounds, each with an error that varies by about its own size.
    assert measured.mean() == pytest.approx(theory.mean(), rel=4 / np.sqrt(300))
    assert np.ptp(ask("read", "phases", 0)[1]) > 0.2

    ask("set", "phase_noise", 0)
    ask("set", "threshold", 0)
    wait_until(lambda: max(ask("read", "error", 0)[1]) < -70)
    wait_until(lambda: not any(ask("read", "phases", 0)[1]))
    ask("set", "thermal_db", 0)
    wait_until(lambda: np.mean(ask("read", "error", 1)[1]) == pytest.approx(-12.56, abs=0.1))


@pytest.mark.slow
def test_the_slider_ruins_the_coherent_estimate_and_not_that_by_energy(window, wait_until):
    ask = window("energy_demo", [["coherent_average", 0], ["energy_average", 0]])
    wave = np.sin(8 * np.pi * np.arange(1024) / 1024)

    def gain(scheme):
        return np.dot(ask("read", f"{scheme}_average", 0)[1] or 0 * wave, wave) / 512

    wait_until(lambda: gain("coherent") > 0.95 and gain("energy") > 0.95)
    ask("set", "phase_noise_db", 4)
    wait_until(lambda: abs(gain("coherent")) < 0.02)
    assert gain("energy") == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_the_cells_sliders_set_the_weakest_devices_snr(window, wait_until):
    ask = window("cell_demo", [["coherent_round", 0], ["energy_average", 0]])
    wave = np.sin(8 * np.pi * np.arange(1024) / 1024)

    def noise():
        """In dB. A silent device changes the wave's size, and is no noise."""
        estimate = np.array(ask("read", "coherent_round", 0)[1] or np.ones(1024))
        return 10 * np.log10(np.mean((estimate - estimate @ wave / 512 * wave) ** 2))

    wait_until(lambda: np.dot(ask("read", "energy_average", 0)[1] or 0 * wave, wave) > 0.95 * 512)
    # The device with the largest values is the weakest: 1.5² / K² / 2 over its SNR, before fading.
    for spread, snr in ((40, 30), (40, 60), (10, 60)):
        ask("set", "spread", spread)
        ask("set", "snr", snr)
        due = -13.5 - (snr - spread)
        wait_until(lambda due=due: abs(noise() - due) < 3, 30)


@pytest.mark.slow
def test_training_through_the_live_flowgraph(
    window, ota_fl, spawn, wait_until, data_dir, free_endpoint, tmp_path
):
    def flags(name):
        return ["run", "--data-dir", data_dir, "--out", tmp_path / name, "--seed", 3]

    early = spawn(*flags("before"), "--connect", free_endpoint, "--epochs", 2)
    assert any("Waiting" in line for line in early.stdout)
    ask = window("ota_fl_live", [["learning", 0]], endpoint=free_endpoint)
    assert early.wait(120) == 0
    assert ota_fl(*flags("again"), "--connect", free_endpoint, "--epochs", 2).status == 0
    assert ota_fl(*flags("sim"), "--epochs", 2).status == 0
    before, again, sim = (
        (tmp_path / n / "metrics.csv").read_text() for n in ("before", "again", "sim")
    )
    assert before == again == sim
    accuracy = 100 * float(sim.splitlines()[-1].split(",")[2])
    wait_until(lambda: ask("read", "learning", 0)[1][-1] == pytest.approx(accuracy))

    slid = spawn(*flags("slid"), "--connect", free_endpoint, "--epochs", 1000)
    wait_until((metrics := tmp_path / "slid/metrics.csv").exists)
    ask("set", "phase_noise", 0.03)
    rows = metrics.read_text().count("\n")
    wait_until(lambda: metrics.read_text().count("\n") > rows + 1)
    slid.terminate()
    slid.wait(60)
    (change,) = json.loads((tmp_path / "slid/summary.json").read_text())["setting_changes"]
    assert change.pop("round") > 60
    assert change == {"phase_noise": 0.03}
    assert "phase_noise = 0.0005" in (tmp_path / "slid/config.toml").read_text()
