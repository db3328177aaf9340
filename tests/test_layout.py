"""What the import contracts cannot hold."""

import ast

from fl_bridge.links.backends import BACKENDS

SOURCES = ("ota_blocks", "hardware", "fl_bridge", "grc_flowgraphs")


def names_a_backend(node):
    return any(isinstance(n, ast.Constant) and n.value in BACKENDS for n in ast.walk(node))


def test_only_links_tell_backends_apart_by_name(checkout):
    comparing = {
        path.relative_to(checkout).as_posix()
        for folder in SOURCES
        for path in (checkout / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Compare | ast.MatchValue) and names_a_backend(node)
    }
    assert {file.rpartition("/")[0] for file in comparing} == {"fl_bridge/links"}, comparing


def test_each_folder_of_tests_mirrors_one_of_the_source(checkout):
    tests = checkout / "tests"
    folders = {path.parent.relative_to(tests).as_posix() for path in tests.rglob("test_*.py")}
    sources = {name.replace("hardware", "hardware/ota_radios") for name in folders - {"released"}}
    assert [name for name in sources if not (checkout / name).is_dir()] == []
