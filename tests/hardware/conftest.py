from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

from fl_bridge.links.flowgraph import FlowgraphLink
from ota_blocks.link_options import LinkOptions
from ota_radios.emulator.air import Air
from ota_radios.flowgraph import Bench
from ota_radios.profile import load_profile
from ota_radios.radio_options import RadioOptions


class Emulated:
    """The `emulated` backend's flowgraph in this process, where a test can reach into it."""

    def __init__(self, stack, name, seed=0, emulation=None, air=None, retries=5, **options):
        """`radios` gives the keys to change for each radio, in the profile's order."""
        profile, radios = load_profile(name), options.pop("radios", None)
        radios = (
            [replace(r, **keys) for r, keys in zip(profile.radios, radios, strict=False)]
            if radios
            else profile.radios
        )
        profile = replace(
            profile,
            radios=tuple(radios),
            air=replace(profile.air, **{"timeout": 30} | (air or {})),
            emulation=replace(profile.emulation, **emulation or {}),
        )
        options = LinkOptions.from_mapping(
            {"devices": profile.devices, "seed": seed, "phase_noise": 0} | options
        )
        self.air = Air(profile, seed)
        self.bench = Bench(options, RadioOptions(retries=retries), profile, self.air)
        self.bench.start()
        stack.callback(self.bench.station.registry.server.close)
        stack.callback(self.bench.wait)
        stack.callback(self.bench.stop)
        self.link = stack.enter_context(
            FlowgraphLink("emulated", options.as_dict(), self.bench.endpoint, None, 120)
        )
        self._rng = np.random.default_rng(seed)

    def gradients(self):
        return self._rng.standard_normal((self.link.options.devices, self.link.options.dimension))

    def nmse(self, devices=slice(None)):
        """Run one round, and return its error in dB against the mean of these devices."""
        gradients = self.gradients()
        mean = gradients[devices].mean(axis=0)
        return 10 * np.log10(np.sum((self.link.aggregate(gradients) - mean) ** 2) / np.sum(mean**2))

    def reports(self, rounds):
        """Run so many rounds, and return each figure's values."""
        reports = [(self.nmse(), self.link.report)[1] for _ in range(rounds)]
        return {key: np.array([report[key] for report in reports]) for key in reports[0]}

    def worst_nmse(self, rounds=3):
        return max(self.nmse() for _ in range(rounds))


@pytest.fixture
def emulate():
    with ExitStack() as stack:
        yield lambda name="four-usrps", **settings: Emulated(stack, name, **settings)
