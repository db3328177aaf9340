"""The base station's side of a run in which the nodes hold the data and compute the updates.

The nodes' side is ``fl_bridge/node``. `docs/reference/physical-layer.md` lists their messages.
"""
