"""The manual's commands, snippets and links."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from fl_bridge.cli import build_parser
from fl_bridge.options.flags import given_flags
from fl_bridge.options.run import RunOptions
from fl_bridge.studies.study import read_study

ROOT = Path(__file__).resolve().parent.parent
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "hardware/README.md",
    *sorted(ROOT.glob("docs/*/*.md")),
]
# These take hours, open a window or wait for one. Here they are only parsed: other tests run them.
ELSEWHERE = re.compile(r"ota-fl (reproduce|sweep [\w-]+ |grc \w|.*--(connect|live))")


def blocks(page, language):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [text for kind, text in found if kind == language]


def commands(page, language):
    lines = "".join(blocks(page, language)).replace("python fl_bridge/run.py", "ota-fl run")
    return [line for line in lines.splitlines() if line.startswith("ota-fl ")]


def words(line):
    return shlex.split(re.sub(r" (&|> \S+)$", "", line), comments=True)[1:]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def make_targets(page):
    return re.findall(r"^make ([\w-]+)", "".join(blocks(page, "sh")), re.MULTILINE)


def links(page):
    return re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))


def quoted_commands(page):
    return commands(page, "sh") + commands(page, "text")


def runnable_commands(page):
    return [line for line in commands(page, "sh") if not ELSEWHERE.match(line)]


def each_page_with(find):
    pages = [page for page in PAGES if find(page)]
    assert pages, "no page has any, so the search for them is broken"
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def own_checkout(tmp_path, monkeypatch, free_endpoint):
    """Work in a folder with the files that the manual names. Its nodes get a port that is free."""
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    (first_scheme,) = blocks(ROOT / "docs/start/first-scheme.md", "python")
    (tmp_path / "clipped.py").write_text(first_scheme, "utf-8")
    examples = shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for file in (examples / "nodes.toml", examples / "federation.toml"):
        text, found = re.subn(
            r'endpoint = ".*?"', f'endpoint = "{free_endpoint}"', file.read_text()
        )
        assert found == 1
        file.write_text(text)
    monkeypatch.chdir(tmp_path)


@each_page_with(quoted_commands)
def test_the_commands_are_understood(page, own_checkout):
    for line in quoted_commands(page):
        given_flags(build_parser(words(line)).parse_args(words(line)), RunOptions)


@pytest.mark.slow
@each_page_with(runnable_commands)
def test_the_commands_work(page, own_checkout, ota_fl, spawn, write_idx, tmp_path, monkeypatch):
    monkeypatch.setenv("OTA_FL_DATA", str(write_idx(tmp_path / "data", train=1000, test=200)))
    for line in runnable_commands(page):
        if line.endswith("&"):
            spawn(*words(line))
        else:
            result = ota_fl(*words(re.sub(r"--rounds \d{3,}", "--rounds 40", line)))
            assert result.status == 0, f"{line}\n{result.err}"


@each_page_with(lambda page: blocks(page, "python"))
def test_the_python_snippets_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {})


@each_page_with(lambda page: blocks(page, "toml"))
def test_the_study_files_have_points(page, tmp_path):
    for text in blocks(page, "toml"):
        (tmp_path / "snippet.toml").write_text(text)
        assert read_study(tmp_path / "snippet.toml").points()


@each_page_with(make_targets)
def test_the_make_targets_exist(page):
    known = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(make_targets(page)) <= set(known)


@each_page_with(links)
def test_the_links_lead_somewhere(page):
    for path, anchor in links(page):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
