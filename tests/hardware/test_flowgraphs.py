"""The shipped .grc files, compiled and run, with stand-ins in the place of gr-uhd's classes."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from gnuradio import uhd

import grc_flowgraphs
from fl_bridge import open_link
from fl_bridge.companion.launch import block_paths
from ota_radios import usrp
from ota_radios.drivers import emulated_drivers
from ota_radios.emulator.air import Air
from ota_radios.emulator.fakes.iiod import FakePluto
from ota_radios.emulator.live_air import LiveAir
from ota_radios.emulator.usrp import UsrpSink, UsrpSource
from ota_radios.profile import load_profile, shipped_profile

NAMES = ("device_tx", "base_station_rx", "base_station_rtl", "emulated_loopback", "free_running")


def with_streaming_sink(folder):
    """device_tx, changed for a Pluto or a HackRF as docs/how-to/grc.md says."""
    flowgraph = yaml.safe_load(grc_flowgraphs.paths()["device_tx"].read_text())
    flowgraph["options"]["parameters"]["id"] = "streaming_tx"
    blocks = {block["name"]: block for block in flowgraph["blocks"]}
    blocks["transmitter"] |= {"id": "ota_streaming_sink", "parameters": {"radio": "radio_name"}}
    blocks["set_up"]["parameters"]["code"] = "self.source.radio = self.transmitter.sender"
    (path := folder / "streaming_tx.grc").write_text(yaml.safe_dump(flowgraph))
    return path


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grc")
    environment = os.environ | {
        "HOME": str(folder),
        "GRC_BLOCKS_PATH": os.pathsep.join(block_paths()),
        "PYTHONPATH": os.pathsep.join(str(Path(path).parents[1]) for path in block_paths()),
        "QT_QPA_PLATFORM": "offscreen",
    }
    files = [*(grc_flowgraphs.paths()[name] for name in NAMES), with_streaming_sink(folder)]
    subprocess.run(["grcc", "-o", folder, *files], env=environment, check=True, timeout=300)
    return SimpleNamespace(folder=folder, environment=environment)


def stand_in_for_uhd(monkeypatch, air, drivers):
    usrps = drivers[air.profile.transmitters[0].family]
    monkeypatch.setattr(uhd, "usrp_sink", usrps.sink)
    monkeypatch.setattr(uhd, "usrp_source", usrps.source)
    monkeypatch.setattr(usrp.Transmitter.__init__, "__defaults__", (air.sleep,))
    for block in (UsrpSink, UsrpSource):  # GRC first tunes with a plain number

        def tune(self, to, chan, real=block.set_center_freq):
            return real(self, uhd.tune_request(to) if isinstance(to, float) else to, chan)

        monkeypatch.setattr(block, "set_center_freq", tune)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base_station", "profile"),
    [("base_station_rx", "four-usrps"), ("base_station_rtl", "four-usrps-rtl")],
)
def test_separate_flowgraphs_add_up_over_zmq(
    compiled, tmp_path, monkeypatch, base_station, profile
):
    bench = tmp_path / "bench.toml"
    text = "timeout = 30\n" + shipped_profile(profile).read_text().replace("CHANGE_ME", "STAND_IN")
    bench.write_text(text)
    air = Air(load_profile(bench), 0)
    stand_in_for_uhd(monkeypatch, air, drivers := emulated_drivers(air))
    if "rtl=0" in text:
        host, port = drivers[air.profile.receiver.family].address
        bench.write_text(text.replace("rtl=0", f"rtl_tcp={host}:{port}"))

    def build(name, **parameters):
        module = runpy.run_path(str(compiled.folder / f"{name}.py"))
        flowgraph = module[name](bench=str(bench), **parameters)
        module.get("snippets_main_after_init", id)(flowgraph)
        return flowgraph

    base = build(base_station, control="tcp://127.0.0.1:*", endpoint="tcp://127.0.0.1:*")
    control, devices = base.station.endpoint, air.profile.devices
    flowgraphs = [build("device_tx", radio_name=n, control=control) for n in air.profile.channels]
    flowgraphs.append(base)
    try:
        for flowgraph in flowgraphs:
            flowgraph.start()
        gradients = np.random.default_rng(0).standard_normal((devices, 1758))
        with open_link(connect=base.source.endpoint, devices=devices, phase_noise=0) as link:
            error = link.aggregate(gradients) - gradients.mean(axis=0)
        assert 10 * np.log10(devices * np.mean(error**2)) <= -25
    finally:
        for flowgraph in flowgraphs:
            flowgraph.stop()
        for flowgraph in flowgraphs:
            flowgraph.wait()


@pytest.mark.slow
def test_a_streaming_sink_radiates_only_while_its_flowgraph_runs(compiled, tmp_path, wait_until):
    profile = load_profile("three-plutos-rtl")
    fake = FakePluto(LiveAir(profile, 0), profile.radios[1:2])
    text = shipped_profile("three-plutos-rtl").read_text().replace("ip:CHANGE_ME_1", fake.address)
    (bench := tmp_path / "bench.toml").write_text(text.replace("ip:CHANGE_ME_", "ip:127.0.0.1:1"))
    module, end = runpy.run_path(str(compiled.folder / "streaming_tx.py")), fake.playback.front_end
    flowgraph = module["streaming_tx"](bench=str(bench), radio_name="tx1", control="inproc://none")
    module["snippets_main_after_init"](flowgraph)
    assert (end.gain, end.has_carrier) == (-20, False)
    try:
        flowgraph.start()
        wait_until(lambda: end.has_carrier)
    finally:
        flowgraph.stop()
        flowgraph.wait()
    wait_until(lambda: not end.has_carrier)
    fake.close()


LOOPBACK = """
import os, time
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt
from {name} import {name}

application = Qt.QApplication([])
flowgraph, sink = {name}(), blocks.vector_sink_f()
flowgraph.connect(flowgraph.{block}, sink)
flowgraph.start()
while len(sink.data()) < {items}:
    application.processEvents()
    time.sleep(0.05)
print(list(sink.data()[:{items}]), flush=True)
os._exit(0)
"""


def output_of(compiled, name, block, items):
    program = LOOPBACK.format(name=name, block=block, items=items)
    printed = subprocess.check_output(
        [sys.executable, "-c", program], cwd=compiled.folder, env=compiled.environment, timeout=300
    )
    return np.array(json.loads(printed.splitlines()[-1]))


@pytest.mark.slow
def test_the_emulated_loopback_runs(compiled):
    estimates = output_of(compiled, "emulated_loopback", "unpermute", 3 * 1758)
    # Each element is ±1 plus the mean of three devices' noise of deviation 0.1.
    assert np.std(np.abs(estimates) - 1) == pytest.approx(0.1 / np.sqrt(3), rel=0.1)


@pytest.mark.slow
def test_the_free_running_bench_estimates_its_wave(compiled):
    mean = output_of(compiled, "free_running", "receive", 25 * 1024).reshape(25, -1).mean(axis=0)
    assert np.corrcoef(mean, np.sin(8 * np.pi * np.arange(1024) / 1024))[0, 1] > 0.95
