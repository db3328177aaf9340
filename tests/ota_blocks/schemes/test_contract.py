"""A scheme that uses what it cannot know fails the check, and a run warns of it."""

import re

import pytest

from fl_bridge import open_link
from fl_bridge.checkup.contract import check_contract
from ota_blocks.link_options import LinkOptions

CODE = """
import numpy as np
from ota_blocks.schemes import *

SEEN = {}
def note(value): SEEN["mean"] = value

class Plain(Scheme):
    def transmit(self, values, round): return to_symbols(values)
    def receive(self, total, round): return from_symbols(total, round.elements)

class OnSelf(Plain):
    size = 1.0
    def transmit(self, values, round):
        self.size = np.abs(values).max()
        return to_symbols(values)
    def receive(self, total, round): return self.size * super().receive(total, round)

class OnClass(OnSelf):
    def transmit(self, values, round):
        OnClass.size = np.abs(values).max()
        return to_symbols(values)

class InGlobal(Plain):
    def transmit(self, values, round):
        note(values.mean(axis=0))
        return to_symbols(values)
    def receive(self, total, round): return SEEN["mean"]

class Residual(Plain):
    def __init__(self): self.kept = [0]
    def transmit(self, values, round):
        self.kept[0] = self.kept[0] + values / 2
        return to_symbols(self.kept[0])

class Averaging(Plain):
    last = 0
    def receive(self, total, round):
        self.last = self.last / 2 + super().receive(total, round)
        return self.last

class OwnGenerator(Plain):
    def __init__(self): self.rng = np.random.default_rng(0)
    def transmit(self, values, round): return to_symbols(values + self.rng.random())

class Ranking(Plain):
    def precoder(self, h): return np.where(abs(h) >= np.median(abs(h)), 1 / h, 0)

class Caching(Plain):
    def transmit(self, values, round):
        self.window = np.ones(round.elements)
        return to_symbols(values * self.window)

class Planning(Plain, PlanningScheme):
    def plan(self, channels, reports, round): return Plan(1 / channels.gains)

class Unplanned(Plain):
    plan = Planning.plan

class Both(Planning, Ranking): pass

class Gossiping(Planning):
    def report(self, values, round): return np.full(round.devices, values.max())

class SharedMemory(Plain):
    mean = device_memory(())
    def transmit(self, values, round):
        round.memory.mean = values.mean()
        return to_symbols(values)

class Gambling(Planning):
    def plan(self, channels, reports, round): return Plan(np.random.rand(round.devices))
"""


@pytest.fixture
def named(tmp_path):
    (tmp_path / "breaking.py").write_text(CODE)
    return lambda name: f"{tmp_path}/breaking.py:{name}"


@pytest.mark.parametrize(
    ("name", "finding"),
    [
        ("OnSelf", "came past the air. Remember with .* changes self.size"),
        ("OnClass", "came past the air"),
        ("InGlobal", "came past the air.* changes the global SEEN"),
        ("Residual", "other symbols the second time. Remember with device_memory"),
        ("Averaging", "another plan or estimate the second time"),
        ("OwnGenerator", "draw from round.rng"),
        ("Ranking", "other devices' channels. To decide from all channels, subclass Planning"),
        ("Gossiping", "other devices' values"),
        ("SharedMemory", "other devices' values"),
        ("Gambling", "another plan or estimate"),
    ],
)
def test_the_check_fails_it(named, name, finding):
    ((verdict, text),) = check_contract(LinkOptions(scheme=named(name)))
    assert verdict == "FAIL"
    assert re.search(finding, text), text


def test_a_cache_passes_with_a_note(named):
    findings = list(check_contract(LinkOptions(scheme=named("Caching"))))
    assert [finding.verdict for finding in findings] == ["ok", "note"]


@pytest.mark.parametrize(
    ("backend", "name", "cause"),
    [
        ("numpy", "OnSelf", "transmit changes self.size"),
        ("numpy", "OnClass", "transmit changes OnClass.size"),
        ("numpy", "InGlobal", "transmit changes the global SEEN"),
        ("numpy", "Residual", "transmit changes self.kept"),
        ("numpy", "Averaging", "receive changes self.last"),
        ("numpy", "OwnGenerator", "transmit changes self.rng"),
        ("numpy", "Ranking", "precoder looks at other devices' channels"),
        ("sim", "OnSelf", "transmit changes self.size"),
        ("numpy", "Plain", None),
        ("numpy", "Planning", None),
    ],
)
def test_a_run_warns_once(named, rng, backend, name, cause):
    warnings = []
    with open_link(backend, devices=4, dimension=6, scheme=named(name)) as link:
        for gradients in rng.normal(size=(5, 4, 6)):
            link.aggregate(gradients)
            warnings += link.warnings
    assert [cause in warning and "breaking.py, line" in warning for warning in warnings] == (
        [True] if cause else []
    )


@pytest.mark.parametrize(
    ("name", "cause"), [("Unplanned", "subclass PlanningScheme"), ("Both", "precoder is not used")]
)
def test_a_method_that_nothing_calls_is_warned_of(named, name, cause):
    with open_link("numpy", scheme=named(name)) as link:
        assert [cause in warning for warning in link.warnings] == [True]
