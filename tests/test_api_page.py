"""docs/reference/api.md, against the objects themselves. Its generator reads only the source."""

import importlib
import inspect
import re
from pathlib import Path

import pytest

from fl_bridge.links.nodes import NodeLink
from fl_bridge.node.own_device import DeviceRound, OwnDevice

ROOT = Path(__file__).resolve().parent.parent
MODULES = [
    "fl_bridge",
    "fl_bridge.flower",
    "ota_blocks.schemes",
    "ota_blocks.channels",
    "ota_blocks.physics.theory",
]


@pytest.fixture
def generator(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts/reference")
    return importlib.import_module("api_page")


@pytest.fixture(scope="module")
def page():
    return (ROOT / "docs/reference/api.md").read_text("utf-8")


def section(page, name):
    found = re.search(rf"^### `?{name}`?\n(.*?)(?=^###? |\Z)", page, re.MULTILINE | re.DOTALL)
    assert found, f"{name} is not on the page"
    return found[1]


def public_objects():
    modules = map(importlib.import_module, MODULES)
    exported = {name: getattr(module, name) for module in modules for name in module.__all__}
    return exported | {kind.__name__: kind for kind in (NodeLink, OwnDevice, DeviceRound)}


def test_every_public_name_and_member_is_on_the_page(page, generator):
    for name, found in public_objects().items():
        text = section(page, name)
        if inspect.isclass(found) and name != "Array":
            members = {*vars(found), *inspect.get_annotations(found)}
            hidden = generator.INTERNAL.get(name, set())
            shown = re.findall(rf"^(?:- `(?=\w+(?::| =))|#### {name}\.)(\w+)", text, re.MULTILINE)
            assert {each for each in members - hidden if each[0] != "_"} <= set(shown), name
            assert not hidden & set(shown)


def test_all_have_docstrings_and_the_page_has_those(page, generator):
    assert generator.api_page() == page, "run `make reference`"


def test_a_member_without_a_docstring_is_named(generator, monkeypatch):
    monkeypatch.delitem(generator.INTERNAL, "OverTheAir")
    with pytest.raises(LookupError, match="OverTheAir.summary is public, and has no docstring"):
        generator.api_page()


def test_attributes_that_are_assigned_together_keep_their_own_docstrings(page):
    assert "`channel_sha256: str`: The hash of your channel's file" in section(page, "Link")
