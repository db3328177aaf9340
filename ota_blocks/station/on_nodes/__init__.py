"""The base station's side of a run in which the nodes hold the data and compute the updates.

The nodes' side is ``fl_bridge/node``. Each learner says ``hello``, and a round asks it to:

- ``prepare``: compute its update for this model. That comes before the sounding, which slow
  training would make stale.
- ``report``: tell its numbers, if the scheme plans.
- ``send``: make its symbols for this frame, and tell their levels. The node's flowgraph, which is
  another process, fetches them over loopback.

Each attempt at a round has a random number, under which a node saves its state in its ``Journal``.
The base station's ``Ledger`` says which attempt to start from. It is part of the downlink, so a
checkpoint needs no word from any node, and a step can be done again.
"""
