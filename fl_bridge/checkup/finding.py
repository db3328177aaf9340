"""The outcome of one check."""

import textwrap
from collections.abc import Iterable
from typing import NamedTuple

OK, NOTE, FAIL = "ok", "note", "FAIL"


class Finding(NamedTuple):
    verdict: str
    text: str
    """What was found and, unless all is well, what to change."""


def show(title: str, findings: Iterable[Finding], transcript: list[str] | None = None) -> bool:
    """Print each finding as it is made, and return whether none was a failure."""
    lines = [] if transcript is None else transcript
    lines.append(title)
    print(title, flush=True)
    verdicts = set()
    for verdict, text in findings:
        lines.append(f"  {verdict:6}{textwrap.indent(text, ' ' * 8).lstrip()}")
        print(lines[-1], flush=True)
        verdicts.add(verdict)
    return FAIL not in verdicts
