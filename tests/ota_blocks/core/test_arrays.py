"""Only our own processes move glibc's threshold."""

import platform
import subprocess
import sys

import pytest

PROBE = """
import os, sys, numpy as np
def resident():
    return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
def probe(*_):
    before = resident()
    np.ones(20 * 2**20, np.uint8)
    print("\\nkept" if resident() - before > 10 * 2**20 else "\\nreturned", file=sys.stderr)
    os._exit(0)
"""
PROGRAMS = {
    "a user's link": ("from fl_bridge import open_link; open_link('numpy'); probe()", "returned"),
    "the command": ("from fl_bridge import cli; cli.main(['profile']); probe()", "kept"),
    "a flowgraph's child": ("from ota_blocks.blocks.serve import serve; serve(probe)", "kept"),
}


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators have no threshold")
@pytest.mark.parametrize("process", PROGRAMS)
def test_who_keeps_freed_memory(process):
    program, expected = PROGRAMS[process]
    command = [sys.executable, "-c", PROBE + program]
    done = subprocess.run(command, input="{}\n", capture_output=True, text=True, timeout=90)
    assert done.stderr.split()[-1] == expected, done.stderr
