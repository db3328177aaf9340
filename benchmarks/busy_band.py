"""What other users of the band cost. It is emulated, so no figure depends on this host."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from measuring import print_table

from fl_bridge.links.flowgraph import FlowgraphLink
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import Array
from ota_blocks.link_options import LinkOptions
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.preamble import find_burst
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL
from ota_blocks.modem.receiver import receive
from ota_radios.emulator.air import Air
from ota_radios.emulator.front_end import saturate
from ota_radios.flowgraph import Bench
from ota_radios.profile import load_profile
from ota_radios.radio_options import RadioOptions

BURSTS, PACKETS, DIMENSION = 50, 6, 1758
BENCHES = {"four-usrps": "coherent", "four-usrps-free": "energy", "four-usrps-rtl-free": "energy"}
LEVELS = (-10, 0, 10, 20)


def _quiet_bursts(name: str, scheme: str) -> tuple[Air, list[tuple[Burst, Array]]]:
    """Return the data bursts of some rounds, as the receiver had them."""
    profile = load_profile(name)
    profile = replace(profile, emulation=replace(profile.emulation, interference=0))
    sizes: dict[str, Any] = {"devices": profile.devices, "dimension": DIMENSION}
    options, air = LinkOptions(**sizes, scheme=scheme, phase_noise=0), Air(profile, 0)
    bench, heard = Bench(options, RadioOptions(), profile, air), []
    exchange, hear = bench.station.exchange, bench.station.exchange.hear

    def hear_and_keep(burst: Burst, *timing: Array) -> Array:
        heard.append((burst, hear(burst, *timing)))
        return heard[-1][1]

    exchange.hear = hear_and_keep
    with ExitStack() as stack:
        bench.start()
        stack.callback(bench.wait)
        stack.callback(bench.stop)
        link = stack.enter_context(FlowgraphLink("emulated", options.as_dict(), bench.endpoint))
        rng = np.random.default_rng(0)
        for _ in range(BURSTS):
            link.aggregate(rng.laplace(size=(profile.devices, DIMENSION)))
    return air, [(burst, samples) for burst, samples in heard if burst.symbols]


def _caught(air: Air, bursts: list[tuple[Burst, Array]], level: float) -> str:
    """A packet is caught if no symbol is used that it overlaps, but for the 25 µs of its ends."""
    emulation, rng = (
        replace(air.profile.emulation, interference_level=level),
        np.random.default_rng(1),
    )
    caught = 0
    for burst, quiet in bursts * PACKETS:
        instants = find_burst(quiet, burst).start + SAMPLES_PER_SYMBOL * burst.data_positions
        packet, edge = air._others.packet(emulation, air._mistuning(), rng), 25
        first = int(rng.integers(instants[0] - len(packet) + edge, instants[-1] - edge))
        added = np.zeros(len(quiet) + 2 * len(packet), complex)
        added[first + len(packet) :][: len(packet)] = packet
        is_hit = (instants >= first + edge) & (instants <= first + len(packet) - edge)
        try:
            samples = saturate(quiet + added[len(packet) : -len(packet)])
            caught += receive(samples, burst).spoiled[is_hit].all()
        except SpoiledBurstError:
            caught += 1
    return f"{caught} of {len(bursts) * PACKETS}"


def main(options: RunOptions) -> None:
    rows = []
    for name, scheme in BENCHES.items():
        air, bursts = _quiet_bursts(name, scheme)
        rows.append([f"`{name}`", *(_caught(air, bursts, level) for level in LEVELS)])
    header = ["Profile", *(f"{level} dB" for level in LEVELS)]
    print_table("Packets that touch the data, and are caught", header, rows)
