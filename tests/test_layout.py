"""What the import contracts cannot hold."""

import ast

import pytest

from fl_bridge.links.backends import BACKENDS

SOURCES = ("ota_blocks", "hardware", "fl_bridge", "grc_flowgraphs")


@pytest.fixture(scope="module")
def nodes(checkout):
    """Every node of the source's syntax trees, with its file."""
    return [
        (path.relative_to(checkout).as_posix(), node)
        for folder in SOURCES
        for path in (checkout / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
    ]


def test_only_links_tell_backends_apart_by_name(nodes):
    comparing = {
        file
        for file, node in nodes
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(isinstance(n, ast.Constant) and n.value in BACKENDS for n in ast.walk(node))
    }
    assert {file.rpartition("/")[0] for file in comparing} == {"fl_bridge/links"}, comparing


def test_each_folder_of_tests_mirrors_one_of_the_source(checkout):
    tests = checkout / "tests"
    folders = {path.parent.relative_to(tests).as_posix() for path in tests.rglob("test_*.py")}
    sources = {name.replace("hardware", "hardware/ota_radios") for name in folders - {"released"}}
    assert [name for name in sources if not (checkout / name).is_dir()] == []
