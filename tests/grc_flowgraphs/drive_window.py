"""Runs a compiled flowgraph in GRC's Python, and obeys lines of JSON on stdin.

["set", NAME, VALUE] moves a slider. ["read", BLOCK, PORT] prints that port's latest curve, with the
number of rounds that the block has seen, if it is one of ours. ["measure", null, null] prints the
window's size, and how far it scrolls.
"""

import importlib
import json
import os
import select
import sys

from gnuradio import blocks
from PyQt5 import Qt

name, keywords, taps = sys.argv[1], json.loads(sys.argv[2]), json.loads(sys.argv[3])
answers = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)  # some builds of GNU Radio log to stdout
application = Qt.QApplication([])
module = importlib.import_module(name)
graph = getattr(module, name)(**keywords)
module.snippets_main_after_init(graph)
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
        elif verb == "measure":
            bars = graph.top_scroll.horizontalScrollBar(), graph.top_scroll.verticalScrollBar()
            answer = [graph.width(), graph.height(), *(bar.maximum() for bar in bars)]
        else:
            rounds = getattr(getattr(graph, target), "rounds_done", None)
            answer = [rounds, list(probes[target, argument].level())]
        print(json.dumps(answer), file=answers, flush=True)
