"""A user's file imports what it would under ``python file.py``, and others are not disturbed."""

import statistics
import sys
import uuid
from pathlib import Path

import numpy as np
import pytest

from fl_bridge import open_link
from ota_blocks.core.errors import InputError
from ota_blocks.core.users_code import contested_imports, load_factory, users_code


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file. NAME in its path and its text is a module's name that no other test has."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    unique = f"module_{uuid.uuid4().hex}"

    def write(name, text=""):
        path = tmp_path / name.replace("NAME", unique)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text.replace("NAME", unique))
        return f"{path}:make"

    return write


def called(reference, factory=None):
    factory = factory or load_factory(reference)
    with users_code(reference):
        return factory()


@pytest.mark.parametrize(
    ("neighbours", "code"),
    [
        (["NAME.py"], "import NAME\ndef make(): return NAME.VALUE"),
        (["NAME.py"], "def make():\n    from NAME import VALUE\n    return VALUE"),
        (["NAME/__init__.py", "NAME/a.py"], "import NAME.a\ndef make(): return NAME.a.VALUE"),
        (["NAME/a.py"], "from NAME import a\ndef make(): return a.VALUE"),
        (["NAME.py"], "import between_NAME\ndef make(): return between_NAME.VALUE"),
    ],
)
@pytest.mark.parametrize("order", ["abc", "cba"])
def test_each_folder_gets_its_own_neighbours(write, neighbours, code, order):
    references = {}
    for folder in "abc":
        for name in neighbours:
            write(f"{folder}/{name}", f"VALUE = {folder!r}")
        write(f"{folder}/between_NAME.py", "from NAME import VALUE")
        references[folder] = write(f"{folder}/main_NAME.py", code)
    factories = {folder: load_factory(reference) for folder, reference in references.items()}
    assert [called(references[f], factories[f]) for f in order * 2] == [*order * 2]


def test_one_users_code_may_call_anothers(write):
    code = "def make(inner=str):\n    got = inner()\n    import NAME\n    return got + NAME.VALUE"
    for folder in "ab":
        write(f"{folder}/NAME.py", f"VALUE = {folder!r}")
    first, second = (write(f"{folder}/main.py", code) for folder in "ab")
    inner, outer = load_factory(first), load_factory(second)
    assert called(second, lambda: outer(lambda: called(first, inner))) == "ab"


def test_a_module_in_the_working_folder_gets_its_own_too(write):
    write("a/NAME.py", "VALUE = 'a'")
    write("NAME.py", "VALUE = 'here'")
    code = "import NAME\ndef make(): return NAME.VALUE"
    assert called(write("a/main.py", code)) == "a"
    assert called(Path(write("main_NAME.py", code)).name.replace(".py", "")) == "here"


def test_a_neighbour_goes_before_a_library_for_that_file_alone(write):
    write("a/statistics.py", "mean = 'mine'")
    write("a/json/notes.txt")  # a plain folder is no rival to a library
    code = "import json, statistics\ndef make(): return json.dumps(statistics.mean)"
    reference = write("a/main.py", code)
    assert (called(reference), contested_imports(reference)) == ('"mine"', ["statistics"])
    assert sys.modules["statistics"] is statistics


def test_a_file_named_like_a_library_still_gets_the_library(write):
    reference = write("statistics.py", "import statistics\ndef make(): return statistics")
    assert called(reference) is statistics is sys.modules["statistics"]


@pytest.mark.parametrize("markers", [[], ["NAME/__init__.py", "NAME/nets/__init__.py"]], ids=len)
def test_relative_imports_work_in_a_package_with_or_without_its_markers(write, markers):
    for marker in markers:
        write(marker)
    write("NAME/sizes.py", "WIDTH = 6")
    write("NAME/nets/parts.py", "from ..sizes import WIDTH")
    code = "from .. import sizes\nfrom .parts import WIDTH\ndef make(): return WIDTH + sizes.WIDTH"
    assert called(write("NAME/nets/small.py", code)) == 12


def test_a_file_that_imports_its_package_by_name_is_told_what_to_type(write):
    write("project/NAME/parts.py")
    reference = write("project/NAME/small.py", "import NAME.parts")
    with pytest.raises(InputError, match=r"in .*/project, give module_\w+\.small:make"):
        load_factory(reference)


@pytest.mark.slow
def test_a_spawned_process_finds_the_file_and_its_neighbours(write):
    code = """
import multiprocessing, NAME
def value(): return NAME.VALUE
def make():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(value).get(30)
"""
    for folder in "ab":
        write(f"{folder}/NAME.py", f"VALUE = {folder!r}")
    assert [called(write(f"{folder}/main_NAME.py", code)) for folder in "ab"] == ["a", "b"]


@pytest.mark.parametrize("backend", ["numpy", "sim"])
def test_a_schemes_methods_import_its_neighbours(write, backend):
    write("colorsys.py", "GAIN = 3")
    code = """
from ota_blocks.schemes.coherent import Coherent
class make(Coherent):
    def receive(self, total, round):
        import colorsys
        return colorsys.GAIN * super().receive(total, round)
"""
    ideal = {"phase_noise": 0, "threshold": 0, "thermal_noise": 0}
    with open_link(backend, devices=2, dimension=2, scheme=write("NAME.py", code), **ideal) as link:
        np.testing.assert_allclose(link.aggregate(np.ones((2, 2))), 3, rtol=1e-5)
