"""The manual's commands, snippets and links."""

import re
import shlex
from pathlib import Path

import pytest

from fl_bridge.cli import build_parser
from fl_bridge.flags import given_flags
from fl_bridge.run_options import RunOptions
from fl_bridge.studies.study import read_study

ROOT = Path(__file__).resolve().parent.parent
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "hardware/README.md",
    *sorted(ROOT.glob("docs/*.md")),
]
# These take hours, open a window or wait for one. Here they are only parsed: other tests run them.
ELSEWHERE = re.compile(r"ota-fl (reproduce|sweep [\w-]+ |grc \w|.*--(connect|live))")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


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


@each_page
def test_the_commands_work(page, ota_fl, spawn, write_idx, tmp_path, monkeypatch):
    for folder in ("examples", "docs"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    for line in commands(page, "sh") + commands(page, "text"):
        given_flags(build_parser(words(line)).parse_args(words(line)), RunOptions)

    monkeypatch.setenv("OTA_FL_DATA", str(write_idx(tmp_path / "data", train=1000, test=200)))
    for line in commands(page, "sh"):
        if line.endswith("&"):
            spawn(*words(line))
        elif not ELSEWHERE.match(line):
            result = ota_fl(*words(re.sub(r"--rounds \d{3,}", "--rounds 30", line)))
            assert result.status == 0, f"{line}\n{result.err}"


@each_page
def test_the_snippets_work(page, tmp_path):
    for code in blocks(page, "python"):
        exec(code, {})
    for text in blocks(page, "toml"):
        (tmp_path / "snippet.toml").write_text(text)
        assert read_study(tmp_path / "snippet.toml").points()
    targets = re.findall(r"^make (\w+)", "".join(blocks(page, "sh")), re.MULTILINE)
    assert set(targets) <= set(re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.M))


@each_page
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
