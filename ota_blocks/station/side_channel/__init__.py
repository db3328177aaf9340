"""The ZMQ side channel between the base station and its radios, on one host or several.

Radios connect, so either side may start first. A message is one set of the bridge's fields, without
the header. A radio's messages carry its name and the run's ``session``, and an answer repeats its
request's ``ticket``. A peer that sends over 1 MiB beyond a burst's samples is disconnected. The
protocol is internal, since all hosts run one release.

A radio sends ``hello`` while it is idle, a burst's ``events``, a ``warning`` or an ``error``.

The base station asks a transmitter:

- ``describe``: whether it is real or a stand-in, and a slave on a MIMO cable.
- ``time``, ``await_pps``, ``set_next_pps``: its clock, and if it streams its underruns.
- ``load``: to take its devices' symbols, or fetch them from its node. It answers with their peaks.
- ``build``: to make the burst, from the layout, its corrections, and the plan's factors.
- ``send``: to start it at a time. The burst's ``events`` follow.

It asks a receiver on a node to ``listen`` before a burst, for the burst's ``window`` of samples, to
``ignore`` what follows, and what others send in the ``band``.

A node calls these services:

- ``node``: it tells its version, its profile's hash, its process's random ``instance`` and its
  drivers' output, and is told the run's backend, dimension, session and scheme.
- ``heartbeat``: this keeps its name from a second node.
- ``recipe``: if it learns, it is told the model, the loss, the options and the form of the data.
- ``air``: an emulated radio calls its hardware.
"""
