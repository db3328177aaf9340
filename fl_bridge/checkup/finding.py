"""The outcome of one check."""

import textwrap
from collections.abc import Iterable
from typing import NamedTuple

OK, NOTE, FAIL = "ok", "note", "FAIL"


class Finding(NamedTuple):
    verdict: str
    text: str
    """What was found and, unless all is well, what to change."""


def show(title: str, findings: Iterable[Finding]) -> bool:
    """Print each finding as it is made, and return whether none was a failure."""
    print(title, flush=True)
    verdicts = set()
    for verdict, text in findings:
        print(f"  {verdict:6}{textwrap.indent(text, ' ' * 8).lstrip()}", flush=True)
        verdicts.add(verdict)
    return FAIL not in verdicts
