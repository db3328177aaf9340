"""Runs a compiled flowgraph in GRC's Python, and obeys lines of JSON on stdin.

["set", NAME, VALUE] moves a slider. ["read", BLOCK, PORT] prints that port's latest curve, with the
number of rounds that the block has seen, if it is one of ours.
"""

import importlib
import json
import select
import sys

from gnuradio import blocks
from PyQt5 import Qt

name, keywords, taps = sys.argv[1], json.loads(sys.argv[2]), json.loads(sys.argv[3])
application = Qt.QApplication([])
graph = getattr(importlib.import_module(name), name)(**keywords)
probes = {(block, port): blocks.probe_signal_vf(1024) for block, port in taps}
for (block, port), probe in probes.items():
    graph.connect((getattr(graph, block), port), probe)
graph.start()
graph.show()
while True:
    application.processEvents()
    if select.select([sys.stdin], [], [], 0.02)[0]:
        verb, target, argument = json.loads(sys.stdin.readline())
        if verb == "set":
            getattr(graph, f"set_{target}")(argument)
            answer = None
        else:
            rounds = getattr(getattr(graph, target), "rounds_done", None)
            answer = [rounds, list(probes[target, argument].level())]
        print(json.dumps(answer), flush=True)
